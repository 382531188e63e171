"""Premiums into a fund, and the charges that are taken on their dates."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Array, Bools, Floats, Ints, Objects
from products.accounts.account import Account
from products.blocks.fund import Payments
from products.contract.contracts import State
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import EACH_PAYMENT, MAX_YEARS, OF_FUND, PER_PAYMENT, WHOLE_LIFE, Kind, Review, declared

_FREQUENCIES = {"single": 0.0, "annual": 1.0, "yearly": 1.0, "halfyearly": 2.0, "semiannual": 2.0}
_FREQUENCIES |= {"quarterly": 4.0, "monthly": 12.0}
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class Premiums(Account):
    """On a premium date the fund becomes fund × (1 - fund_charge) + premium × (1 - premium_load) - fixed_cost. A
    paid-up policy, whose premium is 0, bears the same charges as far as its fund reaches."""

    reduces = True

    premium_frequency: Ints = declared(
        Kind.WHOLE,
        "Payments a year, counted from issue; 0 is a single premium, due only at duration 0",
        "a year",
        0.0,
        choices=(0, 1, 2, 4, 12),
        words=_FREQUENCIES,
        remarks="payments|times",
    )
    premium_term_months: Floats = declared(
        Kind.WHOLE,
        "Premiums stop this long after issue; blank is at maturity",
        "months",
        high=12 * MAX_YEARS,
        words=WHOLE_LIFE,
    )
    premium_growth: Floats = declared(
        Kind.RATE, "Rise of the premium on each anniversary", "a year", 0.0, low=-0.5, high=0.5, unusual=0.2
    )
    premium_load: Floats = declared(
        Kind.RATE,
        "Taken from each premium",
        "share",
        0.0,
        low=-0.2,
        high=1,
        remarks="of (?:each |the )?(?:gross )?premiums?",
    )
    fixed_cost: Floats = declared(
        Kind.NUMBER, "Taken on each premium date", f"money {EACH_PAYMENT}", 0.0, remarks=PER_PAYMENT
    )
    fund_charge: Floats = declared(
        Kind.RATE,
        "Taken from the fund on each premium date",
        f"share {EACH_PAYMENT}",
        0.0,
        high=0.25,
        unusual=0.1,
        remarks=f"{OF_FUND}|{PER_PAYMENT}",
    )
    flexible_premiums: Objects  # None, or the months from today and the amounts

    @property
    def has_flexible(self) -> Bools:
        return self.flexible_premiums.astype(bool)

    @property
    def premium_period(self) -> Ints:
        """Months between regular premiums."""
        return 12 // np.maximum(self.premium_frequency, 1)

    @property
    def premium_end(self) -> Floats:
        return np.fmin(self.premium_term_months, self.term)

    def _has_dates_from(self, month: int) -> Bools:
        """Whether a regular premium date falls in this month from today, or later."""
        elapsed = self.duration + month
        return (self.premium_frequency > 0) & (elapsed + -elapsed % self.premium_period < self.premium_end)

    @property
    def pays_regularly(self) -> Bools:
        """Whether a regular premium falls due after today."""
        return (self.premium > 0) & self._has_dates_from(1)

    @property
    def is_paid_up(self) -> Bools:
        return (self.premium == 0) & self._has_dates_from(0)

    @property
    def pays_premiums(self) -> Bools:
        return (self.premium > 0) & self._has_dates_from(0) | self.has_flexible

    def paid_up(self) -> Self:
        premium = self.premium * (self.premium_frequency == 0)
        return replace(self, premium=premium, flexible_premiums=np.full(len(self), None, object))

    def reviewed(self, review: Review) -> Self:
        is_regular, is_new = self.premium_frequency > 0, self.duration == 0
        is_due = (self.premium > 0) & np.where(is_regular, self._has_dates_from(0), is_new)
        anniversaries = is_regular * np.maximum((self.premium_end - 1) // 12 - self.duration // 12, 0)
        smallest = self.premium * np.minimum(1 + self.premium_growth, 1) ** anniversaries
        review.reject(
            is_due & (smallest * (1 - self.premium_load) < self.fixed_cost - _ROUNDING),
            "fixed_cost",
            "this exceeds the premium after its load, so the fund could turn negative; lower it",
        )
        review.reject(
            review.blank("fund_value") & ~is_due & ~self.has_flexible,
            "fund_value",
            "the policy has no fund and no premium to come; give fund_value, as 0 if it is empty. "
            "If the file has it under another name, map that under [columns] in the basis",
        )
        is_single = (self.premium > 0) & ~is_regular
        review.warn(~is_new & review.blank("fund_value"), "an in-force policy has no fund_value; 0 is used")
        review.warn(
            ~is_new & is_single & review.blank("premium_frequency"),
            "premium has no premium_frequency, so it is taken as a single premium that is already paid; "
            "give the frequency, or 0 for a single premium",
        )
        review.warn(
            is_new & is_single & (self.fund_value > 0),
            "a new policy has both a fund_value and a single premium, and both are invested; "
            "if the fund already holds the premium, leave one out",
        )
        return super().reviewed(review)

    def _grown(self, elapsed: Ints) -> Floats:
        """The premium's growth from today until so many months after issue, shaped (policies, dates)."""
        anniversaries = elapsed // 12 - self.duration[:, None] // 12
        return np.exp(np.log1p(self.premium_growth)[:, None] * anniversaries)

    def _premium_dates(self) -> Bools:
        """Shaped (policies, months). A single premium's is the day of issue."""
        of_a_year = (self.duration[:, None] + np.arange(12)) % self.premium_period[:, None] == 0
        left = np.where(self.premium_frequency > 0, self.premium_end - self.duration, self.duration == 0)
        return np.tile(of_a_year, len(self.months) // 12 + 1)[:, : len(self.months)] & (self.months < left[:, None])

    def payments(self) -> Payments:
        is_date = self._premium_dates()
        premiums = self.premium[:, None] * is_date
        if self.premium_growth.any():
            premiums *= self._grown(self.elapsed)
        for row in np.flatnonzero(self.has_flexible):
            np.add.at(premiums[row], *self.flexible_premiums[row])
        is_paid = premiums > 0
        is_unpaid = self.is_paid_up[:, None] & is_date & ~is_paid
        net = premiums * (1 - self.premium_load[:, None]) - self.fixed_cost[:, None]
        return Payments(
            premiums=premiums,
            deposits=np.maximum(net, 0.0) * is_paid,
            kept=1 - self.fund_charge[:, None] * (is_paid | is_unpaid),
            costs=self.fixed_cost[:, None] * is_unpaid,
        )

    def gross_premiums(self) -> Floats:
        return self.payments().premiums

    def calendar(self, assumptions: Assumptions) -> dict[str, Array]:
        payments = self.payments()
        is_charged = (payments.premiums > 0) | (payments.kept < 1) | (payments.costs > 0)
        return super().calendar(assumptions) | payments._asdict() | {"is_premium_date": is_charged}

    @monthly(Stage.PREMIUM, in_months="is_premium_date")
    def invest(terms: Terms, month: Month, policy: Policy) -> None:
        invested = max(policy.fund_value * month.kept - month.costs, 0.0) + month.deposits
        policy.premiums += policy.in_force * month.premiums
        policy.premium_charges += policy.in_force * (policy.fund_value + month.premiums - invested)
        policy.fund_value = invested

    def aged(self, state: State, months: int) -> Self:
        flexible = np.full(len(self), None, object)
        for row in np.flatnonzero(self.has_flexible):
            due, amounts = self.flexible_premiums[row]
            if (is_later := due >= months).any():
                flexible[row] = due[is_later] - months, amounts[is_later]
        premium = self.premium * self._grown(self.duration[:, None] + months)[:, 0]
        return replace(super().aged(state, months), premium=premium, flexible_premiums=flexible)
