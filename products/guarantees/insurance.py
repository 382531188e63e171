"""The cost of insurance: a charge for what death would pay beyond the fund."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Array, Bools, Floats, Ints
from products.blocks.fund import Payments
from products.blocks.promises import Promises
from products.contract.contracts import Form
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import Kind, Review, declared
from products.guarantees.death_share import DeathShare

_LEAST, _MOST = 0.03, 10
_MOST_OF_FUND = 1 - 1e-9  # that insuring a share of it can take in a month, as where a table ends in certain death


@dataclass(frozen=True, eq=False, kw_only=True)
class CostOfInsurance(DeathShare):
    """It is taken after the rider fee, at a share of the month's death rate, as far as the fund reaches."""

    reduces = True

    cost_of_insurance: Floats = declared(
        Kind.RATE,
        "Share of the basis's mortality that is charged on the death benefit beyond the fund",
        "share",
        0.0,
        high=_MOST,
        bare_limit=_MOST,
        unusual=3,
        least_in_percent=0.05,
    )

    @property
    def _insures_an_amount(self) -> Bools:
        return (self.cost_of_insurance > 0) & self.has_death_guarantee

    @property
    def ties_bases(self) -> Bools:
        return super().ties_bases | self._insures_an_amount

    @property
    def needs_mortality(self) -> Bools:
        return super().needs_mortality | (self.cost_of_insurance > 0)

    @property
    def has_own_pattern(self) -> Bools:
        return super().has_own_pattern | (self.pays_regularly & self.has_death_share & (self.cost_of_insurance > 0))

    def reviewed(self, review: Review) -> Self:
        review.reject(
            (self.cost_of_insurance > 0) & ~self.has_death_guarantee & ~self.has_death_share,
            "cost_of_insurance",
            "death pays only the fund, so there is nothing to charge for; give death_guarantee or death_benefit_share",
        )
        review.reject(
            (self.cost_of_insurance > 0) & (self.cost_of_insurance < _LEAST),
            "cost_of_insurance",
            "this is a share of the death rate, not a rate of charge; to charge the basis's mortality, write 100%",
        )
        return super().reviewed(review)

    def _insurance_rates(self, assumptions: Assumptions) -> Floats:
        """Shaped (policies, months)."""
        charged = self.death_rates(assumptions.each(Assumptions.as_charged), self.months)
        rates = self.cost_of_insurance[:, None] * charged * (self.months < self.remaining[:, None])
        most = _MOST_OF_FUND / np.maximum(self.death_benefit_share - 1, 1e-100)[:, None]
        is_gone = np.cumsum(rates >= most, axis=1) - (rates >= most) > 0  # an earlier month took the whole fund
        return np.minimum(rates, most) * ~is_gone

    def calendar(self, assumptions: Assumptions) -> dict[str, Array]:
        rates = self._insurance_rates(assumptions) if self.cost_of_insurance.any() else np.zeros(1)
        return super().calendar(assumptions) | {"insurance_rate": rates}

    @monthly(Stage.INSURANCE, in_months="insurance_rate")
    def take_cost_of_insurance(terms: Terms, month: Month, policy: Policy) -> None:
        benefit = max(terms.death_benefit_share * policy.fund_value, policy.death_guarantee)
        cost = min(month.insurance_rate * max(benefit - policy.fund_value, 0.0), policy.fund_value)
        policy.fund_value -= cost
        policy.fund_charges += policy.in_force * cost

    def _forms(self, assumptions: Assumptions) -> Ints:
        return np.maximum(super()._forms(assumptions), self._insures_an_amount * Form.CHAINS)

    def promises(self, payments: Payments, assumptions: Assumptions) -> Promises:
        promises = super().promises(payments, assumptions)
        if not self.cost_of_insurance.any():
            return promises
        return replace(promises, insurance=self._insurance_rates(assumptions))

    def linear(self) -> Self:
        return replace(super().linear(), cost_of_insurance=self.cost_of_insurance * ~self._insures_an_amount)
