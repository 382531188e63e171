"""How a market's rate model and activity move in real-world scenarios. Arrays are shaped (months, scenarios).

Neither carries a risk premium: every bond is expected to earn the one-year rate of each year's start. So each year is
drawn in the forward measure of its end.
"""

import math

import numpy as np

from models.activity import Activity, BusinessTime
from models.core import Floats
from models.draws import normals
from models.rates import HullWhite

_MONTH = 1 / 12


def _years_left(months: int) -> Floats:
    """From each month's end to the end of its year."""
    return (11 - np.arange(months) % 12) / 12


def rate_states(rates: HullWhite, scores: Floats) -> Floats:
    """x at each month's end, from the normal scores of its moves."""
    variance, kept = rates.state_variance(_MONTH), math.exp(-rates.reversion * _MONTH)
    pull = (rates.sigma * rates.duration(_MONTH)) ** 2 / 2 + rates.duration(_years_left(len(scores))) * variance
    states = math.sqrt(variance) * scores - pull[:, None]
    for month in range(1, len(states)):
        states[month] += kept * states[month - 1]
    return states


def correlated_log_returns(rates: HullWhite, loading: float, scores: Floats) -> Floats:
    """The part of the index's log return over cash that moves with rates. `loading` is its annual volatility."""
    deviation = loading * math.sqrt(_MONTH)
    of_numeraire = rates.duration(_years_left(len(scores))) * math.sqrt(rates.state_variance(_MONTH))
    return deviation * (scores - deviation / 2 - of_numeraire[:, None])


def business_time(
    activity: Activity, loading: float, rng: np.random.Generator, shape: tuple[int, ...], led_by: Floats | None = None
) -> BusinessTime:
    """`led_by` is each month's normal score for the activity's driver as a whole."""
    dates = np.arange(shape[0] + 1) / 12
    cuts = activity.cuts(dates)
    scores = normals(rng, (int(cuts.sum()), shape[1]))
    if led_by is not None:
        drawn = np.add.reduceat(scores, np.cumsum(cuts) - cuts) / np.sqrt(cuts)[:, None]
        scores += np.repeat((led_by - drawn) / np.sqrt(cuts)[:, None], cuts, axis=0)
    return activity.simulate(dates, loading, scores)


def between_year_ends(today: float, at_year_ends: Floats) -> Floats:
    """A state at each month's end, moving evenly from one year end to the next."""
    ends = np.repeat(at_year_ends, 12, axis=0)
    starts = np.vstack([np.full((12, ends.shape[1]), today), ends[:-12]])
    return ends + (starts - ends) * _years_left(len(ends))[:, None]
