"""The withdrawal guarantee (GMWB)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Array, Bools, Floats, Ints
from products.accounts.fund import Fund
from products.blocks.fund import Payments
from products.blocks.promises import Draw, Promises
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import Kind, declared
from products.guarantees.draws import Draws


@dataclass(frozen=True, eq=False, kw_only=True)
class Withdrawal(Draws, Fund):
    """A fixed amount is drawn at each month's end."""

    reduces = True

    withdrawal: Floats = declared(
        Kind.NUMBER, "Paid at each month's end; the insurer pays it once the fund is empty", "money a month", 0.0
    )

    @property
    def has_draws(self) -> Bools:
        return super().has_draws | (self.withdrawal > 0)

    @property
    def has_options(self) -> Bools:
        return super().has_options | (self.withdrawal > 0)

    def _withdrawals_left(self) -> Ints:
        return self.remaining[:, None] - self.months - 1

    def calendar(self, assumptions: Assumptions) -> dict[str, Array]:
        return super().calendar(assumptions) | {"withdrawals_left": self._withdrawals_left()}

    @monthly(Stage.DUE, when="withdrawal")
    def ask_for_withdrawal(terms: Terms, month: Month, policy: Policy) -> None:
        policy.due += terms.withdrawal
        policy.promised = max(policy.promised, terms.withdrawal * month.withdrawals_left)

    def movements(self, assumptions: Assumptions) -> dict[str, Bools]:
        return super().movements(assumptions) | {"a withdrawal": self.withdrawal > 0}

    def promises(self, payments: Payments, assumptions: Assumptions) -> Promises:
        promises, amount = super().promises(payments, assumptions), self.withdrawal[:, None]
        if not amount.any():
            return promises
        left = self._withdrawals_left()
        return promises.adding(draws=[Draw("withdrawal", amount * (left >= 0), amount * left)])

    def linear(self) -> Self:
        return replace(super().linear(), withdrawal=np.zeros(len(self)))
