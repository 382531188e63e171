"""The point-to-point equity-indexed annuity."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

import numpy as np

from models.core import Bools, Floats, Ints, Objects
from products.accounts.averaged import Averaged
from products.accounts.linked import Linked, linked_credit
from products.blocks.credits import FINAL_LEVEL, Crediting, Credits
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import MAX_FIXINGS, Kind, Review, declared, redeclared
from products.guarantees.minimum_value import MinimumValue


class Design(StrEnum):
    TERM_END = "term_end"  # R is measured on the final level,
    ASIAN_END = "asian_end"  # on the mean of the last year's fixings,
    HIGH_WATER = "high_water"  # or on the highest fixing of the whole term


@dataclass(frozen=True, eq=False, kw_only=True)
class PointToPoint(MinimumValue, Averaged, Linked):
    """Credited once, at maturity, with participation × R between the floor and the cap. Those are annual rates,
    compounded over the term, while a spread or a trigger rate is for the whole of it. The base contract is
    credited the floor."""

    name = "point_to_point"
    reduces = True

    design: Objects = declared(Kind.CHOICE, "What R is measured on; blank is term_end", choices=tuple(Design))
    fixings: Ints = redeclared(Averaged, "fixings", "Blank is 12 for asian_end")

    @property
    def takes_final_level(self) -> Bools:
        return (self.design != Design.ASIAN_END) & (self.design != Design.HIGH_WATER)

    @property
    def term_floor(self) -> Floats:
        return (1 + self.floor) ** (self.term / 12) - 1

    @property
    def term_cap(self) -> Floats:
        return (1 + self.cap) ** (self.term / 12) - 1

    def limits(self) -> tuple[Floats, Floats]:
        return self.term_floor, self.term_cap

    def cap_for(self, credit: Floats) -> Floats:
        return (1 + credit) ** (12 / self.term) - 1

    def reviewed(self, review: Review) -> Self:
        is_final, is_highest = self.takes_final_level, self.design == Design.HIGH_WATER
        review.reject(~is_final & (self.term % 12 > 0), "term_months", "this design needs a term of whole years")
        review.reject(
            is_final & (self.fixings > 1), "fixings", "term_end has one fixing; leave this blank or choose asian_end"
        )
        too_many = is_highest & (self.fixings * self.term / 12 > MAX_FIXINGS)
        review.reject(too_many, "fixings", f"the limit is {MAX_FIXINGS:,} fixings over the term")
        fixings = np.where(review.blank("fixings") & (self.design == Design.ASIAN_END), 12, self.fixings)
        return super(PointToPoint, replace(self, fixings=fixings)).reviewed(review)

    def crediting(self) -> Crediting:
        is_final, is_highest = self.takes_final_level, self.design == Design.HIGH_WATER
        watched = np.select([is_final, is_highest], [0, self.term], 12)
        return Crediting(self.term, watched, np.where(is_final, FINAL_LEVEL, self.fixings), is_highest)

    @monthly(Stage.CREDIT, in_months="ends_period")
    def credit_account(terms: Terms, month: Month, policy: Policy) -> None:
        level = policy.index_ratio if terms.takes_final_level else policy.observed
        policy.fund_value *= 1 + linked_credit(terms, level - 1, terms.term_floor, terms.term_cap)
        policy.base_account *= 1 + terms.term_floor

    def credits(self) -> Credits:
        return replace(super().credits(), base_credit=self.term_floor)


PRODUCTS = (PointToPoint,)
