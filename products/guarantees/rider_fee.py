"""A fee on the guaranteed amounts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Bools, Floats, Ints
from products.blocks.fund import Payments
from products.blocks.promises import Promises
from products.contract.contracts import Form
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import Fair, Kind, Review, declared
from products.guarantees.bases import BenefitBases

_FAIR_FEE = Fair(
    trials=(0.0, 0.005, 0.01, 0.02, 0.035, 0.06, 0.1, 0.2, 0.5),
    raises_liability=False,
    none_below="the guarantees are worth less than nothing",
    none_above="no fee up to 50% pays for the guarantees, since a higher one empties the fund sooner",
    pays_for_options=True,
    needs="has_amount",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class RiderFee(BenefitBases):
    """A twelfth of it is taken at each month's end, on the greatest base, as far as the fund reaches."""

    reduces = True

    rider_fee: Floats = declared(
        Kind.RATE,
        "Of the greatest of the income base and the two guarantees, taken monthly from the fund",
        "a year",
        0.0,
        high=0.5,
        unusual=0.05,
        remarks="of (?:the )?(?:benefit |income )?base",
        fair=_FAIR_FEE,
    )

    @property
    def ties_bases(self) -> Bools:
        return super().ties_bases | (self.rider_fee > 0)

    def reviewed(self, review: Review) -> Self:
        settled = super().reviewed(review)
        review.reject(
            (self.rider_fee > 0) & ~settled.has_amount,
            "rider_fee",
            "there is no income_base or guaranteed amount to charge this on; give one, or leave this blank",
        )
        return settled

    @monthly(Stage.FEE, when="rider_fee")
    def take_rider_fee(terms: Terms, month: Month, policy: Policy) -> None:
        fee = min(terms.rider_fee / 12 * policy.greatest_base, max(policy.fund_value, 0.0))
        policy.fund_value -= fee
        policy.rider_fees += policy.in_force * fee

    def _forms(self, assumptions: Assumptions) -> Ints:
        return np.maximum(super()._forms(assumptions), (self.rider_fee > 0) * Form.CHAINS)

    def promises(self, payments: Payments, assumptions: Assumptions) -> Promises:
        promises = super().promises(payments, assumptions)
        return replace(promises, fee_rate=self.rider_fee / 12) if self.rider_fee.any() else promises

    def linear(self) -> Self:
        return replace(super().linear(), rider_fee=np.zeros(len(self)))
