"""A death benefit that is a share of the fund."""

from dataclasses import dataclass
from typing import Self

from models.assumptions import Assumptions
from models.core import Bools, Floats
from products.blocks.fund import Payments
from products.blocks.promises import Claim, Exit, Promises
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import OF_FUND, Kind, Review, declared
from products.guarantees.death import DeathGuarantee

_MOST = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class DeathShare(DeathGuarantee):
    """Death pays the greatest of the fund, this share of it, and the death guarantee."""

    reduces = True

    death_benefit_share: Floats = declared(
        Kind.RATE,
        "Death pays at least this share of the fund, such as 101%",
        "share",
        1.0,
        high=_MOST,
        bare_limit=_MOST + 1,
        unusual=2.5,
        least_in_percent=0.05,
        remarks=OF_FUND,
        dash_is_zero=True,
    )

    @property
    def has_death_share(self) -> Bools:
        return self.death_benefit_share > 1

    @property
    def needs_mortality(self) -> Bools:
        return super().needs_mortality | self.has_death_share

    def reviewed(self, review: Review) -> Self:
        review.reject(
            (self.death_benefit_share > 0) & (self.death_benefit_share < 1),
            "death_benefit_share",
            "death always pays the whole fund; for 1% on top of it, write 101%",
        )
        return super().reviewed(review)

    @monthly(Stage.BENEFITS, when="has_death_share")
    def top_up_to_share(terms: Terms, month: Month, policy: Policy) -> None:
        paid = max(policy.fund_value, policy.death_guarantee)
        policy.death_option += policy.dying * max(terms.death_benefit_share * policy.fund_value - paid, 0.0)

    def promises(self, payments: Payments, assumptions: Assumptions) -> Promises:
        claims = [Claim(Exit.DEATH, None, self.death_benefit_share)] if self.has_death_share.any() else []
        return super().promises(payments, assumptions).adding(claims=claims)
