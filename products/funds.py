"""Unit-linked policies and variable annuities: a fund, and puts on it (Deelstra et al. 2014, section 8.1)."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Array
from models.curves import Curve
from products.blocks import Chain, PutStrips
from products.cohort import Cohort, Decrements, Flows, groups

DEATH, MATURITY = 0, 1


class GuaranteeBasis(StrEnum):
    FIXED = "fixed"
    GROSS_PREMIUMS = "gross_premiums"
    NET_PREMIUMS = "net_premiums"


@dataclass(frozen=True, eq=False)
class FundContracts(Cohort):
    """Death and maturity pay the greater of fund and guarantee; a lapse pays the fund less a surrender charge."""

    premium_frequency: Array
    premium_term: Array  # months from issue
    premium_growth: Array
    flexible_premiums: Array  # None, or the months from today and the amounts
    premium_load: Array
    fixed_cost: Array
    fund_charge: Array
    fee_rate: Array
    death_guarantee: Array  # NaN where there is none
    adds_gross: Array  # whether premiums add to the guarantees, gross or net
    adds_net: Array
    step_up: Array
    withdrawal: Array

    @property
    def has_flexible(self) -> Array:
        return np.array([premiums is not None for premiums in self.flexible_premiums], bool)

    @property
    def has_guarantee(self) -> Array:
        return ~np.isnan(self.maturity_guarantee) | ~np.isnan(self.death_guarantee) | (self.withdrawal > 0)

    @property
    def period(self) -> Array:
        """Months between regular premiums."""
        return 12 // np.maximum(self.premium_frequency, 1)

    @property
    def pays_regularly(self) -> Array:
        """Whether a regular premium falls due after today."""
        following = self.duration + self.period - self.duration % self.period
        return (
            (self.premium_frequency > 0) & (self.premium > 0) & (following < np.minimum(self.premium_term, self.term))
        )

    @property
    def has_two_states(self) -> Array:
        """A step-up depends on fund / guarantee alone only while no money enters or leaves the fund."""
        return self.step_up & (self.pays_regularly | self.has_flexible | (self.withdrawal > 0))

    def patterns(self) -> Array:
        """A number that is equal for contracts whose deposits differ only in size; 0 for those with none to come."""
        regular, growing = self.pays_regularly, self.premium_growth != 0
        net = self.premium * (1 - self.premium_load)
        keys = [
            self.fee_rate,
            self.fund_charge,
            self.premium_frequency,
            self.premium_growth,
            self.duration % np.where(growing, 12, self.period),
            np.where(self.premium_term < self.term, self.premium_term - self.duration, 0),
            np.divide(self.fixed_cost, net, out=np.zeros(len(self)), where=growing & (net > 0)),
        ]
        numbers = np.zeros(len(self), np.intp)
        alone = np.where(self.has_flexible | (regular & (net <= self.fixed_cost)), self.row + 1, 0)
        for number, rows in enumerate(groups(*(key * regular for key in keys), alone), 1):
            numbers[rows] = number
        return numbers * (regular | (alone > 0))

    def without_riders(self) -> Self:
        """The nearest contract that reduces to Asian puts."""
        return replace(self, step_up=np.zeros(len(self), bool), withdrawal=np.zeros(len(self)))

    def bumped(self, factor: float) -> Self:
        """After the asset's price is multiplied by `factor`."""
        return replace(self, fund_value=self.fund_value * factor)

    def premiums(self) -> Array:
        """Gross premiums at the start of each month."""
        months = self.months
        elapsed, duration = self.duration[:, None] + months, self.duration[:, None]
        due = (elapsed % self.period[:, None] == 0) & (elapsed < np.minimum(self.premium_term, self.term)[:, None])
        due = np.where(self.premium_frequency[:, None] > 0, due, elapsed == 0)
        premiums = self.premium[:, None] * due
        if self.premium_growth.any():
            premiums *= np.exp(np.log1p(self.premium_growth)[:, None] * (elapsed // 12 - duration // 12))
        for row in np.flatnonzero(self.has_flexible):
            np.add.at(premiums[row], *self.flexible_premiums[row])
        return premiums


class FundSchedule:
    """The deterministic part of fund contracts, as arrays shaped (policies, months)."""

    def __init__(self, contracts: FundContracts, assumptions: Assumptions, curve: Curve) -> None:
        self.contracts, months = contracts, contracts.months
        self.decrements: Decrements = contracts.decrements(assumptions)
        self.expenses = assumptions.expenses(months)
        self.discount = curve.discount(np.arange(len(months) + 1) / 12)
        self.growth = self.discount[:-1] / self.discount[1:]
        self.premiums = contracts.premiums()
        due = self.premiums > 0
        net = self.premiums * (1 - contracts.premium_load[:, None]) - contracts.fixed_cost[:, None]
        self.deposits = np.maximum(net, 0.0) * due
        self.kept = 1 - contracts.fund_charge[:, None] * due
        self.after_fee = (1 - contracts.fee_rate[:, None]) ** (1 / 12)
        self.roll_up = np.exp(np.log1p(contracts.guaranteed_rate)[:, None] * ((months + 1) / 12))
        self.monthly_roll_up = self.roll_up[:, :1]
        added = contracts.adds_gross[:, None] * self.premiums + contracts.adds_net[:, None] * self.deposits
        added = np.cumsum(added * self.monthly_roll_up / self.roll_up, axis=1)
        today = np.array([contracts.death_guarantee, contracts.maturity_guarantee])[:, :, None]
        self.guarantees = np.where(np.isnan(today), 0.0, (today + added) * self.roll_up)  # at each month's end
        self.carried = np.cumprod(self.kept * self.after_fee * self.growth, axis=1)
        self.units = self._units(self.deposits * self.after_fee * self.growth)
        self.units[:, 0] += contracts.fund_value

    def _units(self, amounts_at_month_end: Array) -> Array:
        return amounts_at_month_end / self.carried

    def forwards(self, withdrawn: Array | None = None) -> Array:
        """The expected fund at each month's end, after the expected withdrawals from it."""
        return self.carried * np.cumsum(
            self.units if withdrawn is None else self.units - self._units(withdrawn), axis=1
        )

    def strips(self) -> PutStrips:
        """The guarantees of contracts with no step-up or withdrawal."""
        contracts = self.contracts
        weights = np.array([self.decrements.deaths, self.decrements.maturities]) * self.discount[1:]
        net = contracts.premium * (1 - contracts.premium_load) - contracts.fixed_cost
        scales = np.where(net > 0, net, 1.0)
        return PutStrips(self.units, self.forwards(), self.guarantees, weights, contracts.patterns(), scales)

    def withdrawal_chain(self, policy: int) -> Chain:
        """One policy's fund just before each withdrawal."""
        months = self.contracts.remaining[policy]
        growth = (self.after_fee[policy] * self.growth)[:months]
        add, carry = self.deposits[policy, :months] * growth, self.kept[policy, :months] * growth
        add[0] += carry[0] * self.contracts.fund_value[policy]
        take = np.full(months, self.contracts.withdrawal[policy])
        return Chain(np.full(months, 1 / 12), add[None], carry[None], take, np.zeros(months, bool))

    def step_up_chain(self, policy: int, start: float) -> Chain:
        """One policy's fund over a guarantee that steps up, from the ratio `start` at the first month's end."""
        months = np.arange(self.contracts.remaining[policy])
        carry = (self.after_fee[policy] * self.growth / self.monthly_roll_up[policy])[months]
        reset = ((self.contracts.duration[policy] + months) % 12 == 0) & (months > 0)
        add = np.where(months == 0, start, 0.0)
        return Chain(np.full(len(months), 1 / 12), add[None], carry[None], np.zeros(len(months)), reset)

    def flows(self, puts: Array, top_ups: Array | None = None) -> Flows:
        """Expected cash flows, given the guarantees' puts and what the insurer adds to each withdrawal."""
        lives, contracts = self.decrements, self.contracts
        withdrawn = None if top_ups is None else (contracts.withdrawal[:, None] - top_ups) * (lives.in_force > 0)
        fund = self.forwards(withdrawn)
        opening = np.hstack([contracts.fund_value[:, None], fund[:, :-1]])
        invested = opening * self.kept + self.deposits
        surrendered = lives.lapses * fund
        retained = surrendered * contracts.surrender_charges()
        flows = {
            "premiums": lives.in_force * self.premiums,
            "expenses": lives.in_force * self.expenses,
            "premium_charges": lives.in_force * (opening + self.premiums - invested),
            "deaths": lives.deaths * fund,
            "lapses": surrendered - retained,
            "maturities": lives.maturities * fund,
            "death_option": lives.deaths * puts[DEATH],
            "maturity_option": lives.maturities * puts[MATURITY],
            "fund_charges": lives.in_force * invested * (self.growth * (1 - self.after_fee)) + retained,
        }
        if top_ups is not None:
            flows |= {"withdrawals": lives.in_force * withdrawn, "other_option": lives.in_force * top_ups}
        return flows
