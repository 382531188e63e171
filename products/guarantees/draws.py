"""Regular payments from the fund, which the insurer makes up once it is empty."""

from dataclasses import dataclass, replace

import numpy as np

from models.assumptions import Assumptions
from models.core import Bools, Ints
from products.accounts.account import Account
from products.blocks.fund import Payments
from products.blocks.promises import Promises
from products.contract.contracts import Form
from products.contract.rules import Month, Policy, Stage, Terms, monthly


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws(Account):
    """A guarantee extends `has_draws`, and adds to `policy.due` in a rule of the DUE stage."""

    reduces = True

    @property
    def has_draws(self) -> Bools:
        return self.nowhere()

    @property
    def is_protected(self) -> Bools:
        """Whether the insurer pays, or will pay, once the fund is empty. Nobody gives that up by lapsing."""
        return self.has_draws

    @monthly(Stage.DRAW, when="has_draws")
    def withdraw(terms: Terms, month: Month, policy: Policy) -> None:
        from_fund = min(policy.fund_value, policy.due)
        policy.fund_value -= from_fund
        policy.withdrawals += policy.in_force * from_fund
        policy.other_option += policy.in_force * (policy.due - from_fund)

    @monthly(Stage.BEHAVIOUR, when="is_protected")
    def stay_if_empty(terms: Terms, month: Month, policy: Policy) -> None:
        policy.may_lapse = 1.0 if policy.fund_value > 0 else 0.0

    def _forms(self, assumptions: Assumptions) -> Ints:
        return np.maximum(super()._forms(assumptions), self.has_draws * Form.CHAINS)

    def promises(self, payments: Payments, assumptions: Assumptions) -> Promises:
        return replace(super().promises(payments, assumptions), protected=self.is_protected)
