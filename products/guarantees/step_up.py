"""The yearly step-up of the benefit bases."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Bools, Ints
from products.blocks.fund import Payments
from products.blocks.promises import Promises
from products.contract.contracts import Form
from products.contract.terms import Kind, declared
from products.guarantees.bases import BenefitBases
from products.guarantees.death import DeathGuarantee
from products.guarantees.maturity import MaturityGuarantee

_FAR_BELOW = 0.1  # of the fund. A chain counts in its base, and its grid does not reach much beyond this ratio


@dataclass(frozen=True, eq=False, kw_only=True)
class SteppingBases(BenefitBases):
    """On each anniversary, after the exits, every base rises to the fund if that is higher."""

    step_up: Bools = declared(
        Kind.FLAG, "On each anniversary the guarantees and the income base rise to the fund, if that is higher", "", 0.0
    )

    @property
    def steps_up_yearly(self) -> Bools:
        return self.step_up

    @property
    def grows_from_nothing(self) -> Bools:
        return super().grows_from_nothing | self.step_up


@dataclass(frozen=True, eq=False, kw_only=True)
class StepUp(SteppingBases, MaturityGuarantee, DeathGuarantee):
    """The same in a fund's reduction, whose state is then the fund over the base."""

    @property
    def _steps_up(self) -> Bools:
        """Whether an anniversary is to come on which it can."""
        return self.step_up & self.has_amount & (12 - self.duration % 12 <= self.months_of_growth)

    def _bases_differ(self) -> Bools:
        """In their amounts or in how they roll up."""
        courses = np.array(
            [
                np.where(np.isnan(amount := getattr(self, name)), np.nan, [amount, rate * (months > 0), rate * months])
                for name, (rate, months) in self.roll_ups().items()
            ]
        )
        return (np.fmax.reduce(courses) > np.fmin.reduce(courses)).any(axis=0)

    def _second_states(self, assumptions: Assumptions) -> dict[str, Bools]:
        """A step-up depends on fund / base alone only while nothing else depends on the fund's size."""
        steps_up, others = self._steps_up, self.movements(assumptions)
        if (is_tied := steps_up & (self.ties_bases | self.lapses_dynamically(assumptions))).any():
            least = np.fmin.reduce([getattr(self, name) for name in self.roll_ups()])
            premium = self.premium * (self.duration == 0)
            is_far_below = least + self.added(premium[:, None], premium[:, None])[:, 0] <= _FAR_BELOW * (
                self.fund_value + premium
            )
            others["bases that differ"] = is_tied & self._bases_differ()
            others["a base far below the fund"] = is_tied & is_far_below
        return {f"step_up together with {name}": steps_up & present for name, present in others.items()}

    def obstacles(self, assumptions: Assumptions) -> dict[str, Bools]:
        return super().obstacles(assumptions) | self._second_states(assumptions)

    def _forms(self, assumptions: Assumptions) -> Ints:
        return np.maximum(super()._forms(assumptions), self._steps_up * Form.CHAINS)

    def promises(self, payments: Payments, assumptions: Assumptions) -> Promises:
        promises, steps_up = super().promises(payments, assumptions), self._steps_up
        return replace(promises, resets=steps_up[:, None] & self.step_ups()) if steps_up.any() else promises

    def reducible(self) -> Self:
        has_second_state = np.any(list(self._second_states(Assumptions()).values()), axis=0)
        return replace(super().reducible(), step_up=self.step_up & ~has_second_state)

    def linear(self) -> Self:
        return replace(super().linear(), step_up=self.nowhere())
