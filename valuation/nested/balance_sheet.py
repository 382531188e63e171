"""The general account's assets through the scenarios, under each strategy, against the projected liabilities."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.core import Floats
from models.curves import Curve
from scenarios.scenario_set import Scenarios
from valuation.basis import AssetPlan
from valuation.nested.stage import Stage
from valuation.nested.sums import Sums

SWAP_TERM = 10.0  # years, of the zero-coupon swap that hedges rates


class Strategy(NamedTuple):
    """`futures` names the exposure of Sums that a futures position matches. `swaps` close the gap in rate exposure
    between the liability and the account's own bonds."""

    futures: str | None = None
    swaps: bool = False


STRATEGIES = {
    "unhedged": Strategy(),
    "delta_hedged": Strategy("option_delta"),
    "net_delta_hedged": Strategy("liability_delta"),
    "net_delta_rho_hedged": Strategy("liability_delta", swaps=True),
}


def asset_growth(plan: AssetPlan, curve: Curve, scenarios: Scenarios) -> Floats:
    """The rebalanced mix's monthly growth. Bonds are bought at a constant term and sold a month later."""
    return scenarios.mixed_returns(curve, plan.equity, plan.bonds, plan.bond_term)


@dataclass(frozen=True, eq=False)
class Account:
    """`assets` is shaped (months + 1, scenarios), and each of `movements` (months, scenarios), at the month's end."""

    assets: Floats
    movements: dict[str, Floats]

    @property
    def hedge_result(self) -> Floats:
        return self.movements["hedge_gain"] - self.movements["trading_costs"]

    def by_year(self, name: str) -> Floats:
        return self.movements[name].reshape(-1, 12, self.assets.shape[1]).sum(axis=1)


def roll_forward(plan: AssetPlan, stage: Stage, sums: Sums, opening: float, strategy: Strategy) -> Account:
    """Hedges are reset at each month's start, and financed at the cash rate. So is a deficit, which is not invested in
    the mix."""
    scenarios, curve, duration = stage.scenarios, stage.market.curve, stage.market.term_structure.duration
    growth, cash = asset_growth(plan, curve, scenarios), scenarios.cash_returns(curve)
    to_month_end = 1 / stage.scenario_discount[1:]
    futures = getattr(sums, strategy.futures) if strategy.futures else np.zeros(growth.shape)
    carried = np.vstack([np.zeros(len(stage)), (futures * scenarios.returns)[:-1]])
    monthly = {
        "investment_return": np.empty_like(growth),
        "hedge_gain": futures * (scenarios.returns - cash),
        "trading_costs": plan.trading_cost * np.abs(futures - carried) * cash,
        "net_outgo": sums.outgo * to_month_end,
        "option_payments": sums.option_paid * to_month_end,
    }
    has_swaps = strategy.swaps and scenarios.rate_shift.any()
    swap_returns = scenarios.bond_returns(curve, SWAP_TERM) if has_swaps else cash
    assets, swaps_held = np.full((len(growth) + 1, len(stage)), opening), np.zeros(len(stage))
    for month, held in enumerate(assets[:-1]):
        if has_swaps and stage.moves_rates(month):
            of_bonds = plan.bonds * np.maximum(held, 0.0) * duration(plan.bond_term - 1 / 12)
            swaps = (-sums.liability_rho[month] - of_bonds) / duration(SWAP_TERM - 1 / 12)
            monthly["hedge_gain"][month] += swaps * (swap_returns[month] - cash[month])
            monthly["trading_costs"][month] += plan.trading_cost * np.abs(swaps - swaps_held) * cash[month]
            swaps_held = swaps * swap_returns[month]
        grown = held * np.where(held > 0, growth[month], cash[month])
        monthly["investment_return"][month] = grown - held
        assets[month + 1] = (
            grown + monthly["hedge_gain"][month] - monthly["trading_costs"][month] - monthly["net_outgo"][month]
        )
    return Account(assets, monthly)
