"""Tables of LBSC at a few nodes, from which many puts are interpolated.

What is interpolated is a put's implied deviation over that of a lognormal market, by local cubics. The gap from local
quadratics is the error.
"""

import math
from typing import NamedTuple

import numpy as np

from models.core import Bools, Floats, Ints
from valuation.portfolio.factors.cubics import STENCIL, Axis, interpolate
from valuation.portfolio.factors.funds import Funds, Puts
from valuation.portfolio.factors.implied import implied_ratios
from valuation.pricing.deterministic.european import black_put
from valuation.pricing.factors.clock_sums import ClockPuts

_SHARED_MONTH_RATIO = 1.4
_START_SPACING = 1.2  # in the logarithm of a starting fund plus one deposit
# Strikes are evenly spaced in asinh(deviations / _BEND), so that they are closest at the money, and end at _FURTHEST.
_BEND, _STRIKE_SPACING, _FURTHEST = 1.5, 0.35, 15.0
_MUCH = 0.1  # of a weight


class Interpolated(NamedTuple):
    """Over the forward. `gap` is what the rougher interpolation would add."""

    value: Floats
    noise: Floats
    bias: Floats
    gap: Floats


class Cell(NamedTuple):
    """The nodes of one month and start, and their place in the table."""

    month: int
    start: float
    log_strikes: Floats
    place: tuple[int, int, slice]


class Layout(NamedTuple):
    cells: list[Cell]
    shape: tuple[int, int, int]
    axes: tuple[Axis, Axis, Axis]


def _month_nodes(months: Ints, ratio: float) -> Ints:
    """Of the months that are wanted: the first, the last, and a geometric run between."""
    wanted = np.unique(months)
    first, last = wanted[0] + 1, wanted[-1] + 1
    count = max(math.ceil(math.log(last / first) / math.log(ratio)) + 1, STENCIL)
    if len(wanted) <= count:
        return wanted
    return np.unique(wanted[np.searchsorted(wanted + 1, np.geomspace(first, last, count).round())])


def own_layout(puts: Puts, ratio: float) -> Layout:
    """For one floor of one policy, in order of month: the nodes are some of the puts themselves."""
    months = _month_nodes(puts.months, ratio)
    strikes = puts.log_strikes[np.searchsorted(puts.months, months), None]
    cells = [Cell(int(month), puts.starts[0], strikes[i], (i, 0, slice(1))) for i, month in enumerate(months)]
    alone = Axis.among(np.zeros(1), np.zeros(len(puts.months)))
    return Layout(cells, (len(months), 1, 1), (Axis.among(np.log1p(months), np.log1p(puts.months)), alone, alone))


def _start_nodes(funds: Funds, starts: Floats) -> tuple[Floats, Axis]:
    deposit = funds.pattern[funds.pattern > 0][0] if funds.pattern.any() else 1.0
    places = np.log1p(starts / deposit)
    count = STENCIL + int(np.ptp(places) / _START_SPACING)
    nodes = np.linspace(places.min(), places.max(), count) if np.ptp(places) > 1e-6 else places[:1]
    # An empty fund has no law before its first deposit, and a nearly empty one stands in for it.
    return deposit * np.maximum(np.expm1(nodes), 1e-9), Axis.among(nodes, places)


def shared_layout(funds: Funds, puts: Puts) -> Layout:
    """A lattice of months, starts and strikes, of which only the strikes that some put reads are priced."""
    months = _month_nodes(puts.months, _SHARED_MONTH_RATIO)
    by_month = Axis.among(np.log1p(months), np.log1p(puts.months))
    starts, by_start = _start_nodes(funds, puts.starts)
    scores = np.clip(puts.log_strikes / funds.deviations(puts.months, puts.starts), -_FURTHEST, _FURTHEST)
    reach = math.ceil(math.asinh(_FURTHEST / _BEND) / _STRIKE_SPACING)
    lattice = _STRIKE_SPACING * np.arange(-reach, reach + 1)
    by_strike = Axis.among(lattice, np.arcsinh(scores / _BEND))

    is_read = np.zeros((len(months) + STENCIL, len(starts) + STENCIL, len(lattice)), bool)
    for i, j in np.ndindex(STENCIL, STENCIL):
        reads = by_month.weights[0, :, i] * by_start.weights[0, :, j] != 0
        is_read[by_month.first[reads] + i, by_start.first[reads] + j, by_strike.first[reads]] = True
    cells = []
    for i, j in np.argwhere(is_read.any(axis=2)).tolist():
        firsts = np.flatnonzero(is_read[i, j])
        strikes, deviation = slice(firsts[0], firsts[-1] + STENCIL), funds.deviations(months[[i]], starts[[j]])
        cells.append(Cell(int(months[i]), starts[j], deviation * _BEND * np.sinh(lattice[strikes]), (i, j, strikes)))
    return Layout(cells, (len(months), len(starts), len(lattice)), (by_month, by_start, by_strike))


class Table:
    def __init__(self, funds: Funds, puts: Puts, layout: Layout, corrected: bool, aim: bool) -> None:
        self.funds, self.layout, self.strikes = funds, layout, np.exp(puts.log_strikes)
        self.reference = funds.reference(puts)
        self.sums = [
            ClockPuts(funds.paths, funds.terms(month, start), funds.mix, np.exp(log_strikes), corrected, aim)
            for month, start, log_strikes, _ in layout.cells
        ]

    def sums_behind(self, puts: Bools) -> list[ClockPuts]:
        """Those that weigh much in these puts."""
        (by_month, by_start, _), weighs = self.layout.axes, np.zeros(np.add(self.layout.shape[:2], STENCIL), bool)
        for i, j in np.ndindex(STENCIL, STENCIL):
            reads = puts & (by_month.weights[0, :, i] * by_start.weights[0, :, j] > _MUCH)
            weighs[by_month.first[reads] + i, by_start.first[reads] + j] = True
        return [sums for cell, sums in zip(self.layout.cells, self.sums) if weighs[cell.place[:2]]]

    def _ratios(self, cell: Cell, puts: ClockPuts) -> Floats:
        ones = np.ones(len(puts.strikes), np.intp)
        return implied_ratios(puts, self.funds.reference(Puts(cell.month * ones, cell.start * ones, cell.log_strikes)))

    def interpolated(self) -> Interpolated:
        table = np.zeros((*self.layout.shape, 3))
        for cell, puts in zip(self.layout.cells, self.sums, strict=True):
            table[cell.place] = self._ratios(cell, puts)
        ratio, noise, bias, rough = interpolate(table, *self.layout.axes)
        value, *others = black_put(1.0, self.strikes, self.reference * [ratio, ratio + noise, ratio + bias, rough])
        return Interpolated(value, *(other - value for other in others))
