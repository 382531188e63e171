"""Netted indexed accounts in every scenario.

Only the current period's credit depends on a scenario's index. The rest is a matrix product with values on the nodes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from models.core import Floats
from products.blocks.windows import Calls, Priced, WindowCalls
from valuation.nested.credits.calls import Smiles
from valuation.nested.credits.highest import HighestCalls
from valuation.nested.credits.netting import Accounts
from valuation.nested.credits.schedule import Schedule, bumped_calls, slope
from valuation.nested.nodes import MarketNodes
from valuation.nested.stage import RATE_BUMP, MarketState, Stage
from valuation.nested.sums import Sums
from valuation.pricing.factors.clock_sums import Shares

_CELLS = 500_000  # scenarios × blocks at a time
_ROUNDING = 1e-12  # an index that is unchanged but for rounding has not fallen


def _weighed(amounts: Floats, values: Floats, weights: Floats) -> Floats:
    """Σ amounts × values over the blocks. `amounts` are shaped (..., scenarios, blocks), and either may be 1; `values`
    are on the nodes, on which the scenarios have these `weights`."""
    if amounts.shape[-1] == 1:
        return amounts[..., 0] * (weights @ values.sum(axis=0))
    return ((amounts @ values) * weights).sum(axis=-1)


class _Index:
    """How the current period stands in each scenario, for each block."""

    def __init__(self, accounts: Accounts, stage: Stage) -> None:
        self.crediting, self.duration = accounts.credits.crediting, accounts.credits.duration
        self.returns, self.is_highest = stage.index_growth, bool(self.crediting.highest[0])
        fixings = int(self.crediting.fixings[0])
        self.fixed = stage.fixed(fixings, int(self.duration[0]) % 12, self.is_highest) if fixings else None
        past = int(self.crediting.past_fixings(self.duration)[0])
        self.renew(accounts.index_ratio, accounts.index_average * (past > 0 if self.is_highest else past))

    def renew(self, ratio: Floats = np.ones(1), observed: Floats = np.zeros(1)) -> None:
        """These are by block, and what happens from now on is by scenario."""
        self._ratio, self._observed, self._level, self._seen = ratio, observed, np.ones(1), np.zeros(1)

    def advance(self, month: int) -> None:
        if self.fixed is not None and self.crediting.months_left(self.duration + month)[0] <= self.crediting.watched[0]:
            self._seen = (np.maximum if self.is_highest else np.add)(self._seen, self._level * self.fixed[month])
        self._level = self._level * self.returns[month]

    def ratio(self) -> Floats:
        return np.outer(self._level, self._ratio)

    def average(self, past: int) -> Floats:
        """Or the highest, of so many fixings."""
        seen = np.outer(self._seen, self._ratio)
        return np.maximum(seen, self._observed) if self.is_highest else (seen + self._observed) / max(past, 1)

    def at_the_end(self) -> Calls:
        fixings = int(self.crediting.fixings[0] * self.crediting.watched[0] // 12)
        level = self.average(fixings) if fixings else self.ratio()

        def payoffs(strikes: Floats, digital: bool) -> Priced:
            excess = level - strikes
            return Priced(1.0 * (excess >= -_ROUNDING) if digital else np.maximum(excess, 0.0), np.zeros(strikes.shape))

        return payoffs


class _Accounts:
    """One set, on its way through some scenarios. `growth` is what the credits so far have added to an account of 1."""

    def __init__(self, schedule: Schedule, stage: Stage, calls_in: Callable[[MarketState], WindowCalls]) -> None:
        self.schedule, self.accounts, self.stage, self.calls_in = schedule, schedule.accounts, stage, calls_in
        self.index, self.made, self.growth = _Index(self.accounts, stage), 0, np.zeros((1, 1))

    def _after(self, credit: Floats) -> Floats:
        return self.growth + credit * (1 + self.schedule.compounds * self.growth)

    def _calls(self, month: int, state: MarketState, bumps: bool) -> Calls:
        period = self.schedule.credits.period(month)
        return bumped_calls(period, self.calls_in(state), self.index.ratio(), self.index.average(period.past), bumps)

    def advance(self, month: int, sums: Sums) -> None:
        schedule, accounts, stage, end = self.schedule, self.accounts, self.stage, month + 1
        self.index.advance(month)
        if end == schedule.credits.start_of(self.made + 1):
            self.growth, self.made = self._after(schedule.expected_credit(self.index.at_the_end())[0]), self.made + 1
            self.index.renew()
        growth, discount = self.growth, stage.discount[end] * stage.deflators[end]
        if waiting := schedule.pay_dates[month] - end:
            growth = self._after(schedule.expected_credit(self._calls(end, stage.state(end), False))[0])
            discount = discount * stage.market.term_structure.price(end / 12, waiting / 12, stage.state(end).shifts)
        credited = accounts.credited[:, month]
        options = accounts.uncredited[month] - accounts.base[month]
        options += growth @ credited if growth.shape[1] > 1 else growth[:, 0] * credited.sum()
        if schedule.top_up and end == accounts.months:
            options = options + accounts.maturing * schedule.top_up.certain(growth)[:, 0]
        expenses = accounts.expenses[month] * stage.discount[month] * stage.deflators[month]
        sums.pay(month, discount * options, discount * accounts.base[month] + expenses)

    def valuer(self, month: int) -> Callable[[MarketState, bool], tuple[Floats, Floats]]:
        """It gives the option value, shaped (bumps, scenarios), and the base contract's, in some states."""
        schedule, accounts, top_up, market = self.schedule, self.accounts, self.schedule.top_up, self.stage.market
        uncredited, base = schedule.to_exits(np.array([accounts.uncredited, accounts.base]), month, month)
        expenses = schedule.value(accounts.expenses[month:], np.arange(month, accounts.months), month)
        per_growth, is_open = schedule.to_exits(accounts.credited, month, month), self.made < schedule.count
        per_credit, later = schedule.ahead(self.made, month) if is_open else (None, 0 * per_growth)
        is_grown = schedule.compounds and self.made

        def value(state: MarketState, bumps: bool) -> tuple[Floats, Floats]:
            weights = schedule.nodes.weights(state)
            option = weights @ (uncredited - base + later.sum(axis=0)) + np.zeros((1, 1))
            option += _weighed(self.growth, per_growth + schedule.compounds * later, weights)
            topped_up = top_up.certain(self.growth) if top_up else 0.0

            def times(credit: Floats, values: Floats) -> Floats:
                return (
                    credit[..., 0] * _weighed(1 + self.growth, values, weights)
                    if is_grown
                    else _weighed(credit, values, weights)
                )

            if per_credit is not None:
                has_covariance = bool(market.factors) and self.made + 1 < schedule.count
                calls = self._calls(month, state, bumps or has_covariance)
                expected = schedule.expected_credit(calls)
                option = option + times(expected, per_credit.mean)
                if has_covariance:
                    covariances = schedule.calls_in(state).covariances(schedule.credits.period(month).window)
                    for covariance, values in zip(covariances, (per_credit.by_shift, per_credit.by_activity)):
                        option = option + covariance * times(slope(expected), values)
                topped_up = top_up.expected(self.made, self.growth, calls, weights) if top_up else 0.0
            if top_up:
                price = market.term_structure.price(month / 12, (accounts.months - month) / 12, state.shifts)
                option = option + accounts.maturing * price * np.asarray(topped_up)[..., 0]
            return option, weights @ (base + expenses)

        return value

    def follow(self, sums: Sums) -> None:
        stage = self.stage
        for month in range(min(stage.months + 1, self.accounts.months)):
            is_exposed, state = month < len(sums.option_delta), stage.state(month)
            if is_exposed or month in stage.outlook.dates:
                option, base = (value := self.valuer(month))(state, is_exposed)
                if month % 12 == 0:
                    sums.owe(month, option[0], base)
                if is_exposed:
                    up, up_base = value(state.bumped(), False) if stage.moves_rates(month) else (option, base)
                    sums.expose(
                        month,
                        stage.market,
                        Shares(),
                        slope(option),
                        0.0,
                        (up[0] - option[0] + up_base - base) / RATE_BUMP,
                    )
            if month < stage.months:
                self.advance(month, sums)


@dataclass(frozen=True, eq=False)
class CreditPiece:
    segment: int
    accounts: list[Accounts]
    nodes: MarketNodes
    smiles: Smiles

    def follow(self, stage: Stage) -> Sums:
        sums, outlook = Sums.on(stage), stage.outlook
        highest = cache(lambda: HighestCalls(outlook, max(each.months for each in self.accounts) / 12 - 1))
        for accounts in self.accounts:
            schedule, size = (
                Schedule(accounts, outlook, self.nodes, self.smiles),
                _CELLS // max(len(accounts.credited), 25),
            )
            calls_in = highest().in_states if accounts.credits.crediting.highest[0] else schedule.calls_in
            for some in (slice(first, first + size) for first in range(0, len(stage), size)):
                _Accounts(schedule, stage.only(some) if size < len(stage) else stage, calls_in).follow(sums[some])
        return sums
