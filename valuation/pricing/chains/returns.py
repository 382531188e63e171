"""The law of one month's return, as a few values with their chances."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from models.core import Floats
from models.inversion import blurred_masses, tail_range
from models.processes import Process

_MONTH = 1 / 12
_TAIL = 1e-13  # the chance left outside the fine grid
_MOST_LOG_RETURN = 15.0  # beyond it the FFT's rounding would outweigh the chances
_POINTS_A_DEVIATION, _MOST_POINTS = 2000, 2**20
BLUR = 2e-6  # of an option's value: the most that the fine grid's blur was seen to move one
_LEAST_CHANCE = 1e-15  # of a bin; less is rounding


class Returns(NamedTuple):
    """Gross returns over their mean."""

    values: Floats
    chances: Floats


@lru_cache(maxsize=8)
def _fine_law(process: Process) -> tuple[Returns, Floats]:
    """With each value's place from 0 to 2, which rises quickly where the chances gather and slowly in the tails."""
    deviation = process.volatility * math.sqrt(_MONTH)
    low, high = tail_range(lambda z: _MONTH * process.cumulant(z), process.domain, deviation, _TAIL)
    high = min(1.5 * high, _MOST_LOG_RETURN)  # a rise weighs by its size too
    points = min(2 ** math.ceil(math.log2(_POINTS_A_DEVIATION * (high - low) / deviation)), _MOST_POINTS)
    logs, chances = blurred_masses(process, _MONTH, low, high, points)
    scores = np.arcsinh((logs - chances @ logs) / deviation)
    return Returns(np.exp(logs), chances), np.cumsum(chances) + (scores - scores[0]) / np.ptp(scores)


@lru_cache(maxsize=64)
def monthly_returns(process: Process, bins: int) -> Returns:
    """Two values for each bin of the law, by the Gauss rule that keeps the bin's first four moments."""
    fine, places = _fine_law(process)
    firsts = np.unique(np.searchsorted(places, np.linspace(0, 2, bins, endpoint=False)))
    chance = np.add.reduceat(fine.chances, firsts)

    def mean_of(values: Floats) -> Floats:
        return np.add.reduceat(fine.chances * values, firsts) / np.maximum(chance, _LEAST_CHANCE)

    mean = mean_of(fine.values)
    gaps = fine.values - np.repeat(mean, np.diff(firsts, append=len(places)))
    variance = np.maximum(mean_of(gaps * gaps), _LEAST_CHANCE**2)
    lean = mean_of(gaps * gaps * gaps) / variance / 2
    reach = np.sqrt(lean**2 + variance)
    sides, is_held = np.array([[-1.0], [1.0]]), chance > _LEAST_CHANCE
    values = (mean + lean + sides * reach)[:, is_held].ravel()
    chances = (chance * (1 - sides * lean / reach) / 2)[:, is_held].ravel()
    chances /= chances.sum()
    return Returns(values / (values @ chances), chances)
