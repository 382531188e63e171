"""Tests of a projection that a wrong model fails.

Some extra scenarios go through the run beside the user's. They have no risk premium, so no strategy may gain in them on
average. Copies of them have one small extra move of the index or of rates, which a hedge must offset.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.core import Floats, Ints
from models.curves import Curve
from models.market import Market
from scenarios.real_world import RealWorld
from scenarios.scenario_set import Scenarios
from valuation.basis import AssetPlan
from valuation.nested.balance_sheet import STRATEGIES, Account, Strategy, roll_forward
from valuation.nested.stage import Stage
from valuation.nested.sums import Sums
from valuation.results.result import Check

NEUTRAL, _PAIRS = 256, 64  # scenarios, and copies of them for each kind of move
EXTRA_SCENARIOS = NEUTRAL + 2 * _PAIRS
_OTHER_SEED = 2**64  # beyond any that a user can give
_INDEX_MOVE, _RATE_MOVE = 0.002, 1e-4
_ERRORS = 4.0  # standard errors that a mean may be off
# A year's mean gain may also be off by this share of the balance sheet, for the revaluation's error, and by the second
# over the root of the years, for the rare losses that so few scenarios miss.
_OF_REVALUATION, _OF_RARE_LOSSES = 0.001, 0.004
_MOST_UNHEDGED = 0.35  # of a move's effect; a hedge of the wrong sign leaves 2
_NEGLIGIBLE, _NEGLIGIBLE_DURATION = 0.002, 0.05  # a share of the balance sheet; and years
_TRACED = 5  # scenarios


def _beyond_noise(sample: Floats) -> float:
    """How far its mean lies from 0, less its noise."""
    return max(abs(sample.mean()) - _ERRORS * sample.std() / np.sqrt(max(sample.size - 1, 1)), 0.0)


def _index_moved(scenarios: Scenarios, months: Ints) -> Scenarios:
    """Each in its one of these months."""
    is_moved = np.arange(len(scenarios.returns))[:, None] == months
    return replace(scenarios, returns=scenarios.returns * (1 + _INDEX_MOVE * is_moved))


def _rates_moved(scenarios: Scenarios, months: Ints, curve: Curve) -> Scenarios:
    """The move fades as the rate model says, and the index goes on earning the same over cash."""
    since, reversion = (
        np.arange(len(scenarios.returns))[:, None] - months,
        scenarios.rates.reversion if scenarios.rates else 0.0,
    )
    moves = _RATE_MOVE * (since >= 0) * np.exp(-reversion * np.maximum(since, 0) / 12)
    monthly = None if scenarios.monthly_shifts is None else scenarios.monthly_shifts + moves
    moved = replace(scenarios, rate_shift=scenarios.rate_shift + moves[11::12], monthly_shifts=monthly)
    return replace(moved, returns=scenarios.returns * moved.cash_returns(curve) / scenarios.cash_returns(curve))


@dataclass(frozen=True, eq=False)
class Trials:
    """The NEUTRAL `scenarios` come first, then the copies with a move of the index, then those with one of rates. Each
    copy's move is in its one of `months`."""

    scenarios: Scenarios
    months: Ints

    @classmethod
    def of(cls, market: Market, years: int, longest: int, seed: int) -> Self:
        neutral = RealWorld(market.process, factors=market.factors).generate(
            market.curve, years, NEUTRAL, seed + _OTHER_SEED
        )
        of_index = np.arange(_PAIRS) * min(12 * years, longest) // _PAIRS
        of_rates = of_index if market.factors.rates else of_index // 12 * 12 + 11  # a parallel shift moves at year ends
        with_index = _index_moved(neutral[:_PAIRS], of_index)
        with_rates = _rates_moved(neutral[_PAIRS : 2 * _PAIRS], of_rates, market.curve)
        return cls(neutral.joined(with_index, with_rates), np.append(of_index, of_rates))

    def no_free_gain(self, plan: AssetPlan, stage: Stage, sums: Sums, opening: float) -> Check:
        """`stage` and `sums` are of these scenarios. Each year's gain counts as a share of the size at its start."""
        stage, sums = stage.only(slice(NEUTRAL)), sums[:NEUTRAL]
        discount, worst = stage.scenario_discount, 0.0
        for strategy in STRATEGIES.values():
            account = roll_forward(replace(plan, trading_cost=0.0), stage, sums, opening, strategy)
            surplus = discount[::12] * (account.assets[::12] - sums.liability)
            sizes = discount[::12] * (np.abs(account.assets[::12]) + np.abs(sums.liability) + sums.units)
            gains = np.diff(surplus, axis=0) / (sizes[:-1] + _NEGLIGIBLE * sizes.max() + 1e-100)
            worst = max(worst, _beyond_noise(gains))
        method = f"Mean yearly gain in {NEUTRAL} extra scenarios, beyond its noise, over the balance sheet's size"
        return Check(
            "Without risk premiums nothing is gained",
            worst,
            _OF_REVALUATION + _OF_RARE_LOSSES / np.sqrt(stage.scenarios.years),
            method,
        )

    def _left_unhedged(self, stage: Stage, sums: Sums, strategy: Strategy, of_rates: bool) -> float:
        """The share of one kind of move's effect. That is what a copy has lost beyond its original by the end of the
        move's year, signed by the exposure so that long and short ones do not cancel."""
        originals = np.arange(_PAIRS) + of_rates * _PAIRS
        months, copies = self.months[originals], NEUTRAL + originals
        account = roll_forward(AssetPlan(trading_cost=0.0), stage, sums, 0.0, strategy)
        in_cash = np.cumprod(stage.scenarios.cash_returns(stage.market.curve), axis=0)

        def effects(by_month: Floats, at_year_ends: Floats | float = 0.0) -> Floats:
            so_far = np.cumsum(by_month / in_cash, axis=0)[11::12] + at_year_ends / in_cash[11::12]
            return so_far[months // 12, copies] - so_far[months // 12, originals]

        if strategy.futures == "option_delta":
            unhedged, exposure = effects(account.movements["option_payments"], sums.option[1:]), sums.option_delta
        else:
            unhedged = effects(account.movements["net_outgo"], sums.liability[1:])
            exposure = sums.liability_rho if of_rates else sums.liability_delta
        left = np.where(exposure[months, originals] < 0, -1, 1) * (unhedged - effects(account.movements["hedge_gain"]))
        size = (np.abs(sums.liability) + sums.units).mean(axis=1).max()
        # A payment at a month's start is carried to its end by the year's bond, whose move no swap is sized for.
        in_payments = np.abs(sums.outgo[months, originals]).mean() / _MOST_UNHEDGED
        negligible = (
            _RATE_MOVE * (_NEGLIGIBLE_DURATION * size + in_payments) if of_rates else _INDEX_MOVE * _NEGLIGIBLE * size
        )
        return _beyond_noise(left) / (np.abs(unhedged).mean() + negligible + 1e-100)

    def hedges_offset(self, stage: Stage, sums: Sums) -> Check:
        left = [self._left_unhedged(stage, sums, each, False) for each in STRATEGIES.values() if each.futures]
        left += [self._left_unhedged(stage, sums, each, True) for each in STRATEGIES.values() if each.swaps]
        method = "Share of the effect of a small extra move of the index, or of rates, that the worst hedge leaves"
        return Check("The hedges offset what they hedge", max(left), _MOST_UNHEDGED, method)


def self_financing(plan: AssetPlan, stage: Stage, account: Account, reported: Floats) -> Check:
    """Trades the first scenarios' accounts again, as holdings at market prices. `reported` is the general account at
    each year end, as the result table has it."""
    scenarios, terms = stage.scenarios[:_TRACED], stage.market.term_structure
    shifts, index = scenarios.shifts(), np.vstack([np.ones(len(scenarios)), np.cumprod(scenarios.returns, axis=0)])
    flows = (account.hedge_result - account.movements["net_outgo"])[:, :_TRACED]
    values = [reported[0, :_TRACED]]
    for month, flow in enumerate(flows):
        invested, now, then, left = np.maximum(values[-1], 0.0), month / 12, (month + 1) / 12, plan.bond_term - 1 / 12
        bonds = plan.bonds * invested / terms.price(now, plan.bond_term, shifts[month])
        shares = plan.equity * invested / index[month]
        deposit = (values[-1] - (plan.bonds + plan.equity) * invested) / terms.price(now, 1 / 12, shifts[month])
        sale_price = terms.price(then, left, shifts[month + 1])
        if scenarios.shift_variance is not None and month % 12 == 11:
            sale_price = sale_price * np.exp(-scenarios.shift_variance[month // 12] * left**2 / 2)
        values.append(bonds * sale_price + shares * index[month + 1] + deposit + flow)
    gap = np.abs(np.array(values[::12]) - reported[:, :_TRACED]).max() / (np.abs(values).max() + 1e-100)
    method = "Relative gap between the general account and its holdings at market prices, in a few scenarios"
    return Check("The assets are self-financing", float(gap), 1e-8, method)


def fair_bonds(plan: AssetPlan, stage: Stage) -> Check:
    """For drawn scenarios, in which bonds have no premium."""
    scenarios, discount = stage.scenarios, stage.scenario_discount[::12]
    yearly = scenarios.bond_returns(stage.market.curve, plan.bond_term).reshape(scenarios.years, 12, -1).prod(axis=1)
    method = f"Mean yearly return of {plan.bond_term:g}-year bonds beyond the one-year rate, and beyond its noise"
    return Check("Bonds earn no free return", _beyond_noise(yearly * discount[1:] / discount[:-1] - 1), 1e-3, method)
