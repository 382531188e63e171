"""An indexed annuity's minimum contract value."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.core import Floats
from products.accounts.indexed import IndexedAccount
from products.blocks.credits import Credits
from products.contract.contracts import State
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import redeclared
from products.guarantees.maturity import MaturityGuarantee


@dataclass(frozen=True, eq=False, kw_only=True)
class MinimumValue(IndexedAccount):
    """Maturity pays at least an amount that rolls up."""

    reduces = True

    maturity_guarantee: Floats = redeclared(MaturityGuarantee, "maturity_guarantee", "Today's minimum contract value")
    guaranteed_rate: Floats = redeclared(MaturityGuarantee, "guaranteed_rate", "Roll-up of the minimum contract value")

    def _rolled_up(self, months: Floats | int) -> Floats:
        return self.maturity_guarantee * (1 + self.guaranteed_rate) ** (months / 12)

    @property
    def minimum_value(self) -> Floats:
        """At maturity."""
        return np.nan_to_num(self._rolled_up(1.0 * self.remaining))

    @monthly(Stage.BENEFITS, when="minimum_value", in_months="ends_term")
    def top_up_account(terms: Terms, month: Month, policy: Policy) -> None:
        policy.maturity_option += policy.maturing * max(terms.minimum_value - policy.fund_value, 0.0)

    def aged(self, state: State, months: int) -> Self:
        return replace(super().aged(state, months), maturity_guarantee=self._rolled_up(months))

    def standing_terms(self) -> list[str]:
        return [*super().standing_terms(), "maturity_guarantee"]

    def guaranteed_amounts(self) -> dict[str, Floats]:
        return super().guaranteed_amounts() | {"maturity_guarantee": self.maturity_guarantee}

    def credits(self) -> Credits:
        return replace(super().credits(), minimum=self.minimum_value)
