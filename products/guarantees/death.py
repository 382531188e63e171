"""The death guarantee (GMDB)."""

from dataclasses import dataclass

import numpy as np

from models.core import Bools, Floats
from products.blocks.promises import Exit
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import TODAY, Kind, declared
from products.guarantees.amounts import GuaranteedAmounts


@dataclass(frozen=True, eq=False, kw_only=True)
class DeathGuarantee(GuaranteedAmounts):
    """Death pays the greater of the fund and the guaranteed amount."""

    reduces = True

    death_guarantee: Floats = declared(
        Kind.NUMBER, "Today's amount; blank is none, and 0 starts from nothing", "money", remarks=f"{TODAY}|gmdb"
    )

    @property
    def has_death_guarantee(self) -> Bools:
        return ~np.isnan(self.death_guarantee)

    @monthly(Stage.GROWTH, when="has_death_guarantee")
    def roll_up_death_guarantee(terms: Terms, month: Month, policy: Policy) -> None:
        policy.death_guarantee = (policy.death_guarantee + month.added) * month.death_guarantee_growth
        policy.greatest_base = max(policy.greatest_base, policy.death_guarantee)

    @monthly(Stage.ADJUSTMENT, when="has_death_guarantee")
    def adjust_death_guarantee(terms: Terms, month: Month, policy: Policy) -> None:
        policy.death_guarantee = max(policy.death_guarantee * policy.share_left - policy.deducted, 0.0)
        policy.promised = max(policy.promised, policy.death_guarantee)

    @monthly(Stage.BENEFITS, when="has_death_guarantee")
    def top_up_death(terms: Terms, month: Month, policy: Policy) -> None:
        policy.death_option += policy.dying * max(policy.death_guarantee - policy.fund_value, 0.0)

    @monthly(Stage.ANNIVERSARY, when="has_death_guarantee", in_months="steps_up")
    def step_up_death_guarantee(terms: Terms, month: Month, policy: Policy) -> None:
        policy.death_guarantee = max(policy.death_guarantee, policy.fund_value)

    def guaranteed(self) -> dict[str, Exit]:
        return super().guaranteed() | {"death_guarantee": Exit.DEATH}
