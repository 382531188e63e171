"""What the policies of one part of a nested run share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from models.assumptions import Assumptions
from models.core import Array
from models.draws import stream
from models.market import Market
from scenarios.fixings import FixingGrid
from scenarios.real_world import Scenarios
from valuation.nested.nodes import MarketNodes


@dataclass(eq=False)
class Stage:
    """One block of scenarios. `volatility` is the real world's, for bridging fixings; `key` seeds those bridges."""

    market: Market
    assumptions: Assumptions
    scenarios: Scenarios
    volatility: float
    engine: str
    key: tuple[int, int]
    _fixed: dict[tuple[int, int, bool], Array] = field(default_factory=dict)
    _weights: dict[tuple[bytes, int], Array] = field(default_factory=dict)

    @property
    def months(self) -> int:
        return len(self.scenarios.returns)

    @cached_property
    def discount(self) -> Array:
        """On today's curve, at each month's start."""
        return self.market.curve.discount(np.arange(self.months + 1) / 12)

    @cached_property
    def index_growth(self) -> Array:
        return self.scenarios.returns * np.exp(-self.market.dividend_yield / 12)

    def fixed(self, fixings: int, phase: int, highest: bool) -> Array:
        kind = (fixings, phase, highest)
        if kind not in self._fixed:
            rng = stream(self.key[0], 12, self.key[1], fixings, phase)
            self._fixed[kind] = FixingGrid(fixings).bridge(rng, self.index_growth, phase, self.volatility, highest)
        return self._fixed[kind]

    def weights(self, nodes: MarketNodes, month: int) -> Array:
        """Each scenario's weights on the nodes in a month. The market state changes at year ends only."""
        key, count, year = (np.array(nodes.pairs).tobytes(), month // 12), len(self.scenarios), month // 12 - 1
        if key not in self._weights:
            shifts, scales = self.scenarios.rate_shift, self.scenarios.volatility_scale
            self._weights[key] = nodes.weights(
                *((shifts[year], scales[year]) if year >= 0 else (np.zeros(count), np.ones(count)))
            )
        return self._weights[key]
