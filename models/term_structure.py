"""Bond prices at later dates, given the state of rates then."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from models.curves import Curve
from models.rates import HullWhite

_KNOTS = np.arange(1, 12 * 150 + 1) / 12  # of a later curve: contracts read it at month ends


@dataclass(frozen=True)
class TermStructure:
    """Under a rate model the state `shift` is its x. Without one it is a parallel shift of today's forward curve.
    Dates and terms are in years, and all arguments broadcast."""

    curve: Curve
    rates: HullWhite | None = None

    def duration(self, term: Any) -> Any:
        """The fall in a zero-coupon bond's log price, for each unit of the shift."""
        return self.rates.duration(term) if self.rates else term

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
