"""Ratchet equity-indexed annuities (Ballotta 2010)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from products.accounts.linked import Linked, linked_credit
from products.accounts.monthly_sum import MonthlySum
from products.blocks.credits import Crediting, Credits
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import Review
from products.guarantees.indexed_income import IndexedIncome
from products.guarantees.minimum_value import MinimumValue


@dataclass(frozen=True, eq=False, kw_only=True)
class Ratchet(IndexedIncome, MinimumValue, MonthlySum, Linked):
    """Credited on each anniversary with min(max(participation × R - spread, floor), cap), where 1 + R is the mean of
    the year's fixings over the index a year before. The base contract is credited the floor."""

    def crediting(self) -> Crediting:
        year = np.full(len(self), 12)
        return Crediting(period=year, watched=year, fixings=self.fixings, highest=self.nowhere())

    def credits(self) -> Credits:
        return replace(super().credits(), base_credit=self.floor)


@dataclass(frozen=True, eq=False, kw_only=True)
class SimpleRatchet(Ratchet):
    """Each credit is on the premium."""

    name = "simple_ratchet"
    reduces = True

    def reviewed(self, review: Review) -> Self:
        review.warn(
            review.blank("premium") & (self.duration > 0),
            "an in-force simple ratchet has no premium, so its credits are taken on fund_value",
        )
        return super().reviewed(review)

    @monthly(Stage.CREDIT, in_months="ends_period")
    def credit_premium(terms: Terms, month: Month, policy: Policy) -> None:
        policy.fund_value += terms.premium * linked_credit(terms, policy.observed - 1, terms.floor, terms.cap)
        policy.base_account += terms.premium * terms.floor

    def credits(self) -> Credits:
        return replace(super().credits(), notional=self.premium)


@dataclass(frozen=True, eq=False, kw_only=True)
class CompoundRatchet(Ratchet):
    """Each credit is on the account."""

    name = "compound_ratchet"
    reduces = True

    @monthly(Stage.CREDIT, in_months="ends_period")
    def credit_account(terms: Terms, month: Month, policy: Policy) -> None:
        policy.fund_value *= 1 + linked_credit(terms, policy.observed - 1, terms.floor, terms.cap)
        policy.base_account *= 1 + terms.floor


PRODUCTS = (SimpleRatchet, CompoundRatchet)
