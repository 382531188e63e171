"""One policy's value at a date, as a function of its own state and the market's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.core import Floats
from models.market import Market
from products.contract.contracts import State
from valuation.nested.axes import ScaleAxis
from valuation.nested.regression.inner import REPLICATES, Starts
from valuation.nested.regression.surface import Spline, spread_out
from valuation.nested.stage import MarketState

# Features are about the moves of the log fund that would matter as much. All three are empirical.
_LINEAR_BELOW = 0.3  # of a state's mean size, below which it counts by its level and not by its logarithm
_OF_DURATION, _OF_LOG_SCALE = 0.7, 0.4


@dataclass(frozen=True, eq=False)
class Features:
    """`sizes` are those of the parts of the policy's state that vary."""

    sizes: dict[str, float]
    duration: float
    axis: ScaleAxis

    @classmethod
    def of(cls, state: State, market: Market, years_left: float, axis: ScaleAxis) -> Self:
        sizes = {name: float(np.abs(values).mean()) for name, values in state.items() if np.ptp(values) > 0}
        return cls(sizes, float(market.term_structure.duration(years_left)), axis)

    def __call__(self, state: State, market: MarketState) -> Floats:
        own = [np.arcsinh(state[name] / (_LINEAR_BELOW * size)) for name, size in self.sizes.items()]
        return np.array(
            [*own, _OF_DURATION * self.duration * market.shifts, _OF_LOG_SCALE * self.axis.place_of(market.scales)]
        )

    def starts(self, month: int, state: State, market: MarketState, scales: Floats, most: int) -> Starts:
        """States that cover the scenarios'. Inner paths exist at these `scales` alone, so each scenario offers the one
        below it and the one above."""
        nodes = [
            np.searchsorted(scales, market.scales * 1.000001) - 1,
            np.searchsorted(scales, market.scales * 0.999999),
        ]
        offered = np.clip(np.concatenate(nodes), 0, len(scales) - 1)
        twice = {name: np.tile(values, 2) for name, values in state.items()}
        shifts = np.tile(market.shifts, 2)
        chosen = spread_out(self(twice, MarketState(shifts, scales[offered])), most)
        return Starts(month, {name: values[chosen] for name, values in twice.items()}, shifts[chosen], offered[chosen])


@dataclass(frozen=True, eq=False)
class Fit:
    """Its series are the option value, the base contract's, and then the option value on each replicate."""

    features: Features
    spline: Spline

    @classmethod
    def of(cls, features: Features, starts: Starts, scales: Floats, values: Floats) -> Self:
        points = features(starts.state, MarketState(starts.shifts, scales[starts.nodes]))
        return cls(features, Spline.through(points, np.vstack([values.mean(axis=2), values[0].T])))

    def values(self, state: State, market: MarketState) -> Floats:
        return self.spline(self.features(state, market), 2)

    def with_replicates(self, state: State, market: MarketState) -> Floats:
        return self.spline(self.features(state, market), 2 + REPLICATES)

    @property
    def typical_miss(self) -> float:
        """Between the starts, a fit misses by less than where one of them is left out."""
        return float(np.median(np.abs(self.spline.misses[0])))
