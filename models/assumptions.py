"""Decrements and expenses, month by month."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from models.core import Array
from models.mortality import Mortality

SEXES = ("M", "F")
_BIRTHDAY = 1e-9  # an age such as 64.9166666667 has its birthday in exactly one month


def monthly(annual: Array) -> Array:
    """The monthly decrement rate 1 - (1 - annual)^(1/12)."""
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log1p(-annual) / 12)


def _runs(values: Array, starts: Array, length: int) -> Array:
    """Row i is `length` values from starts[i]. Copying runs is far faster than indexing each value."""
    if len(starts) == 1:
        return values[None, starts[0] : starts[0] + length]
    return np.lib.stride_tricks.sliding_window_view(values, length)[starts]


def age_last_birthday(age: Array) -> Array:
    return np.floor(age + _BIRTHDAY).astype(np.intp)


@dataclass(frozen=True)
class DynamicLapse:
    """The annual lapse rate times clip(1 - slope × (guarantee / fund - threshold), low, high)."""

    slope: float = 1.25
    threshold: float = 1.1
    low: float = 0.5
    high: float = 1.0


@dataclass(frozen=True)
class Assumptions:
    """The non-market part of a basis. `mortality` holds one table, or one for each of SEXES."""

    mortality: tuple[Mortality, ...] = ()
    mortality_multiplier: float = 1.0
    catastrophe: float = 0.0
    lapse: tuple[float, ...] = (0.0,)
    dynamic_lapse: DynamicLapse | None = None
    expense: float = 0.0
    inflation: float = 0.0
    valuation_date: date | None = None

    def death_rates(self, age: Array, sex: Array, duration: Array, months: Array) -> Array:
        """Monthly rates for the months after the valuation date, shaped (policies, months)."""
        if all(table.is_by_age_alone for table in self.mortality) and not self.catastrophe:
            lived = np.floor(12 * (age + _BIRTHDAY)).astype(np.intp)
            ages = np.arange((lived.max(initial=0) + len(months)) // 12 + 1)
            by_age = [self._adjusted(table.annual(ages, ages, ages, ages)) for table in self.mortality] or [0.0 * ages]
            return _runs(
                np.repeat(monthly(np.concatenate(by_age)), 12),
                lived + sex * 12 * len(ages) * (len(by_age) > 1),
                len(months),
            )
        annual = np.zeros((len(age), len(months)))
        # A valuation date at a month's end starts its projection in the next month.
        today = self.valuation_date or date.min
        calendar_year = today.year + (today.month - 1 + (today.day > 27) + months[None, :]) // 12
        for code, table in enumerate(self.mortality):
            rows = np.flatnonzero((sex == code) | (len(self.mortality) == 1))
            if rows.size and months.size:
                rates = table.annual(
                    age_last_birthday(age[rows, None] + months / 12),
                    age_last_birthday(age[rows, None] - duration[rows, None] / 12),
                    (duration[rows, None] + months) // 12,
                    calendar_year,
                )
                annual[rows] = self._adjusted(rates)
        return monthly(np.minimum(annual + self.catastrophe * (months < 12), 1.0))

    def _adjusted(self, annual: Array) -> Array:
        """The multiplier leaves certain death certain, so a closed table stays closed."""
        return np.where(annual < 1, np.minimum(annual * self.mortality_multiplier, 1.0), 1.0)

    def lapse_rates(self, duration: Array, months: Array) -> Array:
        """Monthly rates, shaped (policies, months)."""
        years = np.minimum(np.arange(duration.max(initial=0) + len(months)) // 12, len(self.lapse) - 1)
        return _runs(monthly(np.array(self.lapse))[years], duration, len(months))

    def expenses(self, months: Array) -> Array:
        """What one policy costs at the start of each month."""
        return self.expense / 12 * (1 + self.inflation) ** (months / 12)

    def after(self, years: int) -> Self:
        """The same assumptions, as they stand at a later valuation date."""
        today = self.valuation_date
        later = today and date(today.year + years, today.month, min(today.day, 28))
        return replace(
            self, expense=self.expense * (1 + self.inflation) ** years, valuation_date=later, catastrophe=0.0
        )
