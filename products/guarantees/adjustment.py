"""Withdrawals and income that reduce the death and maturity guarantees."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Bools, Floats, Objects
from products.blocks.fund import Payments
from products.blocks.promises import Promises
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import Kind, Review, declared
from products.guarantees.amounts import GuaranteedAmounts
from products.guarantees.draws import Draws

_LEAST_FUND = 1e-300


class Adjustment(StrEnum):
    NONE = "none"
    DOLLAR = "dollar"  # the whole payment is taken off, also the part that the insurer makes up
    PRO_RATA = "pro_rata"  # they shrink as the fund does, so a payment that empties it ends them


@dataclass(frozen=True, eq=False, kw_only=True)
class WithdrawalAdjustment(Draws, GuaranteedAmounts):
    reduces = True

    withdrawal_adjustment: Objects = declared(
        Kind.CHOICE,
        "What a withdrawal or income does to the death and maturity guarantees",
        default="none",
        choices=tuple(Adjustment),
        words={"dollarfordollar": "dollar", "proportional": "pro_rata"},
    )

    def _adjusts_by(self, adjustment: Adjustment) -> Bools:
        applies = self.has_draws & self.has_guarantee
        return applies & (self.withdrawal_adjustment == adjustment) if applies.any() else applies

    @property
    def adjusts_by_dollar(self) -> Bools:
        return self._adjusts_by(Adjustment.DOLLAR)

    @property
    def adjusts_pro_rata(self) -> Bools:
        return self._adjusts_by(Adjustment.PRO_RATA)

    def reviewed(self, review: Review) -> Self:
        review.warn(
            (self.withdrawal_adjustment != Adjustment.NONE) & ~(self.has_draws & self.has_guarantee),
            "withdrawal_adjustment has no effect without a withdrawal or lifetime income, and a guarantee to reduce",
        )
        return super().reviewed(review)

    @monthly(Stage.REDUCTION, when="adjusts_by_dollar")
    def deduct_draw(terms: Terms, month: Month, policy: Policy) -> None:
        policy.deducted = policy.due

    @monthly(Stage.REDUCTION, when="adjusts_pro_rata")
    def share_out_draw(terms: Terms, month: Month, policy: Policy) -> None:
        policy.share_left = 1 - policy.due / max(policy.fund_value, policy.due, _LEAST_FUND)

    def guaranteed_amounts(self) -> dict[str, Floats]:
        """How far a pro_rata one falls depends on the market."""
        amounts = super().guaranteed_amounts()
        return amounts | {name: np.where(self.adjusts_pro_rata, np.nan, amounts[name]) for name in self.guaranteed()}

    def movements(self, assumptions: Assumptions) -> dict[str, Bools]:
        adjusts = self.adjusts_by_dollar | self.adjusts_pro_rata
        return super().movements(assumptions) | {"withdrawal_adjustment": adjusts}

    def obstacles(self, assumptions: Assumptions) -> dict[str, Bools]:
        return super().obstacles(assumptions) | {"a pro_rata withdrawal_adjustment": self.adjusts_pro_rata}

    def promises(self, payments: Payments, assumptions: Assumptions) -> Promises:
        """A pro_rata row does not reduce. Deducting is the nearest thing, for the controls of its projection."""
        promises, deducting = super().promises(payments, assumptions), self.adjusts_by_dollar | self.adjusts_pro_rata
        return (
            replace(promises, deducting=deducting, deducted=tuple(self.guaranteed())) if deducting.any() else promises
        )

    def reducible(self) -> Self:
        nearest = np.where(self.adjusts_pro_rata, Adjustment.DOLLAR.value, self.withdrawal_adjustment)
        return replace(super().reducible(), withdrawal_adjustment=nearest)
