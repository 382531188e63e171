"""Indexed annuities' values in every scenario at later dates.

Only the current period's credit depends on the scenario's index. Its call spread comes from one table that all
contracts on the same dates share, so these contracts use the deterministic engine at every node.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from models.core import Array
from products.blocks import Window, WindowCalls
from products.indexed import SIMPLE, IndexedContracts
from products.minimum_value import MinimumValue
from products.projection import IndexedProjection
from valuation.nested.nodes import TODAY, MarketNodes, Surface
from valuation.nested.stage import Stage
from valuation.portfolio.windows import FourierCalls

_TOLERANCE = 2e-5
_BUMP = 0.005


class CallTables:
    """For one part's contracts: calls on windows, and the means of future credits, at every market node."""

    def __init__(self, contracts: IndexedContracts, stage: Stage, nodes: MarketNodes) -> None:
        self.contracts, self.stage, self.nodes = contracts, stage, nodes
        self.calls = [FourierCalls(market, _TOLERANCE) for market in nodes.markets(stage.market)]
        self.tables: dict[tuple[float, bytes, bool], Surface] = {}

    @cached_property
    def credits(self) -> Array:
        """Shaped (policies, nodes, credits)."""
        return np.stack([self.contracts.expected_credits(calls)[0] for calls in self.calls], axis=1)

    def in_scenarios(self, month: int) -> WindowCalls:
        weights = self.stage.weights(self.nodes, month)

        def calls(window: Window, strikes: Array) -> tuple[Array, Array]:
            key = (window.start, window.times.tobytes(), window.highest)
            if key not in self.tables:
                deviation = self.stage.market.process.volatility * self.nodes.pairs[1].max() * window.times[-1] ** 0.5
                reach = 1.2 + 5 * deviation + 0.1 * window.times[-1]
                logs = np.linspace(-reach, reach, 200 if window.highest else 800)
                table = np.array([at_node(window, np.exp(logs))[0] for at_node in self.calls]).T
                self.tables[key] = Surface(table.copy(), -reach, logs[1] - logs[0])
            surface = self.tables[key]
            return surface(strikes, weights) + np.maximum(np.exp(surface.low) - strikes, 0.0), np.zeros(strikes.shape)

        return calls


