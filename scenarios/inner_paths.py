"""Risk-neutral paths from several states of volatility at once, for revaluation inside real-world scenarios.

All states share their random numbers, so that the noise of an estimate is a smooth function of the state.
"""

import numpy as np

from models.core import Floats
from models.market import Market
from scenarios.pricing_paths import ACTIVITY, OWN, RATES, ClockPaths, Moves, PricingPaths, Scores


class InnerPaths:
    """The rates' x starts at 0. A draw is one scrambled Sobol set, with an entry for each of `scales`."""

    def __init__(self, market: Market, scales: Floats, dates: Floats) -> None:
        self.market, self.scales, self.dates, self.steps = market, scales, dates, np.diff(dates)
        self.at_scales = [PricingPaths(market.at_scale(float(scale)), dates) for scale in scales]

    def _on_one_clock(self, scores: Scores) -> list[ClockPaths]:
        """A scale multiplies the process's log increments, whose draws so serve every scale."""
        lengths, process = np.repeat(self.steps[:, None], scores.paths, axis=1), self.market.own_process
        means, variances = process.given_clock(scores.rng, lengths)
        means += process.convexity * lengths
        return [
            ClockPaths(lengths, scale * means - paths.market.own_process.convexity * lengths, scale**2 * variances)
            for scale, paths in zip(self.scales, self.at_scales, strict=True)
        ]

    def _in_business_time(self, scores: Scores) -> list[ClockPaths]:
        """Within a step, a longer business time has all the jumps of a shorter one, and more."""
        market, activities = self.market, [paths.market.factors.activity for paths in self.at_scales]
        assert market.factors.activity
        cuts = market.factors.activity.cuts(self.dates)
        drawn = scores.of(ACTIVITY, np.sqrt(np.repeat(self.steps / cuts, cuts))[:, None])
        times = [activity.simulate(self.dates, market.activity_loading, drawn) for activity in activities if activity]
        lengths = np.stack([time.lengths for time in times], axis=-1)
        order = np.argsort(lengths, axis=-1)
        gaps = np.diff(np.take_along_axis(lengths, order, axis=-1), axis=-1, prepend=0.0)
        means, variances = np.empty((2, *lengths.shape))
        for whole, pieces in zip((means, variances), market.own_process.given_clock(scores.rng, gaps), strict=True):
            np.put_along_axis(whole, order, np.cumsum(pieces, axis=-1), axis=-1)
        return [
            ClockPaths(time.lengths, means[..., node] + time.leverage, variances[..., node].copy())
            for node, time in enumerate(times)
        ]

    def _clocks(self, scores: Scores) -> list[ClockPaths]:
        return self._in_business_time(scores) if self.market.factors.activity else self._on_one_clock(scores)

    def clocks(self, rng: np.random.Generator, paths: int) -> list[ClockPaths]:
        return self._clocks(Scores(rng, paths, quasi=bool(self.market.factors.activity)))

    def draw(self, rng: np.random.Generator, paths: int) -> list[Moves]:
        scores, roots = Scores(rng, paths, quasi=True), np.sqrt(self.steps)[:, None]
        clocks = self._clocks(scores)
        own = scores.of(OWN, np.sqrt(clocks[len(clocks) // 2].variances))
        brownian = roots * scores.of(RATES, roots) if self.market.factors.rates else None
        return [
            paths.moves(clock, clock.means + np.sqrt(clock.variances) * own, brownian)
            for paths, clock in zip(self.at_scales, clocks, strict=True)
        ]
