"""Carrying values on the market's nodes back over a crediting period.

With factors, one period's credit and all later ones depend on where x and y then end. The state moves by its own law,
and later values are regressed on its moves, so that the credit's covariance with those gives the mean of their product.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from models.activity import Activity
from models.core import Floats
from models.market import Market
from models.rates import HullWhite
from valuation.nested.axes import ScaleAxis, Span, chebyshev, count_for, polynomial_weights
from valuation.nested.credits.activity import powers_of_moves
from valuation.nested.nodes import MarketNodes
from valuation.nested.smiles.sums import has_peak
from valuation.nested.stage import Outlook

# By reach. A one-year option bends sharply with the market, and more so if the index's law has a peak.
_SCALE_NODES, _SCALE_NODES_WITH_A_PEAK, _RATE_NODES_WITH_A_PEAK = (
    {0.0: 5, 0.3: 9},
    {0.0: 9, 0.3: 19},
    {0.0: 9, 0.02: 17},
)
_PEAKED_TERM = 1.0  # years
_RATE_DEVIATIONS = 4.5  # that the nodes reach beyond the scenarios, for x later on
_LEAST_RATE_REACH = 0.02  # so that a month's step in x is small beside the nodes' span
_HERMITE_POINTS, _NEGLIGIBLE = 12, 1e-7
_SCORES = np.linspace(-4.4, 4.4, 45)  # of the quantiles of y


def credit_nodes(outlook: Outlook) -> MarketNodes:
    shifts, factors = outlook.all_shifts, outlook.market.factors
    if factors.rates:
        beyond = (
            _RATE_DEVIATIONS * float(np.sqrt(factors.rates.state_variance(outlook.longest / 12))) + _LEAST_RATE_REACH
        )
        shifts = Span(shifts.least - beyond, shifts.greatest + beyond)
    is_peaked = has_peak(outlook.market, _PEAKED_TERM)
    count = max(len(outlook.rate_nodes(shifts)), count_for(shifts.reach, _RATE_NODES_WITH_A_PEAK) * is_peaked)
    axis = ScaleAxis.spanning(
        outlook.all_scales, bool(factors.activity), _SCALE_NODES_WITH_A_PEAK if is_peaked else _SCALE_NODES
    )
    return MarketNodes(chebyshev(shifts, count), axis)


class _Moves(NamedTuple):
    """Matrices from values at the nodes at a period's end: to their mean from each node at its start, and to their
    regression slopes on some measures of the state's move."""

    mean: Floats
    slopes: Floats

    @classmethod
    def none(cls, nodes: int) -> "_Moves":
        return cls(np.eye(nodes), np.zeros((0, nodes, nodes)))

    @classmethod
    def of(cls, weights: Floats, measures: Floats, chances: Floats) -> "_Moves":
        """`weights` and `measures` are of each outcome from each node, shaped (nodes, outcomes, ...)."""
        centred = measures - (chances @ measures)[:, None]
        weighted = np.swapaxes(centred, 1, 2) * chances
        slopes = np.linalg.pinv(weighted @ centred, _NEGLIGIBLE) @ weighted @ weights
        return cls(chances @ weights, np.swapaxes(slopes, 0, 1))


@lru_cache(maxsize=256)
def _of_rates(rates: HullWhite, years: float, nodes: bytes) -> _Moves:
    """In the forward measure of the period's end."""
    shifts, (scores, chances) = np.frombuffer(nodes), special.roots_hermitenorm(_HERMITE_POINTS)
    means = shifts * np.exp(-rates.reversion * years) - (rates.sigma * rates.duration(years)) ** 2 / 2
    reached = np.add.outer(means, np.sqrt(rates.state_variance(years)) * scores)
    weights = polynomial_weights(shifts, reached.ravel()).reshape(*reached.shape, -1)
    return _Moves.of(weights, (reached - means[:, None])[..., None], chances / chances.sum())


@lru_cache(maxsize=256)
def _of_activity(activity: Activity, years: float, places: bytes, offset: float) -> _Moves:
    axis, chances = ScaleAxis(np.frombuffer(places), offset), np.exp(-(_SCORES**2) / 2)
    starts = (replace(activity, start=scale**2) for scale in axis.scales)
    levels = np.maximum([start.quantiles(years, special.ndtr(_SCORES)) for start in starts], 0.0)
    weights = axis.weights(np.sqrt(levels).ravel()).reshape(*levels.shape, -1)
    return _Moves.of(weights, powers_of_moves(axis, axis.places[:, None], levels), chances / chances.sum())


class Carried(NamedTuple):
    """Discounted to an earlier date: the mean of some later values, and their slopes in the market's moves until then.
    Those are the move of x, and the powers of the activity's. There are none where the values are level."""

    mean: Floats
    slopes: list[Floats]


def carried_back(
    values: Floats, market: Market, nodes: MarketNodes, month: int, end: int, with_slopes: bool = True
) -> Carried:
    """From the start of month `end` to that of `month`. The values are shaped (blocks, nodes)."""
    years, rates, activity, axis = (end - month) / 12, market.factors.rates, market.factors.activity, nodes.axis
    discount = market.term_structure.price(month / 12, years, nodes.pairs.shifts)
    if not market.factors or np.ptp(values, axis=-1).max() == 0:
        return Carried(discount * values, [])
    x = _of_rates(rates, years, nodes.shifts.tobytes()) if rates else _Moves.none(len(nodes.shifts))
    y = _of_activity(activity, years, axis.places.tobytes(), axis.offset) if activity else _Moves.none(len(axis))
    on_grid = (
        values.reshape(len(values), len(nodes.shifts), len(axis)).transpose(1, 0, 2).reshape(len(nodes.shifts), -1)
    )

    def moved(of_x: Floats, of_y: Floats) -> Floats:
        found = (of_x @ on_grid).reshape(-1, len(axis)) @ of_y.T
        return discount * found.reshape(len(of_x), len(values), -1).transpose(1, 0, 2).reshape(values.shape)

    return Carried(
        moved(x.mean, y.mean),
        [*(moved(each, y.mean) for each in x.slopes), *(moved(x.mean, each) for each in y.slopes)]
        if with_slopes
        else [],
    )
