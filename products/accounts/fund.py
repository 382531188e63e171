"""A fund of units, on which guarantees can be written."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Bools, Floats, Ints
from models.curves import Curve
from products.accounts.premiums import Premiums
from products.blocks.columns import groups
from products.blocks.fund import FundSchedule
from products.blocks.strips import Mix
from products.contract.contracts import Form
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import ALL, OF_FUND, Fair, Kind, Review, declared

_ROUNDING = 1e-9
_FAIR_FEE = Fair(
    trials=(0.0, 0.005, 0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35, 0.6, 0.9),
    raises_liability=False,
    none_below="the other charges already pay for more than the guarantees and expenses",
    none_above="no fee up to 90% pays for the guarantees and expenses",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Fund(Premiums):
    """The fund earns the return of its mix of assets, less a fee. Every exit is paid the fund, a lapse less its
    surrender charge."""

    family = "a fund product"
    holds_units = True
    reduces = True

    fee_rate: Floats = declared(
        Kind.RATE, "Taken from the fund monthly", "a year", 0.0, high=0.9, unusual=0.1, remarks=OF_FUND, fair=_FAIR_FEE
    )

    equity_share: Floats = declared(
        Kind.RATE, "Of the fund, restored each month", "share", 1.0, high=1, bare_limit=ALL, remarks=OF_FUND
    )
    bond_share: Floats = declared(
        Kind.RATE, "Of the fund; the rest is cash", "share", 0.0, high=1, bare_limit=ALL, remarks=OF_FUND
    )

    def reviewed(self, review: Review) -> Self:
        review.reject(
            self.equity_share + self.bond_share > 1 + _ROUNDING,
            "bond_share",
            "equity_share and bond_share add up to more than 100%; a blank equity_share is 100%, so give both",
        )
        return super().reviewed(review)

    def mix(self) -> Mix:
        return Mix(self.equity_share, self.bond_share)

    def bumped(self, factor: float, of_bonds: float = 1.0) -> Self:
        change = self.equity_share * (factor - 1) + self.bond_share * (of_bonds - 1)
        return replace(self, fund_value=self.fund_value * (1 + change))

    @property
    def after_fee(self) -> Floats:
        return (1 - self.fee_rate) ** (1 / 12)

    @monthly(Stage.GROWTH)
    def grow(terms: Terms, month: Month, policy: Policy) -> None:
        policy.units = policy.in_force * policy.fund_value
        policy.fund_charges += policy.units * policy.growth * (1 - terms.after_fee)
        policy.fund_value *= policy.growth * terms.after_fee

    @monthly(Stage.BENEFITS)
    def pay_fund(terms: Terms, month: Month, policy: Policy) -> None:
        surrendered = policy.lapsing * policy.fund_value
        policy.deaths += policy.dying * policy.fund_value
        policy.lapses += surrendered * (1 - month.surrender_charge)
        policy.fund_charges += surrendered * month.surrender_charge
        policy.maturities += policy.maturing * policy.fund_value

    # Guarantees extend what follows.

    @property
    def has_options(self) -> Bools:
        return self.nowhere()

    @property
    def pays_costs_from_fund(self) -> Bools:
        return self.is_paid_up & (self.fixed_cost > 0)

    def movements(self, assumptions: Assumptions) -> dict[str, Bools]:
        return {
            "future premiums": self.pays_regularly | self.has_flexible,
            "a paid-up policy's fixed_cost": self.pays_costs_from_fund,
        }

    def _forms(self, assumptions: Assumptions) -> Ints:
        return np.where(self.pays_costs_from_fund, Form.CHAINS, Form.PUTS)

    def linear(self) -> Self:
        return replace(super().linear(), fixed_cost=self.fixed_cost * ~self.is_paid_up)

    @property
    def _net_premium(self) -> Floats:
        return self.premium * (1 - self.premium_load) - self.fixed_cost

    @property
    def has_own_pattern(self) -> Bools:
        """Whether its deposits grow like no other policy's."""
        return self.has_flexible | (self.pays_regularly & (self._net_premium <= 0))

    def sharing(self) -> Ints:
        """Equal for contracts of one mix whose deposits differ only in size; 0 for equity with none to come."""
        is_regular, is_growing, net = self.pays_regularly, self.premium_growth != 0, self._net_premium
        keys = [
            self.fee_rate,
            self.fund_charge,
            self.premium_frequency,
            self.premium_growth,
            self.duration % np.where(is_growing, 12, self.premium_period),
            np.where(self.premium_end < self.term, self.premium_end - self.duration, 0),
            np.divide(self.fixed_cost, net, out=np.zeros(len(self)), where=is_growing & (net > 0)),
        ]
        numbers = np.zeros(len(self), np.intp)
        alone = np.where(self.has_own_pattern, self.row + 1, 0)
        for number, rows in enumerate(groups(*(key * is_regular for key in keys), alone, *self.mix()), 1):
            numbers[rows] = number
        return numbers * (is_regular | (alone > 0) | (self.equity_share < 1))

    def reduction(self, assumptions: Assumptions, curve: Curve) -> FundSchedule:
        payments, net = self.payments(), self._net_premium
        return FundSchedule(
            lives=self.lives(assumptions),
            fund_value=self.fund_value,
            after_fee=self.after_fee,
            mix=self.mix(),
            payments=payments,
            promises=self.promises(payments, assumptions),
            discount=curve.discount(np.arange(len(self.months) + 1) / 12),
            patterns=self.sharing(),
            scales=np.where(net > 0, net, 1.0),
        )
