"""An index's fixings inside the months of a policy year."""

from itertools import pairwise

import numpy as np

from models.core import Array
from models.draws import normals


class FixingGrid:
    """The month ends of a policy year, and `fixings` evenly spaced dates. Arrays are shaped (dates, paths)."""

    def __init__(self, fixings: int) -> None:
        ticks = np.union1d(np.arange(1, fixings + 1) * 12, np.arange(1, 13) * fixings)
        self.times = ticks / (12 * fixings)
        self.steps = np.diff(self.times, prepend=0.0)
        self.is_fixing = ticks % 12 == 0
        edges = np.searchsorted(ticks, np.arange(13) * fixings, "right")
        self.months = [slice(start, stop) for start, stop in pairwise(edges[:13])]

    def observe(self, month: int, increments: Array, highest: bool) -> tuple[Array, Array]:
        """From one month's log increments: its growth, and the sum or the highest of its fixings over its start."""
        levels = np.exp(np.cumsum(increments, axis=0))
        fixed = levels[self.is_fixing[self.months[month]]]
        return levels[-1], fixed.max(axis=0, initial=0.0) if highest else fixed.sum(axis=0)

    def bridge(self, rng: np.random.Generator, growth: Array, phase: int, volatility: float, highest: bool) -> Array:
        """What each month fixes, given its growth, with a Brownian bridge between the month ends."""
        fixed = np.empty_like(growth)
        for row in range(len(growth)):
            month = (phase + row) % 12
            steps = self.steps[self.months[month], None]
            for block in np.array_split(np.arange(growth.shape[1]), 1 + len(steps) * growth.shape[1] // 2**22):
                noise = (
                    volatility * np.sqrt(steps) * normals(rng, (len(steps), len(block)))
                    if len(steps) > 1
                    else 0 * steps
                )
                increments = noise + 12 * steps * (np.log(growth[row, block]) - noise.sum(axis=0))
                fixed[row, block] = self.observe(month, increments, highest)[1]
        return fixed
