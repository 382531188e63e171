"""Decrements and expenses, month by month."""

from calendar import monthrange
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple, Self

import numpy as np

from models.core import Array, Floats, Ints
from models.mortality import LIMITING_AGE, AgeBasis, Mortality

SEXES = ("M", "F")
BIRTHDAY = 1e-9  # an age such as 64.9166666667 has its birthday in exactly one month
_MONTH_END = 28  # the first day that can be a month's last


def monthly(annual: Floats) -> Floats:
    """The monthly decrement rate 1 - (1 - annual)^(1/12)."""
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log1p(-annual) / 12)


def _runs(values: Floats, starts: Ints, length: int) -> Floats:
    """Row i is `length` values from starts[i]. Copying runs is far faster than indexing each value."""
    if len(starts) == 1:
        return values[None, starts[0] : starts[0] + length]
    return np.lib.stride_tricks.sliding_window_view(values, length)[starts]


def whole_age(age: Floats, basis: AgeBasis) -> Ints:
    return np.floor(age + basis.months_ahead / 12 + BIRTHDAY).astype(np.intp)


def months_until(age: Floats, later_age: Floats | float) -> Floats:
    """From today to the first month that starts at or after an age. It is negative for an age that is past."""
    return np.ceil(12 * (later_age - age - BIRTHDAY))


def months_of_life(age: Floats) -> Ints:
    """The whole months that are left until the limiting age."""
    return np.fmax(np.floor(12 * (LIMITING_AGE - age + BIRTHDAY)), 0).astype(np.intp)


