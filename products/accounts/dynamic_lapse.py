"""Lapses that fall as the guarantees come into the money."""

from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from models.assumptions import Assumptions, DynamicLapse
from models.core import Array, Bools, Ints
from models.kernels import vector_math
from products.accounts.account import Account
from products.accounts.fund import Fund
from products.blocks.fund import Payments
from products.blocks.promises import Promises
from products.contract.contracts import Form
from products.contract.rules import Month, Policy, Stage, Terms, monthly

_LEAST = 1e-300  # keeps a ratio and a logarithm finite


def _formula(assumptions: Assumptions) -> DynamicLapse | None:
    return assumptions.dynamic_lapse if any(assumptions.lapse) else None


def _coefficient(name: str, assumptions: Assumptions) -> float:
    return getattr(assumptions.dynamic_lapse or DynamicLapse(), name)


@dataclass(frozen=True, eq=False, kw_only=True)
class LapsesByMoneyness(Account):
    """Under the basis's dynamic_lapse, the annual rate of a policy that is promised an amount is multiplied by
    clip(1 - slope × (promised / fund - threshold), low, high)."""

    reduces = True

    @property
    def has_moneyness(self) -> Bools:
        return self.has_options

    def lapses_dynamically(self, assumptions: Assumptions) -> Bools:
        return self.has_moneyness & self.assumed(assumptions, lambda own: _formula(own) is not None)

    def calendar(self, assumptions: Assumptions) -> dict[str, Array]:
        calendar = super().calendar(assumptions)
        is_dynamic = self.lapses_dynamically(assumptions)[:, None]
        annual = 1 - (1 - calendar["lapse_rate"]) ** 12 if is_dynamic.any() else np.zeros(1)
        names = (field.name for field in fields(DynamicLapse))
        formula = {name: self.assumed(assumptions, partial(_coefficient, name))[:, None] for name in names}
        return calendar | formula | {"dynamic_lapse_rate": annual * is_dynamic}

    @monthly(Stage.BEHAVIOUR, in_months="dynamic_lapse_rate")
    def follow_moneyness(terms: Terms, month: Month, policy: Policy) -> None:
        moneyness = min(policy.promised / max(policy.fund_value, _LEAST), 1 / _LEAST)
        factor = min(max(1 - month.slope * (moneyness - month.threshold), month.low), month.high)
        staying_a_year = max(1 - month.dynamic_lapse_rate * factor, _LEAST)
        policy.lapse_rate = 1 - vector_math.exp(vector_math.log(staying_a_year) / 12)


@dataclass(frozen=True, eq=False, kw_only=True)
class DynamicLapses(LapsesByMoneyness, Fund):
    """The same in a fund's reduction."""

    def promises(self, payments: Payments, assumptions: Assumptions) -> Promises:
        promises, is_dynamic = super().promises(payments, assumptions), self.lapses_dynamically(assumptions)
        if not is_dynamic.any():
            return promises
        return replace(promises, lapses=np.where(is_dynamic, self.assumed(assumptions, _formula), np.array(None)))

    def _forms(self, assumptions: Assumptions) -> Ints:
        return np.maximum(super()._forms(assumptions), self.lapses_dynamically(assumptions) * Form.CHAINS)
