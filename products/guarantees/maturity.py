"""The maturity guarantee (GMMB, GMAB)."""

from dataclasses import dataclass

import numpy as np

from models.core import Bools, Floats
from products.blocks.promises import Exit
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import TODAY, Kind, declared
from products.guarantees.amounts import GuaranteedAmounts


@dataclass(frozen=True, eq=False, kw_only=True)
class MaturityGuarantee(GuaranteedAmounts):
    """Maturity pays the greater of the fund and the guaranteed amount."""

    reduces = True

    maturity_guarantee: Floats = declared(
        Kind.NUMBER, "Today's amount; blank is none, and 0 starts from nothing", "money", remarks=f"{TODAY}|gmab|gmmb"
    )

    @property
    def has_maturity_guarantee(self) -> Bools:
        return ~np.isnan(self.maturity_guarantee)

    @monthly(Stage.GROWTH, when="has_maturity_guarantee")
    def roll_up_maturity_guarantee(terms: Terms, month: Month, policy: Policy) -> None:
        policy.maturity_guarantee = (policy.maturity_guarantee + month.added) * month.maturity_guarantee_growth
        policy.greatest_base = max(policy.greatest_base, policy.maturity_guarantee)

    @monthly(Stage.ADJUSTMENT, when="has_maturity_guarantee")
    def adjust_maturity_guarantee(terms: Terms, month: Month, policy: Policy) -> None:
        policy.maturity_guarantee = max(policy.maturity_guarantee * policy.share_left - policy.deducted, 0.0)
        policy.promised = max(policy.promised, policy.maturity_guarantee)

    @monthly(Stage.BENEFITS, when="has_maturity_guarantee", in_months="ends_term")
    def top_up_maturity(terms: Terms, month: Month, policy: Policy) -> None:
        policy.maturity_option += policy.maturing * max(policy.maturity_guarantee - policy.fund_value, 0.0)

    @monthly(Stage.ANNIVERSARY, when="has_maturity_guarantee", in_months="steps_up")
    def step_up_maturity_guarantee(terms: Terms, month: Month, policy: Policy) -> None:
        policy.maturity_guarantee = max(policy.maturity_guarantee, policy.fund_value)

    def guaranteed(self) -> dict[str, Exit]:
        return super().guaranteed() | {"maturity_guarantee": Exit.MATURITY}
