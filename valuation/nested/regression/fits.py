"""One policy's value at a date, as a function of its own state and the market's."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.core import Floats
from products.contract.contracts import State
from valuation.nested.axes import ScaleAxis
from valuation.nested.regression.inner import REPLICATES, Starts
from valuation.nested.regression.surface import Spline, spread_out
from valuation.nested.stage import MarketState

# All of these are empirical.
_LINEAR_BELOW = 0.3  # of a state's mean size, below which it counts by its level and not by its logarithm
_SMALL_SPREAD, _SHIFT_IN_LOGS = 0.01, 10  # a feature whose logarithm varies less counts for less
_LEAST_RELEVANCE, _STRETCH = 0.01, 0.35  # a direction counts by this power of its mean squared slope, and no less
_OUTLYING = 24  # starts that lie far from the rest
_STEP = 0.05  # of a feature, for a slope


@dataclass(frozen=True, eq=False)
class Features:
    """Coordinates in which the value changes about as fast in every direction. `sizes` are those of the parts of the
    policy's state that vary. Inner paths exist at these `scales` alone."""

    sizes: dict[str, float]
    axis: ScaleAxis
    scales: Floats
    metric: Floats

    @classmethod
    def of(cls, state: State, market: MarketState, axis: ScaleAxis, scales: Floats) -> Self:
        """Before anything is known of the value, each counts by its spread over the scenarios."""
        sizes = {name: float(np.abs(values).mean()) for name, values in state.items() if np.ptp(values) > 0}
        plain = cls(sizes, axis, scales, np.eye(len(sizes) + 2))
        return replace(plain, metric=np.diag(1 / np.maximum(plain(state, market).std(axis=1), _SMALL_SPREAD)))

    def __call__(self, state: State, market: MarketState) -> Floats:
        own = [np.arcsinh(state[name] / (_LINEAR_BELOW * size)) for name, size in self.sizes.items()]
        return self.metric @ np.array([*own, _SHIFT_IN_LOGS * market.shifts, self.axis.place_of(market.scales)])

    def at(self, starts: Starts) -> Floats:
        return self(starts.state, MarketState(starts.shifts, self.scales[starts.nodes]))

    def starts(self, month: int, state: State, market: MarketState, most: int) -> Starts:
        """States that cover the scenarios', of which any first few do so more coarsely. Each scenario offers the scale
        below its own and the one above. The first that are chosen lie far from the rest, so they keep both."""
        below, above = np.searchsorted(self.scales, market.scales * np.array([[1 + 1e-9], [1 - 1e-9]]))
        nodes, shifts = np.clip(np.append(below - 1, above), 0, len(self.scales) - 1), np.tile(market.shifts, 2)
        offered = Starts(month, {name: np.tile(values, 2) for name, values in state.items()}, shifts, nodes)
        chosen = spread_out(self.at(offered), most)
        outlying = chosen[:_OUTLYING]
        partners = (outlying + len(market.shifts)) % len(shifts)
        order = np.concatenate([outlying, partners[nodes[partners] != nodes[outlying]], chosen[_OUTLYING:]])
        return offered.only(order[np.sort(np.unique(order, return_index=True)[1])])

    def stretched(self, starts: Starts, values: Floats) -> Self:
        """Along the directions in which these rough values change most."""
        options, base = values.mean(axis=2)
        points, series = self.at(starts), np.array([options, options + base])
        spline = Spline.through(points, series / (series.std(axis=1, keepdims=True) + 1e-100))
        steps = _STEP * np.eye(len(points))[:, :, None]
        slopes = np.array([(spline(points + step) - spline(points - step)).ravel() for step in steps])
        sizes, directions = np.linalg.eigh(slopes @ slopes.T)
        relevance = (np.maximum(sizes, 0.0) / (sizes.max() + 1e-100) + _LEAST_RELEVANCE) ** _STRETCH
        return replace(self, metric=(directions * relevance).T @ self.metric)


@dataclass(frozen=True, eq=False)
class Fit:
    """Its series are the option value, the base contract's, and then the option value on each replicate."""

    features: Features
    spline: Spline

    @classmethod
    def of(cls, features: Features, starts: Starts, precise: Floats, rough: Floats | None) -> Self:
        """The `precise` values are of the first starts. `rough` ones, on fewer paths, are of all of them, and what they
        are off by changes slowly."""
        points, series = features.at(starts), np.vstack([precise.mean(axis=2), precise[0].T])
        first = np.s_[:, : precise.shape[1]]
        if rough is None:
            return cls(features, Spline.through(points[first], series))
        shape = rough.mean(axis=2)[[0, 1, *[0] * REPLICATES]]
        return cls(
            features, Spline.through(points, shape + Spline.through(points[first], series - shape[first])(points))
        )

    def values(self, state: State, market: MarketState) -> Floats:
        return self.spline(self.features(state, market), 2)

    def with_replicates(self, state: State, market: MarketState) -> Floats:
        return self.spline(self.features(state, market))

    @property
    def typical_miss(self) -> float:
        """Between the starts, a fit misses by less than where one of them is left out."""
        return float(np.sqrt(np.mean(self.spline.misses[0] ** 2)))
