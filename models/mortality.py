"""Annual death rates, from a law or a table."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from models.core import Array, require

LIMITING_AGE = 120
_OLD_AGE = 99


class Mortality(Protocol):
    def annual(self, age: Array, entry_age: Array, policy_year: Array, calendar_year: Array) -> Array:
        """The chance of dying within a year. Ages are last birthday, and policy years count from 0."""

    @property
    def ages(self) -> tuple[float, float]:
        """The first and last age last birthday that can be valued."""

    @property
    def is_by_age_alone(self) -> bool: ...


@dataclass(frozen=True)
class Makeham:
    """The force of mortality a + b c^x."""

    a: float
    b: float
    c: float

    def __post_init__(self) -> None:
        require(self.a >= 0 and self.b >= 0 and 1 <= self.c < 2, "makeham needs a >= 0, b >= 0 and c from 1 to 2")

    def annual(self, age: Array, entry_age: Array, policy_year: Array, calendar_year: Array) -> Array:
        over_the_year = (self.c - 1) / np.log(self.c) if self.c > 1 else 1.0
        return -np.expm1(-self.a - self.b * over_the_year * self.c ** np.arange(age.max(initial=0) + 1.0))[age]

    @property
    def ages(self) -> tuple[float, float]:
        return 0, np.inf

    @property
    def is_by_age_alone(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Improvement:
    """Yearly falls in mortality by age from 0, shaped (ages, years). Both axes repeat their nearest entry."""

    rates: Array
    first_year: int
    base_year: int

    def factor(self, age: Array, calendar_year: Array) -> Array:
        """The product of 1 - rate over the years after the base year, up to and including the calendar year."""
        years = np.arange(min(self.base_year, calendar_year.min()), max(self.base_year, calendar_year.max()) + 1)
        columns = np.clip(years - self.first_year, 0, self.rates.shape[1] - 1)
        levels = np.cumprod(1 - self.rates[:, columns], axis=1)
        levels /= levels[:, [self.base_year - years[0]]]
        return levels[np.minimum(age, len(levels) - 1), calendar_year - years[0]]


@dataclass(frozen=True, eq=False)
class LifeTable:
    """Ultimate rates from `first_age`, and select rates by (entry age from 0, policy year), NaN where absent.

    A table that reaches old age is closed: whoever outlives it dies at the next age.
    """

    first_age: int
    ultimate: Array
    select: Array | None = None
    improvement: Improvement | None = None

    def annual(self, age: Array, entry_age: Array, policy_year: Array, calendar_year: Array) -> Array:
        rates = np.append(self.ultimate, 1.0)[np.clip(age - self.first_age, 0, len(self.ultimate))]
        if self.select is not None:
            padded = np.pad(self.select, (0, 1), constant_values=np.nan)
            rows, columns = self.select.shape
            select = padded[np.clip(entry_age, 0, rows), np.minimum(policy_year, columns)]
            rates = np.where(np.isnan(select), rates, select)
        if self.improvement is not None:
            rates = np.where(rates < 1, np.minimum(rates * self.improvement.factor(age, calendar_year), 1), 1.0)
        return rates

    @property
    def is_by_age_alone(self) -> bool:
        return self.select is None and self.improvement is None

    @property
    def ages(self) -> tuple[float, float]:
        first, last = self.first_age, self.first_age + len(self.ultimate) - 1
        if self.select is not None:
            first = min(first, int(np.flatnonzero(~np.isnan(self.select).all(axis=1))[0]))
        return first, np.inf if last >= _OLD_AGE or self.ultimate[-1] == 1 else last
