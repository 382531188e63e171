"""What all contracts share: the lives, their decrements and the cash flows that a valuation reports."""

from dataclasses import dataclass, fields, replace
from enum import StrEnum
from typing import Any, Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Array


class Product(StrEnum):
    UNIT_LINKED = "unit_linked"
    VARIABLE_ANNUITY = "variable_annuity"
    SIMPLE_RATCHET = "simple_ratchet"
    COMPOUND_RATCHET = "compound_ratchet"
    POINT_TO_POINT = "point_to_point"


FUND_PRODUCTS = (Product.UNIT_LINKED, Product.VARIABLE_ANNUITY)
INDEXED_PRODUCTS = (Product.SIMPLE_RATCHET, Product.COMPOUND_RATCHET, Product.POINT_TO_POINT)

# Expected cash flows of one policy, shaped (policies, months). Benefits are the base contract's, and options are
# what the guarantees or the credits above the floor add to them. An absent flow is zero.
Flows = dict[str, Array]
AT_START = ("premiums", "expenses", "premium_charges")
BENEFITS = ("deaths", "lapses", "maturities", "withdrawals")
OPTIONS = ("death_option", "maturity_option", "other_option")
FLOWS = (*AT_START, *BENEFITS, *OPTIONS, "fund_charges")


@dataclass(frozen=True, eq=False)
class Decrements:
    """Monthly rates, and the chances that a policy starts each month or leaves in it, shaped (policies, months)."""

    death_rate: Array
    lapse_rate: Array
    in_force: Array
    deaths: Array
    lapses: Array
    maturities: Array


@dataclass(frozen=True, eq=False)
class Cohort:
    """Contracts as columns, one entry a row. `row` is the place in the input; `duration` and `term` are months."""

    row: Array
    count: Array
    age: Array
    sex: Array
    duration: Array
    term: Array
    fund_value: Array
    premium: Array
    maturity_guarantee: Array  # NaN where there is none
    guaranteed_rate: Array
    surrender_charge: Array  # (policies, policy years); the last year repeats

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    def one(self, index: int) -> Self:
        return self[index : index + 1]

    @property
    def remaining(self) -> Array:
        return self.term - self.duration

    @property
    def months(self) -> Array:
        """0, 1, ... up to the last month of the longest contract."""
        return np.arange(self.remaining.max(initial=0))

    def surrender_charges(self, months: int | None = None) -> Array:
        """For each of the first so many months; by default all."""
        ahead = self.months if months is None else np.arange(months)
        if self.surrender_charge.shape[1] == 1:
            return np.broadcast_to(self.surrender_charge, (len(self), len(ahead)))
        years = np.minimum((self.duration[:, None] + ahead) // 12, self.surrender_charge.shape[1] - 1)
        return np.take_along_axis(self.surrender_charge, years, axis=1)

    def decrements(self, assumptions: Assumptions) -> Decrements:
        months = self.months
        death_rate = assumptions.death_rates(self.age, self.sex, self.duration, months)
        lapse_rate = assumptions.lapse_rates(self.duration, months)
        staying = np.cumprod((1 - death_rate) * (1 - lapse_rate), axis=1)
        in_force = np.hstack([np.ones((len(self), 1)), staying[:, :-1]]) * (months < self.remaining[:, None])
        deaths = in_force * death_rate
        maturities = staying * (months == self.remaining[:, None] - 1)
        return Decrements(death_rate, lapse_rate, in_force, deaths, (in_force - deaths) * lapse_rate, maturities)


def groups(*keys: Array) -> list[Array]:
    """The places at which the keys take each of their joint values, in order of the keys."""
    order = np.lexsort(keys[::-1])
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    return np.split(order, np.flatnonzero(changes) + 1) if order.size else []
