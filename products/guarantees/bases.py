"""Benefit bases: the guaranteed amounts that roll up, step up and bear a fee."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from models.assumptions import Assumptions, months_until
from models.core import Array, Bools, Floats
from models.mortality import LIMITING_AGE
from products.accounts.account import Account
from products.blocks.fund import Payments
from products.blocks.promises import Base
from products.contract.terms import LONGEST_LIKELY_TERM, Kind, Review, declared

_NEXT_TO_NOTHING = 1e-100


class RollUp(NamedTuple):
    """Each policy's yearly rate, and the months from today for which it lasts."""

    rate: Floats
    months: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class BenefitBases(Account):
    """A guarantee names its base in `roll_ups`. That is a term, which holds today's amount and is blank where there is
    none, and a state. Its rules grow it by `month.added` and `month.<name>_growth`, and raise it to the fund in the
    months of `steps_up`."""

    reduces = True

    guarantee_end_age: Floats = declared(
        Kind.NUMBER, "Roll-ups and step-ups stop in months that start at or after this age", "years", high=LIMITING_AGE
    )

    def roll_ups(self) -> dict[str, RollUp]:
        """By the name of each base."""
        return {}

    @property
    def has_amount(self) -> Bools:
        return np.any([self.nowhere(), *(~np.isnan(getattr(self, name)) for name in self.roll_ups())], axis=0)

    @property
    def has_options(self) -> Bools:
        return super().has_options | self.has_amount

    @property
    def grows_from_nothing(self) -> Bools:
        return self.nowhere()

    @property
    def steps_up_yearly(self) -> Bools:
        return self.nowhere()

    @property
    def ties_bases(self) -> Bools:
        """Whether the bases cannot be valued one by one: they take money from the fund, or share an exit."""
        return self.nowhere()

    @property
    def months_of_growth(self) -> Floats:
        """From today, in which the bases may roll up and step up."""
        return np.fmin(months_until(self.age, self.guarantee_end_age), self.remaining).clip(0)

    def _require_an_age(self, review: Review, name: str, applies: Bools) -> None:
        ages = getattr(self, name)
        is_a_term = applies & (ages > 0) & (ages < np.minimum(LONGEST_LIKELY_TERM, self.age - self.duration / 12))
        review.reject(is_a_term, name, "this is before the age at issue; write an age, not a number of years")

    def reviewed(self, review: Review) -> Self:
        grows = self.steps_up_yearly & self.has_amount
        for name, roll_up in self.roll_ups().items():
            amount = getattr(self, name)
            grows = grows | (~np.isnan(amount) & (roll_up.rate != 0))
            dashed = review.dashed(name, self.grows_from_nothing & (amount == 0))
            review.warn(dashed, f"a dash in {name} is 0, from which a guarantee grows; blank is none")
        review.reject(
            grows & (self.guarantee_end_age == 0),
            "guarantee_end_age",
            "0 would stop every roll-up and step-up; leave it blank for no limit",
        )
        self._require_an_age(review, "guarantee_end_age", grows)
        review.warn(
            ~grows & (self.guarantee_end_age > 0), "guarantee_end_age has no benefit base's roll-up or step-up to stop"
        )
        return super().reviewed(review)

    def added(self, premiums: Floats, deposits: Floats) -> Floats:
        """To every base, by each month's premium."""
        return np.zeros((1, 1))

    def step_ups(self) -> Bools:
        """The months at whose end the bases rise to the fund, shaped (policies, months)."""
        is_anniversary = (self.elapsed + 1) % 12 == 0
        return self.steps_up_yearly[:, None] & is_anniversary & (self.months < self.months_of_growth[:, None])

    def guaranteed_amounts(self) -> dict[str, Floats]:
        return super().guaranteed_amounts() | {name: getattr(self, name) for name in self.roll_ups()}

    def opening(self) -> dict[str, Floats]:
        return super().opening() | {name: np.nan_to_num(getattr(self, name)) for name in self.roll_ups()}

    def calendar(self, assumptions: Assumptions) -> dict[str, Array]:
        calendar = super().calendar(assumptions)
        growths = {
            f"{name}_growth": np.where(self.months < months[:, None], (1 + rate[:, None]) ** (1 / 12), 1.0)
            for name, (rate, months) in self.roll_ups().items()
        }
        added = self.added(calendar.get("premiums", np.zeros(1)), calendar.get("deposits", np.zeros(1)))
        return calendar | growths | {"added": added, "steps_up": self.step_ups()}

    def bases_of(self, names: list[str], payments: Payments) -> list[Base]:
        """For a reduction. These must have one roll-up. None is quite 0 where it steps up, so ratios to it exist."""
        rate, months = self.roll_ups()[names[0]]
        rolled = np.ones((len(self), len(self.months)))
        if rate.any():
            rolled = np.exp(np.log1p(rate)[:, None] / 12 * np.minimum(self.months + 1, months[:, None]))
        as_of_today = self.added(payments.premiums, payments.deposits) * np.ones_like(rolled)
        as_of_today[:, 1:] /= rolled[:, :-1]
        as_of_today[:, 0] += _NEXT_TO_NOTHING * self.steps_up_yearly
        so_far, bases = np.cumsum(as_of_today, axis=1), []
        for name in names:
            today = getattr(self, name)[:, None]
            amounts = (today + so_far) * rolled
            amounts[np.isnan(today[:, 0])] = 0.0
            bases.append(Base(name, ~np.isnan(today[:, 0]), amounts, rolled))
        return bases
