"""The monthly sum: a year's return that adds up twelve monthly ones, each capped."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.core import Bools, Floats
from products.accounts.averaged import Averaged
from products.accounts.indexed import TOO_DEAR
from products.blocks.credits import Credits
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import Fair, Kind, Review, declared

_MOST, _ROUNDING = 0.5, 1e-9
_FAIR_CAP = Fair(
    trials=(1e-6, 0.01, 0.02, 0.035, 0.06, 0.12, _MOST),
    raises_liability=True,
    none_below=TOO_DEAR,
    none_above="the liability stays below the account at any monthly cap; raise the participation or the cap",
    needs="has_monthly_cap",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class MonthlySum(Averaged):
    """With a monthly cap, the state `index_ratio` is relative to the month's start, so that a shock to the index counts
    in this month's return."""

    reduces = True

    monthly_cap: Floats = declared(
        Kind.RATE,
        "R is the sum of the year's twelve monthly returns, each at most this; blank is none",
        "share",
        high=_MOST,
        unusual=0.1,
        remarks="(?:a|per) month|monthly",
        fair=_FAIR_CAP,
    )
    index_sum: Floats = declared(
        Kind.RATE, "The sum of this policy year's capped monthly returns so far", "share", 0.0, low=-3, high=3
    )

    @property
    def has_monthly_cap(self) -> Bools:
        return self.monthly_cap > 0

    @property
    def reads_levels(self) -> Bools:
        return ~self.has_monthly_cap

    def reviewed(self, review: Review) -> Self:
        is_monthly = (self.fixings == 1) | (self.fixings == 12)
        if review.solving == "monthly_cap" and (is_open := is_monthly & ~self.has_monthly_cap).any():
            return replace(self, monthly_cap=np.where(is_open, _MOST, self.monthly_cap)).reviewed(review)
        has_cap, past = self.has_monthly_cap, self.duration % 12
        review.reject(
            ~has_cap & (self.index_sum != 0), "index_sum", "this needs a monthly_cap; give one, or leave it blank"
        )
        review.reject(
            has_cap & ((self.index_sum > past * self.monthly_cap + _ROUNDING) | (self.index_sum < -past)),
            "index_sum",
            "the capped returns of this policy year's past months cannot add up to this; on an anniversary it is 0",
        )
        review.reject(
            has_cap & ~is_monthly,
            "fixings",
            "a monthly_cap reads the index every month; leave this blank",
        )
        review.warn(
            has_cap & (past > 0) & review.blank("index_sum"),
            "index_sum is blank inside a policy year, so the months so far are taken to add up to 0",
        )
        review.warn(
            has_cap & ((self.index_ratio != 1) | (self.index_average != 1)),
            "a monthly_cap counts the year so far by index_sum, so index_ratio and index_average are not used",
        )
        settled = replace(self, index_ratio=np.where(has_cap, 1.0, self.index_ratio))
        return super(MonthlySum, settled).reviewed(review)

    def opening(self) -> dict[str, Floats]:
        return super().opening() | {"index_sum": self.index_sum}

    @monthly(Stage.GROWTH, when="has_monthly_cap")
    def add_capped_return(terms: Terms, month: Month, policy: Policy) -> None:
        so_far = policy.index_sum + min(policy.index_ratio - 1, terms.monthly_cap)
        policy.index_ratio = 1.0
        policy.observed = (1 + so_far) * month.ends_period
        policy.index_sum = so_far * (1 - month.ends_period)

    def credits(self) -> Credits:
        credits, has_cap = super().credits(), self.has_monthly_cap
        fixings, caps = np.where(has_cap, 12, credits.crediting.fixings), np.where(has_cap, self.monthly_cap, 0.0)
        return replace(
            credits,
            crediting=replace(credits.crediting, fixings=fixings, step_cap=caps),
            index_average=np.where(has_cap, 1 + self.index_sum, credits.index_average),
        )