class _Valuation:
    """One contract at the nodes of one set of tables."""

    def __init__(self, projection: IndexedProjection, tables: CallTables, row: int) -> None:
        self.projection, self.tables, self.contract = projection, tables, projection.contract
        contract, assumptions = self.contract, tables.stage.assumptions
        lives, self.made = contract.decrements(assumptions), contract.credits_made()[0]
        years = np.arange(projection.months + 1) / 12
        discount = tables.stage.market.curve.discount(years) * np.exp(-np.outer(tables.nodes.pairs[0], years))
        self.discount, self.simple, self.floor = discount, contract.crediting[0] == SIMPLE, contract.limits()[0]
        paying = (lives.deaths + lives.lapses * (1 - contract.surrender_charges()) + lives.maturities) * discount[:, 1:]
        credits = (
            tables.credits[row, :, : self.made[-1]] if self.made[-1] > 1 else np.zeros((len(discount), self.made[-1]))
        )

        def tail(amounts: Array) -> Array:
            return np.cumsum(amounts[:, ::-1], axis=1)[:, ::-1]

        def path(credits: Array) -> Array:
            """The sum of the credits, or their compounded growth, by each month's end."""
            credits = np.pad(credits, ((0, 0), (1, 0)))
            return (np.cumsum(credits, axis=1) if self.simple else np.cumprod(1 + credits, axis=1))[:, self.made]

        self.paid, self.expenses = (
            tail(paying),
            tail(lives.in_force * assumptions.expenses(contract.months) * discount[:, :-1]),
        )
        self.paths = [path(credits), path(0 * credits + self.floor)]
        self.credited = [tail(paying * accumulated) for accumulated in self.paths]
        self.maturing = lives.maturities[0, -1] * discount[:, -1]
        self.minimum, self.shortfalls = MinimumValue(contract), None
        funded = contract.has_minimum[0] and (contract.premium if self.simple else contract.fund_value)[0] > 0
        needed = self.minimum.needed(contract.fund_value[0], self.minimum.credits) if funded else 0.0
        if needed > 0 and self.minimum.credits:
            grid = np.linspace(0, needed, 129)
            rows = np.array([self.minimum.shortfalls(calls, grid, first=1) for calls in tables.calls])
            self.shortfalls = [
                Surface(table.copy(), 0.0, grid[1], logarithmic=False) for table in rows.transpose(1, 2, 0)
            ]

    def _top_up(self, month: int, credit: int, excess: Callable[[Array], Array]) -> Array:
        """Between a few levels of the current credit, the later top-up is taken as linear in it."""
        account, minimum = self.projection.fund, self.minimum
        if self.shortfalls is None or credit == minimum.credits:
            return np.maximum(minimum.guarantee - account, 0.0) * (credit == minimum.credits or not account.any())
        needed = np.maximum(minimum.needed(account, minimum.credits - credit), 0.0) + 1e-9
        progress = np.linspace(0, 1, 13)[:, None] ** 1.5 * needed
        levels, later = (
            minimum.credit_for(progress),
            self.shortfalls[credit](needed - progress, self.tables.stage.weights(self.tables.nodes, month)),
        )
        slopes = np.diff(later, axis=0) / np.diff(levels, axis=0)
        return later[0] - (slopes[:, None] * np.diff(excess(levels[:, None]), axis=0)).sum(axis=0)

    def at(self, month: int, bumps: Array) -> tuple[Array, Array]:
        """The liability with the index multiplied by each bump, shaped (bumps, scenarios), and the base contract's."""
        contract, state, weights = (
            self.contract,
            self.projection.state,
            self.tables.stage.weights(self.tables.nodes, month),
        )
        credit = int(self.made[month - 1]) if month else 0
        due = int(np.searchsorted(self.made, credit + 1))  # the month of the next credit
        ratio, average = self.projection.index_state(month)

        def excess(above: Array) -> Array:
            period, calls = contract.period(month), self.tables.in_scenarios(month)
            return contract.excess_credit(calls, period, above, bumps[:, None] * ratio, average)[0]

        # A liability is expenses + account × a + (simple premium, or account) × (b + current credit × c).
        rows = [self.expenses[:, month], self.paid[:, month], self.maturing]
        for credited, path in zip(self.credited, self.paths) if due < len(self.made) else ():
            paid, later = self.paid[:, due], credited[:, due] / (1 if self.simple else path[:, due])
            rows += [later - path[:, due] * paid, paid] if self.simple else [later - paid, later]
        expenses, paid, maturing, *crediting = (np.array(rows) / self.discount[:, month]) @ weights.T
        full, base = expenses + state[0] * paid + np.zeros((len(bumps), 1)), expenses + state[4] * paid
        if crediting:
            full += (contract.premium if self.simple else state[0]) * (
                crediting[0] + (self.floor + excess(self.floor)) * crediting[1]
            )
            base += (contract.premium if self.simple else state[4]) * (crediting[2] + self.floor * crediting[3])
        if contract.has_minimum[0]:
            full += maturing * self._top_up(month, credit, excess)
        return full, base


class IndexedValues:
    """For one policy of a row. Values include the chance of being in force."""

    def __init__(self, row: int, tables: CallTables, today: CallTables | None) -> None:
        contract, stage = tables.contracts.one(row), tables.stage
        self.projection = IndexedProjection(contract, stage.assumptions)
        dates = (int(contract.fixings[0]), int(contract.duration[0]) % 12, contract.period().window.highest)
        self.paths = (stage.index_growth, stage.fixed(*dates))
        if self.projection.months > 12:
            self.valuation = _Valuation(self.projection, tables, row)
        if today:
            self.hedge = _Valuation(self.projection, today, row)

    def at(self, month: int) -> tuple[Array, Array, Array]:
        """The option value, the base contract's liability, and the units, of which there are none."""
        full, base = self.valuation.at(month, np.ones(1))
        return full[0] - base, base, np.zeros(len(base))

    def unanchored(self, month: int) -> None:
        return None

    def exposure(self, month: int) -> Array:
        """The option value's derivative in the log of the index, on today's curve and volatility."""
        up, down = self.hedge.at(month, np.exp([_BUMP, -_BUMP]))[0]
        return (up - down) / (2 * _BUMP)


def indexed_tables(
    contracts: IndexedContracts, stage: Stage, nodes: MarketNodes, hedged: bool
) -> tuple[CallTables, CallTables | None]:
    return CallTables(contracts, stage, nodes), CallTables(contracts, stage, TODAY) if hedged else None
