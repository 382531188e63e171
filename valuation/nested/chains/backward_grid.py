"""The grid of a backward pass. Its constants are empirical, and every run's audit tests their outcome."""

import math
from typing import NamedTuple

import numpy as np

from models.core import Ints
from products.blocks.paying_chain import Moves
from valuation.nested.axes import Span
from valuation.nested.nodes import MarketNodes
from valuation.pricing.deterministic.grid import Grid

_SIZES = (256, 384, 512, 768, 1024, 2048)
_SIZE_PAST_BUDGET = 384
_WORK = 120_000  # grid points × months that one pass may take
_KINKED_WORK = 4 * _WORK  # a map with a kink converges more slowly
_POINTS_A_DEVIATION = 6  # of the shortest time to maturity
_EMPTY = 1e-5  # the lowest state, which stands for an empty fund, as a share of what is drawn from it
_DEVIATIONS = 3  # that the grid reaches beyond the scenarios' states
_SCALE_POWER = 0.75  # the highest volatility node has little weight in most scenarios, so it counts in part
_JUMP_REACH = 8  # in annual volatilities: how far one month's jump can go
_MARGIN_LIMITS, _BUFFER_LIMITS = (0.05, 4.5), (0.3, 2.5)
_LEAST_EDGE = 3  # nodes, for the interpolation's stencil
_WIDTH_STEP = 0.5  # widths are rounded, so that policies share transforms


class PaddedGrid(NamedTuple):
    """The outer `edge` nodes on each side keep the periodic grid's jump away from the states that matter."""

    grid: Grid
    width: float
    edge: int


def _log_range(moves: Moves, volatility: float, nodes: MarketNodes, first: int, span: Span) -> tuple[float, float]:
    """Where the state can go from month `first` on. A reset brings it back each year, up to the last."""
    (shifts, scales), years, resets = nodes.pairs, (len(moves.growth) - first) / 12, moves.reset.any()
    years_adrift = min(years, max(moves.months_adrift / 12, 1.0))
    deviation = volatility * scales.max() ** _SCALE_POWER * math.sqrt(years_adrift)
    margin = float(np.clip(max(_DEVIATIONS * deviation, _JUMP_REACH * volatility), *_MARGIN_LIMITS))
    drift = np.log(moves.growth[first:]).sum()
    fall, rise = min(drift + shifts.min() * years, 0.0), max(drift + shifts.max() * years, 0.0)
    run_of_bad_years = 2 * volatility * math.sqrt(years) if resets else 0.0
    low = math.log(span.least) - margin + fall - run_of_bad_years
    if moves.left.empty.any():
        low = min(low, math.log(_EMPTY * moves.usual_take[0]))
    return low, math.log(span.greatest + moves.add[first:].sum()) + margin + rise / 2


def padded_grid(moves: Moves, volatility: float, nodes: MarketNodes, wanted: Ints, span: Span) -> PaddedGrid:
    months, scales = len(moves.growth), nodes.pairs[1]
    low, high = _log_range(moves, volatility, nodes, wanted[0], span)
    buffer = float(np.clip(_JUMP_REACH * volatility * math.sqrt(scales.max()), *_BUFFER_LIMITS))
    width = math.ceil((high - low + 2 * buffer) / _WIDTH_STEP) * _WIDTH_STEP

    is_kinked = moves.left.empty.any() or moves.reset.any()
    most_points = (_KINKED_WORK if is_kinked else _WORK) / (months - wanted[0])
    affordable = [size for size in _SIZES if size <= most_points] or [_SIZE_PAST_BUDGET]
    least_deviation = volatility * math.sqrt(scales.min() * (months - wanted[-1]) / 12)
    fine_enough = [size for size in affordable if width / size <= least_deviation / _POINTS_A_DEVIATION]
    points = fine_enough[0] if fine_enough and not is_kinked else affordable[-1]

    grid = Grid(low - buffer, low - buffer + width, points)
    return PaddedGrid(grid, width, max(int(buffer / grid.spacing), _LEAST_EDGE))
