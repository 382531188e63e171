"""An annuity at a guaranteed rate: the income benefit (GMIB) on a base, and the annuity option (GAO) on the fund."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.assumptions import Assumptions, months_of_life
from models.core import Bools, Floats, Ints
from models.curves import Curve
from products.blocks.fund import FundSchedule
from products.blocks.promises import Claim, Exit
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import Review
from products.guarantees.income import Income, IncomeKind
from products.guarantees.maturity import MaturityGuarantee


@dataclass(frozen=True, eq=False, kw_only=True)
class AnnuityOption(Income, MaturityGuarantee):
    """Maturity pays at least income_rate × base × the value of 1 a year for life, monthly in arrears to age 120, on the
    basis's mortality and the curve of that day. Without an income_base, the base is the fund."""

    reduces = True

    @property
    def is_annuity(self) -> Bools:
        return self.income == IncomeKind.ANNUITY

    @property
    def reads_curve(self) -> Bools:
        return self.is_annuity

    @property
    def is_protected(self) -> Bools:
        return super().is_protected | self.has_income_base

    @property
    def insured_months(self) -> Ints:
        return np.maximum(super().insured_months, self.is_annuity * months_of_life(self.age))

    def reviewed(self, review: Review) -> Self:
        is_annuity = self.is_annuity
        review.reject(
            is_annuity & (self.income_start_age > 0),
            "income_start_age",
            "an annuity starts at maturity; leave this blank, and set the term instead",
        )
        review.reject(
            is_annuity & ~self.has_income_base & (self.income_roll_up != 0),
            "income_roll_up",
            "there is no income_base to roll up, since a blank one is the fund at maturity; give the base",
        )
        review.reject(
            is_annuity & (self.remaining >= months_of_life(self.age)),
            "income",
            "the policy runs to age 120, so no annuity could follow it; give the term to the annuity's start",
        )
        return super().reviewed(review)

    def stream(self, assumptions: Assumptions) -> Floats:
        """Of an annuity of 1 a year."""
        if not (rows := np.flatnonzero(self.is_annuity)).size:
            return super().stream(assumptions)
        own = self[rows]
        lengths = (months_of_life(own.age) - own.remaining).clip(0)[:, None]
        after = np.arange(lengths.max())
        death_rates = own.death_rates(assumptions, np.arange(own.insured_months.max()))
        months = own.remaining[:, None] + np.minimum(after, lengths - 1)
        dying = np.where(after < lengths, np.take_along_axis(death_rates, months, axis=1), 1.0)
        payments = np.zeros((len(self), len(after)))
        payments[rows] = np.cumprod(1 - dying, axis=1) / 12
        return payments

    @monthly(Stage.BENEFITS, when="is_annuity", in_months="ends_term")
    def offer_annuity(terms: Terms, month: Month, policy: Policy) -> None:
        base = policy.income_base if terms.has_income_base else policy.fund_value
        in_cash = max(policy.fund_value, policy.maturity_guarantee)
        policy.maturity_option += policy.maturing * max(terms.income_rate * base * policy.stream_value - in_cash, 0.0)

    @property
    def _is_stranded(self) -> Bools:
        """Such a fund is spared from lapsing though nothing need be taken from it, which a chain cannot show."""
        may_start_empty = (self.fund_value == 0) & ((self.duration > 0) | (self.premium == 0))
        return self.is_annuity & self.has_income_base & may_start_empty

    def obstacles(self, assumptions: Assumptions) -> dict[str, Bools]:
        return super().obstacles(assumptions) | {"an income benefit on an empty fund": self._is_stranded}

    def reducible(self) -> Self:
        """A token fund lapses, and is otherwise the same."""
        return replace(super().reducible(), fund_value=np.where(self._is_stranded, 1.0, self.fund_value))

    def reduction(self, assumptions: Assumptions, curve: Curve) -> FundSchedule:
        """While rates are known, the annuity is worth a known multiple of its base."""
        schedule, payments = super().reduction(assumptions, curve), self.stream(assumptions)
        if not payments.size:
            return schedule
        discount = curve.discount(np.arange(len(self.months) + payments.shape[1] + 1) / 12)
        later = discount[self.remaining[:, None] + np.arange(1, payments.shape[1] + 1)]
        multiple = self.income_rate * (payments * later).sum(axis=1) / discount[self.remaining]
        claims = [Claim(Exit.MATURITY, None, multiple * ~self.has_income_base)]
        if self.has_income_base.any():
            claims.append(Claim(Exit.MATURITY, "income_base", multiple))
        return replace(schedule, promises=schedule.promises.adding(claims=claims))
