"""A set of real-world scenarios, and what cash, bonds and funds earn in them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from models.core import Floats, require
from models.curves import Curve
from models.processes import Process
from models.rates import HullWhite
from models.term_structure import TermStructure

_ARRAYS = ("returns", "rate_shift", "volatility_scale", "monthly_shifts", "monthly_scales", "shift_variance")
_MONTH = 1 / 12


@dataclass(frozen=True, eq=False)
class Scenarios:
    """`returns` is (months, scenarios) of gross total returns. `rate_shift` and `volatility_scale` are (year ends,
    scenarios).

    Where the market has `rates` or an activity, these are its x and the root of its y, and `monthly_shifts` and
    `monthly_scales` have them at every month's end. Otherwise each holds through the year that follows, and
    `shift_variance` is that of each year's move in the shift.
    """

    returns: Floats
    rate_shift: Floats
    volatility_scale: Floats
    monthly_shifts: Floats | None = None
    monthly_scales: Floats | None = None
    shift_variance: Floats | None = None
    rates: HullWhite | None = None
    opening_scale: float = 1.0

    def __len__(self) -> int:
        return self.returns.shape[1]

    def _with_arrays(self, made: Callable[[str], Floats]) -> Self:
        arrays: dict[str, Any] = {name: made(name) for name in _ARRAYS if getattr(self, name) is not None}
        return replace(self, **arrays)

    def __getitem__(self, chosen: Any) -> Self:
        return self._with_arrays(lambda name: np.ascontiguousarray(getattr(self, name)[:, chosen]))

    def joined(self, *others: Self) -> Self:
        """With more scenarios of the same market."""
        return self._with_arrays(lambda name: np.hstack([getattr(each, name) for each in (self, *others)]))

    @property
    def years(self) -> int:
        return len(self.returns) // 12

    def _by_month(self, today: float, at_year_ends: Floats, monthly: Floats | None) -> Floats:
        opening = np.full((1, len(self)), today)
        if monthly is not None:
            return np.vstack([opening, monthly])
        return np.vstack([opening, at_year_ends])[np.arange(len(self.returns) + 1) // 12]

    def shifts(self) -> Floats:
        """Today and at each month's end."""
        return self._by_month(0.0, self.rate_shift, self.monthly_shifts)

    def scales(self) -> Floats:
        """Today and at each month's end."""
        return self._by_month(self.opening_scale, self.volatility_scale, self.monthly_scales)

    def discount(self, curve: Curve) -> Floats:
        """To today, from today and each month's end. Each year is discounted at the one-year rate of its start."""
        terms, shifts = TermStructure(curve, self.rates), self.shifts()
        years = np.cumprod(terms.price(np.arange(self.years)[:, None], 1.0, shifts[:-1:12]), axis=0)
        months = np.arange(1, len(shifts))[:, None]
        to_year_end = terms.price(months / 12, -months % 12 / 12, shifts[1:])
        return np.vstack([np.ones(len(self)), np.repeat(years, 12, axis=0) / to_year_end])

    def cash_returns(self, curve: Curve) -> Floats:
        """Each month's, of a one-month deposit."""
        dates = np.arange(len(self.returns))[:, None] / 12
        return 1 / TermStructure(curve, self.rates).price(dates, _MONTH, self.shifts()[:-1])

    def bond_returns(self, curve: Curve, term: float) -> Floats:
        """Each month's, of a zero-coupon bond of this term that is bought at its start and sold at its end.

        A parallel shift would make its holder a gain on average, up or down. A market charges for that convexity.
        """
        terms, shifts = TermStructure(curve, self.rates), self.shifts()
        dates, left = np.arange(len(shifts))[:, None] / 12, term - _MONTH
        returns = terms.price(dates[1:], left, shifts[1:]) / terms.price(dates[:-1], term, shifts[:-1])
        if self.shift_variance is not None:
            returns[11::12] *= np.exp(-self.shift_variance * left**2 / 2)
        return returns

    def mixed_returns(self, curve: Curve, equity: float, bonds: float, bond_term: float) -> Floats:
        """Of a mix that is restored each month; the rest is cash."""
        if equity == 1:
            return self.returns
        returns = equity * self.returns + (1 - equity - bonds) * self.cash_returns(curve)
        return returns + bonds * self.bond_returns(curve, bond_term) if bonds else returns

    def require_means(self, process: Process) -> None:
        """A scale that leaves prices without a mean cannot be valued, and is never clipped."""
        if self.monthly_scales is not None:  # an activity leaves the process as it is
            return
        limit = process.domain[1]
        beyond = (self.volatility_scale >= limit).any(axis=0)
        require(
            not beyond.any(),
            f"{beyond.sum():,} scenarios, the first being number {beyond.argmax() + 1}, have a volatility scale of "
            f"{limit:.3g} or more (up to {self.volatility_scale.max():.3g}), at which {process} gives prices no finite "
            "mean; lower volatility_of_volatility, or the scales in the scenario file",
        )
