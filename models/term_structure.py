"""Bond prices at later dates, given the state of rates then."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.core import Floats
from models.curves import Curve
from models.rates import HullWhite

_KNOTS = np.arange(1, 12 * 150 + 1) / 12  # of a later curve: contracts read it at month ends
_DEGREE = 12  # of a polynomial in the shift, which then holds the log of an annuity's value to about 1e-9
_SAME_SHIFT = 1e-12


@dataclass(frozen=True)
class TermStructure:
    """Under a rate model the state `shift` is its x. Without one it is a parallel shift of today's forward curve.
    Dates and terms are in years, and all arguments broadcast."""

    curve: Curve
    rates: HullWhite | None = None

    def duration(self, term: Any) -> Any:
        """The fall in a zero-coupon bond's log price, for each unit of the shift."""
        return self.rates.duration(term) if self.rates else term

    def lasting(self, years: float) -> float:
        """The share of a shift that is expected to remain after so long."""
        return float(np.exp(-self.rates.reversion * years)) if self.rates else 1.0

    def over_forward(self, date: Any, term: Any, shift: Any) -> Any:
        """A zero-coupon bond's price at a date, over its forward price on today's curve."""
        convexity = 0.0
        if self.rates:
            variance = self.rates.deflator_variance
            convexity = (variance(date + term) - variance(date) - variance(term)) / 2
        return np.exp(-self.duration(term) * shift - convexity)

    def price(self, date: Any, term: Any, shift: Any) -> Any:
        forward = np.exp(self.curve.accumulation(date) - self.curve.accumulation(date + term))
        return forward * self.over_forward(date, term, shift)

    def curve_at(self, date: float, shift: float) -> Curve:
        if self.rates is None:
            return self.curve.seen_from(date).shifted(shift)
        spot_rates = -np.log(self.price(date, _KNOTS, shift)) / _KNOTS
        return Curve(tuple(_KNOTS.tolist()), tuple(spot_rates.tolist()))


@dataclass(frozen=True)
class LaterCurves:
    """The curve on each of some paths. `shifts` gives their states after so many months; by default these are 0."""

    terms: TermStructure
    shifts: Callable[[int], Floats] = lambda month: np.zeros(1)

    def value(self, month: int, payments: Floats) -> Floats:
        """After so many months, of amounts that are due at the end of each month from then. None is negative."""
        shifts, years = self.shifts(month), np.arange(1, len(payments) + 1) / 12

        def value_at(states: Floats) -> Floats:
            return self.terms.price(month / 12, years, states[:, None]) @ payments

        if np.ptp(shifts) < _SAME_SHIFT or not payments.any():
            return value_at(shifts[:1])
        span = [shifts.min(), shifts.max()]
        return np.exp(np.polynomial.Chebyshev.interpolate(lambda x: np.log(value_at(x)), _DEGREE, span)(shifts))
