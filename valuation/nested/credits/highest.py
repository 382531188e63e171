"""Calls on an index's highest level. That is no sum, so the recursion tabulates them at each node of the market."""

import math

import numpy as np

from models.core import Floats
from products.blocks.windows import Priced, Window, WindowCalls
from valuation.nested.nodes import MarketNodes, NodeWeights, Surface
from valuation.nested.stage import Outlook
from valuation.portfolio.windows import FourierCalls

_TOLERANCE = 2e-5  # of a call on an index of 1
_POINTS = 200
# A table's log strikes reach this far, and so many deviations and a high rate's drift further. Empirical.
_REACH, _DEVIATIONS, _DRIFT = 1.2, 5, 0.1


class HighestCalls:
    """For a market without factors."""

    def __init__(self, outlook: Outlook, years: float) -> None:
        market = outlook.market
        self.nodes = MarketNodes.for_a_recursion(outlook, years, market.process.volatility)
        self.volatility = market.process.volatility * self.nodes.pairs.scales.max()
        self.calls = [FourierCalls(market.moved(float(a), float(b)), _TOLERANCE) for a, b in zip(*self.nodes.pairs)]
        self._tables: dict[tuple[float, bytes], Surface] = {}

    def _table(self, window: Window) -> Surface:
        key = (float(window.start), window.times.tobytes())
        if key not in self._tables:
            years = window.times[-1]
            reach = _REACH + _DEVIATIONS * self.volatility * math.sqrt(years) + _DRIFT * years
            logs = np.linspace(-reach, reach, _POINTS)
            table = np.column_stack([at_node(window, np.exp(logs)).value for at_node in self.calls])
            self._tables[key] = Surface(table, -reach, logs[1] - logs[0])
        return self._tables[key]

    def calls_in(self, others: NodeWeights) -> WindowCalls:
        """In the states of some weights on other nodes. The strikes are shaped (..., states, blocks)."""
        state, weights = others.state, self.nodes.weights(others.state)

        def calls(window: Window, strikes: Floats, digital: bool = False) -> Priced:
            table, by_block = self._table(window), np.swapaxes(strikes + 0 * state.shifts[:, None], -1, -2)
            value = np.swapaxes(table(by_block, weights) + np.maximum(math.exp(table.low) - by_block, 0.0), -1, -2)
            return Priced(value, np.zeros(value.shape))

        return calls