def _by_policy_year(values: Floats, duration: Ints, months: Ints) -> Floats:
    """Shaped (policies, months). The last value repeats."""
    years = np.minimum(np.arange(duration.max(initial=0) + len(months)) // 12, len(values) - 1)
    return _runs(values[years], duration, len(months))


def calendar_year(today: date, months: Ints | int) -> Ints:
    """The year of each month of a projection. A valuation date at a month's end starts it in the next month."""
    return np.asarray(today.year + (today.month - 1 + (today.day >= _MONTH_END) + months) // 12)


def birth_year(today: date, age: Floats) -> Ints:
    """Both dates stand for the end of their day, so a whole age on 31 December is a birth on 31 December."""
    now = today.year + (today.month - 1 + today.day / monthrange(today.year, today.month)[1]) / 12
    return np.floor(now - age - BIRTHDAY).astype(np.intp)


def months_later(day: date, months: int) -> date:
    """A month's end stays a month's end, so that a life that ages with the date keeps its year of birth."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    length, later_length = monthrange(day.year, day.month)[1], monthrange(year, month + 1)[1]
    return date(year, month + 1, later_length if day.day == length else min(day.day, later_length))


class TablePlace(NamedTuple):
    """Where lives stand in a mortality table."""

    age: Ints
    entry_age: Ints
    policy_year: Ints
    year: Ints


@dataclass(frozen=True)
class DynamicLapse:
    """The annual lapse rate times clip(1 - slope × (guarantee / fund - threshold), low, high)."""

    slope: float = 1.25
    threshold: float = 1.1
    low: float = 0.5
    high: float = 1.0


@dataclass(frozen=True)
class Assumptions:
    """The non-market part of a basis. `mortality` holds one table, or one for each of SEXES.

    `sets` are the named alternatives that policies may take, each whole. They are numbered from 1, and 0 is the basis's
    own. `charged_multiplier` holds the mortality that charges follow apart from a shock to the real one.
    """

    mortality: tuple[Mortality, ...] = ()
    mortality_multiplier: float = 1.0
    catastrophe: float = 0.0
    lapse: tuple[float, ...] = (0.0,)
    dynamic_lapse: DynamicLapse | None = None
    expense: float = 0.0
    inflation: float = 0.0
    valuation_date: date | None = None
    commission: tuple[float, ...] = (0.0,)
    fund_expense: float = 0.0
    charged_multiplier: float | None = None
    name: str = ""
    sets: tuple["Assumptions", ...] = ()

    @property
    def numbered(self) -> tuple["Assumptions", ...]:
        return (self, *self.sets)

    def each(self, change: Callable[["Assumptions"], "Assumptions"]) -> "Assumptions":
        """With the same change in every set."""
        return replace(change(self), sets=tuple(map(change, self.sets)))

    def by_policy(self, numbers: Ints, of: Callable[["Assumptions", Ints | slice], Array]) -> Array:
        """Asks each set about its own rows, and joins the answers, whose first axis is the policies or has length 1."""
        used = np.unique(numbers).tolist() if self.sets and len(numbers) else [0]
        if len(used) == 1:
            return of(self.numbered[used[0]], slice(None))
        rows = [np.flatnonzero(numbers == number) for number in used]
        answers = [of(self.numbered[number], own) for number, own in zip(used, rows)]
        joined = np.empty((len(numbers), *answers[0].shape[1:]), answers[0].dtype)
        for own, answer in zip(rows, answers):
            joined[own] = answer
        return joined

    def static(self) -> "Assumptions":
        return self.each(lambda own: replace(own, dynamic_lapse=None))

    def as_charged(self) -> Self:
        """With the mortality that charges follow, which knows of no catastrophe."""
        multiplier = self.mortality_multiplier if self.charged_multiplier is None else self.charged_multiplier
        return replace(self, mortality_multiplier=multiplier, catastrophe=0.0)

    def death_rates(self, age: Floats, sex: Ints, duration: Ints, months: Ints) -> Floats:
        """Monthly rates for the months after the valuation date, shaped (policies, months)."""
        if all(table.is_by_age_alone for table in self.mortality) and not self.catastrophe:
            return self._death_rates_by_age(age, sex, len(months))
        annual = np.zeros((len(age), len(months)))
        for code, table in enumerate(self.mortality):
            rows = np.flatnonzero((sex == code) | (len(self.mortality) == 1))
            if rows.size and months.size:
                place = self.place_in(table, age[rows, None], duration[rows, None], months[None, :])
                annual[rows] = self._adjusted(table.annual(*place))
        return monthly(np.minimum(annual + self.catastrophe * (months < 12), 1.0))

    def _death_rates_by_age(self, age: Floats, sex: Ints, length: int) -> Floats:
        """Each policy's rates are a run of one list, which holds every table's rates by month of age."""
        table_of = sex * (len(self.mortality) > 1)
        months_ahead = np.array([table.age_basis.months_ahead for table in self.mortality] or [0])
        lived = np.floor(12 * (age + BIRTHDAY)).astype(np.intp) + months_ahead[table_of]
        ages = np.arange((lived.max(initial=0) + length) // 12 + 1)
        by_age = [self._adjusted(table.annual(ages, ages, ages, ages)) for table in self.mortality] or [0.0 * ages]
        return _runs(np.repeat(monthly(np.concatenate(by_age)), 12), lived + table_of * 12 * len(ages), length)

    def place_in(self, table: Mortality, age: Floats, duration: Ints, months: Ints) -> TablePlace:
        """At the start of these months, for lives of this exact age and duration in months today."""
        today = self.valuation_date or date.min
        return TablePlace(
            age=whole_age(age + months / 12, table.age_basis),
            entry_age=whole_age(age - duration / 12, table.age_basis),
            policy_year=(duration + months) // 12,
            year=birth_year(today, age) if table.is_by_birth_year else calendar_year(today, months),
        )

    def _adjusted(self, annual: Floats) -> Floats:
        """The multiplier leaves certain death certain, so a closed table stays closed."""
        return np.where(annual < 1, np.minimum(annual * self.mortality_multiplier, 1.0), 1.0)

    def lapse_rates(self, duration: Ints, months: Ints) -> Floats:
        """Monthly rates, shaped (policies, months)."""
        return _by_policy_year(monthly(np.array(self.lapse)), duration, months)

    def commission_rates(self, duration: Ints, months: Ints) -> Floats:
        """Of a premium that is paid in each month, shaped (policies, months)."""
        return _by_policy_year(np.array(self.commission), duration, months)

    def expenses(self, months: Ints) -> Floats:
        """What one policy costs at the start of each month."""
        return self.expense / 12 * (1 + self.inflation) ** (months / 12)

    def after(self, years: float) -> "Assumptions":
        """The same assumptions, as they stand at a later valuation date."""
        later = self.valuation_date and months_later(self.valuation_date, round(12 * years))
        return self.each(
            lambda own: replace(
                own, expense=own.expense * (1 + own.inflation) ** years, valuation_date=later, catastrophe=0.0
            )
        )
