"""The top-up to an account's minimum value, in every scenario."""

import numpy as np

from models.core import Floats
from products.blocks.credits import Credits
from products.blocks.minimum import AccountPut
from products.blocks.windows import Calls, Priced, Window, WindowCalls
from valuation.nested.nodes import NodeWeights, Surface

_PROGRESS_POINTS = 193
_CREDIT_LEVELS = np.linspace(0, 1, 21) ** 1.5  # as shares of the needed progress; small credits are likeliest
_LEAST_PROGRESS = 1e-9  # keeps those levels apart


class TopUp:
    """For one policy. Its later credits must be independent, so with factors it may have only one credit left."""

    def __init__(self, credits: Credits, at_nodes: WindowCalls) -> None:
        self.credits, self.put = credits, AccountPut(credits)
        needed = self.put.needed(credits.account, self.put.count)[0] if self.put.can_grow else 0.0
        self.is_reached = self.put.can_grow and needed <= 0  # by the least credits alone
        self.later: list[Surface] = []  # the expected top-up by needed progress, once each credit is made
        if needed > 0 and self.put.count > 1:

            def calls(window: Window, strikes: Floats, digital: bool = False) -> Priced:
                return at_nodes(window, strikes[..., None, :], digital)

            grid = np.linspace(0, needed, _PROGRESS_POINTS)
            self.later = [
                Surface(table.T, 0.0, grid[1], logarithmic=False) for table in self.put.shortfalls(calls, grid, first=1)
            ]

    def account(self, growth: Floats) -> Floats:
        return self.credits.credited(self.credits.account, growth)

    def certain(self, growth: Floats) -> Floats:
        return np.maximum(self.put.minimum - self.account(growth), 0.0)

    def expected(self, made: int, growth: Floats, calls: Calls, weights: NodeWeights) -> Floats:
        """With `made` credits made, by this growth. Between a few levels of the current credit, the later top-up is
        taken as linear in it. The last axis of the calls has length 1, and so has that of the result."""
        put, to_come = self.put, self.put.count - made
        if self.is_reached or not put.can_grow:
            return self.certain(growth) * (not self.is_reached)
        needed = (
            np.maximum(put.needed(self.account(growth), to_come), 0.0) + _LEAST_PROGRESS + 0 * weights.by_shift[:, :1]
        )
        progress = needed * (_CREDIT_LEVELS if to_come > 1 else np.array([0.0, 1.0]))
        later = (
            self.later[made]((needed - progress).T, weights.joint).T
            if to_come > 1
            else put.shortfall_at(needed - progress)
        )
        levels = put.credit_for(progress)
        reached = np.diff(self.credits.credit.above(levels, calls).value)
        return later[:, :1] - (np.diff(later) / np.diff(levels) * reached).sum(axis=-1, keepdims=True)
