"""The top-up to an account's minimum value, in every scenario."""

import numpy as np

from models.core import Floats
from models.market import Market
from products.blocks.credits import Credits
from products.blocks.minimum import AccountPut
from products.blocks.windows import Calls
from valuation.nested.credits.bumps import PeriodCalls
from valuation.nested.credits.calls import SmileCalls
from valuation.nested.credits.periods import carried_back
from valuation.nested.nodes import NodeWeights, Surface

_PROGRESS_POINTS = 193
_CREDIT_LEVELS = np.linspace(0, 1, 25) ** 1.5  # as shares of the needed progress; small credits are likeliest
_LEAST_PROGRESS = 1e-9  # keeps those levels apart


def _convolved(values: Floats, laws: Floats) -> Floats:
    """Over the grid, at each node. They are shaped (grid, nodes) and (nodes, grid)."""
    return np.column_stack([np.convolve(each, law)[: len(law)] for each, law in zip(values.T, laws, strict=True)])


class TopUp:
    """For one policy. Its value by the progress that is still needed is carried back from credit to credit."""

    def __init__(self, credits: Credits, market: Market, at_nodes: SmileCalls) -> None:
        self.credits, self.market, self.put, self.nodes = credits, market, AccountPut(credits), at_nodes.weights.nodes
        needed = float(self.put.needed(credits.account, self.put.count)[0]) if self.put.can_grow else 0.0
        self.is_open = needed > 0  # whether the credits bear on it
        self._grid = np.linspace(0, needed, _PROGRESS_POINTS)
        self._tables = self._carry_back(at_nodes) if self.is_open and self.put.count > 1 else {}

    def _price(self, month: int, shifts: Floats) -> Floats:
        return self.market.term_structure.price(month / 12, (self.credits.remaining[0] - month) / 12, shifts)

    def _laws(self, calls: Calls) -> Floats:
        """Of a credit's progress, shaped (bumps, nodes, grid)."""
        laws = self.put.law_on(lambda strikes, digital: calls(strikes[..., None, :], digital), self._grid)
        return laws + np.zeros((1, len(self.nodes), 1))

    def _carry_back(self, at_nodes: SmileCalls) -> dict[int, Floats]:
        """Just after each credit, shaped (grid, nodes)."""
        credits, last = self.credits, self.put.count - 1
        tables = {
            last: np.outer(
                self.put.shortfall_at(self._grid), self._price(credits.start_of(last + 1), self.nodes.pairs.shifts)
            )
        }
        for credit in range(last, 0, -1):
            start, end = credits.start_of(credit), credits.start_of(credit + 1)
            carried = carried_back(tables[credit], self.market, self.nodes, start, end)
            laws, covariances = PeriodCalls(credits.period(start), at_nodes).of(self._laws, False, bool(carried.slopes))
            tables[credit - 1] = sum(map(_convolved, carried.slopes, covariances), _convolved(carried.mean, laws[0]))
        return tables

    def due(self, growth: Floats) -> Floats:
        """At maturity, after this growth."""
        return np.maximum(self.put.minimum - self.credits.credited(self.credits.account, growth), 0.0)

    def if_settled(self, month: int, growth: Floats, weights: NodeWeights) -> Floats:
        """Its value where no credit to come bears on it. It is nil if the least credits will reach the minimum."""
        is_reached = self.put.can_grow and not self.is_open
        return self._price(month, weights.state.shifts) * self.due(growth)[:, 0] * (not is_reached)

    def value(
        self, month: int, made: int, growth: Floats, calls: PeriodCalls, weights: NodeWeights, bumps: bool
    ) -> Floats:
        """With `made` credits made, by this growth; shaped (bumps, scenarios). Between a few levels of the current
        credit, the later top-up is taken as linear in it."""
        put, credits, to_come = self.put, self.credits, self.put.count - made
        needed = np.maximum(put.needed(credits.credited(credits.account, growth), to_come), 0.0) + _LEAST_PROGRESS
        progress = (needed + 0 * weights.by_shift[:, :1]) * (_CREDIT_LEVELS if to_come > 1 else np.array([0.0, 1.0]))
        levels, lacking = put.credit_for(progress), needed - progress

        def chances_beyond(calls: Calls) -> Floats:
            return -np.diff(credits.credit.above(levels, calls).value + np.zeros((1, 1, 1))) / np.diff(levels)

        later: Floats
        if to_come == 1:
            later, slopes = self._price(month, weights.state.shifts)[:, None] * put.shortfall_at(lacking), []
        else:
            carried = carried_back(
                self._tables[made], self.market, self.nodes, month, credits.start_of(made + 1), month % 12 == 0
            )
            tables = (Surface(each, 0.0, self._grid[1], logarithmic=False) for each in (carried.mean, *carried.slopes))
            later, *slopes = (table(lacking.T, weights.joint).T for table in tables)
        chances, covariances = calls.of(chances_beyond, bumps, bool(slopes))
        return later[:, 0] + sum(
            (np.diff(a) * b).sum(axis=-1) for a, b in zip([later, *slopes], [chances, *covariances])
        )
