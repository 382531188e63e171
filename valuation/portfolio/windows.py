"""Calls on an index's averaging windows: from shared tables, from any engine, or along the forward path."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from models.core import Floats
from models.curves import Curve
from models.market import Market
from models.processes import Brownian, Process
from products.blocks.chain import Chain
from products.blocks.options import Option, Side
from products.blocks.windows import Priced, Window
from valuation.portfolio.capped_sums import capped_sum_calls, certain_sum
from valuation.pricing.deterministic.extremes import Walk, extreme_options
from valuation.pricing.deterministic.grid import MAX_WORK, NODES_ABOVE, NODES_BELOW, TINY, Exponent, Grid
from valuation.pricing.deterministic.recursion import CERTAIN, chain_range, put_ratios
from valuation.pricing.engine import Settings
from valuation.pricing.registry import price_option

_RATE_SPACING = 0.04  # between the flat rates of the shared tables; a call is close to linear across it
_RATE_STEP = 0.002  # for a slope in the rate
_LEAST_MISMATCH = 1e-3  # of the spacing, which covers what the third cumulant leaves out
_OWN_TABLE_ABOVE = 4  # times the tolerance
_PART_YEAR_SLACK = 3  # errors in whole years add up over a contract's term, but a part year comes only once
_EXTREME_SLACK = 20  # and so does a highest level, whose recursion converges more slowly
_DIGITAL_SLACK = 10  # a digital pays a credit, which is a small share of the account
_MONTHS_ADD_UP = 6  # the errors of a year's twelve monthly returns, with a part year's slack
_TAIL_SHARE = 1 / 30  # of the tolerance, left outside the grid
_FIRST_POINTS, _MOST_POINTS = 256, 2**16
_COST_OF_A_STEP = 16  # which bounds a table's work well below a single option's
_NEIGHBOURS = 8  # a node's error is the largest change this near it, since two grids can cross by chance


class _PutTable:
    """Options at every strike on an average of mean 1 with these relative weights. It holds put / strike by log
    strike or, if `digital`, the chance of ending below the strike, which is that ratio plus its slope."""

    def __init__(self, process: Process, times: Floats, terms: Floats, tolerance: float, digital: bool) -> None:
        from scipy.interpolate import CubicSpline
        from scipy.ndimage import maximum_filter1d

        exponent, self.digital = Exponent.of(process), digital
        chain = Chain.of_deposits(np.diff(times, prepend=0.0)[::-1], terms[None, ::-1])
        low, high = chain_range(chain, exponent, tolerance * _TAIL_SHARE)
        points, coarser = _FIRST_POINTS, None
        while True:
            self.nodes = Grid(low, high, points).nodes[NODES_BELOW + 1 : -NODES_ABOVE - 1]
            values = put_ratios(chain, exponent, Grid(low, high, points), self.nodes)
            if digital:
                values = values + CubicSpline(self.nodes, values)(self.nodes, 1)
            self.values = CubicSpline(self.nodes, values)
            if coarser is not None:
                changes = np.abs(coarser(np.clip(self.nodes, *coarser.x[[0, -1]])) - values)
                inner = maximum_filter1d(changes[_NEIGHBOURS:-_NEIGHBOURS], 2 * _NEIGHBOURS + 1)
                self.errors = np.pad(inner, _NEIGHBOURS, "edge") + tolerance * _TAIL_SHARE
                is_costly = points >= _MOST_POINTS or _COST_OF_A_STEP * points * len(times) > MAX_WORK
                if self.errors.max() < tolerance or is_costly:
                    break
            coarser, points = self.values, 2 * points

    def calls(self, strikes: Floats) -> Floats:
        """Calls and their errors. Outside the grid the time value is nil."""
        logs = np.log(np.maximum(strikes, TINY))
        inside = (logs > self.nodes[0]) & (logs < self.nodes[-1])
        values = self.values(np.clip(logs, self.nodes[0], self.nodes[-1]))
        errors = inside * np.interp(logs, self.nodes, self.errors)
        if self.digital:
            return np.array([np.where(inside, np.clip(1 - values, 0.0, 1.0), strikes <= 1), errors])
        calls = np.where(inside, strikes * (values - 1) + 1, 0.0)
        return np.array([np.maximum(calls, np.maximum(1 - strikes, 0)), strikes * errors])


@lru_cache(maxsize=512)
def _table(process: Process, times: bytes, terms: bytes, tolerance: float, digital: bool) -> _PutTable:
    return _PutTable(process, np.frombuffer(times), np.frombuffer(terms), tolerance, digital)


def _equivalent_rates(times: Floats, forwards: Floats) -> Floats:
    """The flat rates whose weights give the average the same second, and the same third, cumulant as these."""
    steps = np.diff(times, prepend=0.0)

    def cumulants(terms: Floats) -> Floats:
        tails = np.cumsum(terms[..., ::-1], axis=-1)[..., ::-1] / terms.sum(axis=-1, keepdims=True)
        return np.array([tails * tails @ steps, tails * tails * tails @ steps])

    guess = np.log(forwards[..., -1] / forwards[..., 0]) / (times[-1] - times[0])
    flat = np.exp(guess[..., None] * (times - times[-1]))
    level = cumulants(flat)
    return guess + _RATE_STEP * (cumulants(forwards) - level) / (cumulants(flat * np.exp(_RATE_STEP * times)) - level)


class _Shape(NamedTuple):
    """A window's forwards and their mean, and its two equivalent rates in steps between the shared tables."""

    forwards: Floats
    mean: Floats
    place: Floats
    other: Floats


@lru_cache(maxsize=256)
def _shape(curve: Curve, dividend_yield: float, times: bytes, starts: bytes, dimensions: tuple[int, ...]) -> _Shape:
    """It does not depend on the process, so a nested run's volatility nodes share it."""
    window = Window(np.frombuffer(starts).reshape(dimensions), np.frombuffer(times))
    forwards = window.forwards(Market(Brownian(0.0), curve, dividend_yield))
    rates = _equivalent_rates(window.times, forwards) if len(window.times) > 1 else np.zeros(2)
    return _Shape(forwards, forwards.mean(axis=-1), *rates / _RATE_SPACING)


class FourierCalls:
    """The curve bears on an average's shape only through the slope of its weights. So tables at a few flat rates serve
    every year, every month of issue and every rate shift, and the mismatch is counted in the error. A year in which
    the forward rate jumps far enough for that to matter gets a table of its own."""

    def __init__(self, market: Market, tolerance: float) -> None:
        self.market, self.tolerance = market, tolerance

    def __call__(self, window: Window, strikes: Floats, digital: bool = False) -> Priced:
        process, times = self.market.process, window.times.round(12)
        if process.volatility < CERTAIN:
            return IntrinsicCalls(self.market)(window, strikes, digital)
        if window.step_cap:
            return capped_sum_calls(FourierCalls(self.market, self.tolerance / _MONTHS_ADD_UP), window, strikes)
        if window.highest:
            distinct, places = np.unique(strikes, return_inverse=True)
            values, errors = extreme_options(
                Walk(self.market, times, 1, float(window.start)), distinct, _EXTREME_SLACK * self.tolerance, False
            )
            return Priced(values[places].reshape(strikes.shape), errors[places].reshape(strikes.shape))
        starts, curve = np.asarray(window.start, float), self.market.curve
        shape = _shape(curve, self.market.dividend_yield, times.tobytes(), starts.tobytes(), starts.shape)
        forwards, mean, place, other = shape
        tolerance = (
            self.tolerance * (1 if times[-1] % 1 == 0 else _PART_YEAR_SLACK) * (_DIGITAL_SLACK if digital else 1)
        )
        found, slope = np.zeros((2, *strikes.shape)), np.zeros(strikes.shape)
        for node in range(math.floor(place.min()), math.ceil(place.max()) + 1):
            terms = np.exp(node * _RATE_SPACING * (times - times[-1]))
            at_node = _table(process, times.tobytes(), terms.tobytes(), tolerance, digital).calls(strikes / mean)
            found += np.maximum(1 - np.abs(place - node), 0.0) * at_node
            slope += at_node[0] * (1.0 * (np.ceil(place) == node) - (np.floor(place) == node))
        mismatch = np.abs(slope) * (np.abs(place - other) + _LEAST_MISMATCH)
        found[1] += mismatch
        years = np.broadcast_to(np.arange(mean.size).reshape(mean.shape), strikes.shape)
        for year in np.unique(years[mismatch > _OWN_TABLE_ABOVE * tolerance]):
            own = _table(process, times.tobytes(), forwards.reshape(mean.size, -1)[year].tobytes(), tolerance, digital)
            found[:, years == year] = own.calls((strikes / mean)[years == year])
        return Priced(*(found if digital else mean * found))


class IntrinsicCalls:
    def __init__(self, market: Market) -> None:
        self.market = market

    def __call__(self, window: Window, strikes: Floats, digital: bool = False) -> Priced:
        forwards = window.forwards(self.market)
        excess = (forwards.max(axis=-1) if window.highest else forwards.mean(axis=-1)) - strikes
        if window.step_cap:
            excess = certain_sum(window, forwards) - strikes
        return Priced(1.0 * (excess >= 0) if digital else np.maximum(excess, 0.0), np.zeros(strikes.shape))


class EngineCalls:
    """Each distinct strike is one block for the engine."""

    def __init__(self, market: Market, engine: str, settings: Settings) -> None:
        self.market, self.engine, self.settings = market, engine, settings
        self.priced: dict[tuple[bytes, float], tuple[float, float]] = {}

    def __call__(self, window: Window, strikes: Floats, digital: bool = False) -> Priced:
        assert not digital
        schedules = (window.forwards(self.market) / len(window.times)).round(14)
        schedules = np.broadcast_to(schedules, (*strikes.shape, len(window.times)))
        found = np.empty((*strikes.shape, 2))
        for place in np.ndindex(strikes.shape):
            strike = float(strikes[place])
            key = (window.times.tobytes() + schedules[place].tobytes(), strike)
            if key not in self.priced:
                option = Option.average(Side.CALL, strike, window.times, schedules[place])
                value = price_option(option, self.market.driftless(), self.engine, self.settings)[1]
                self.priced[key] = value.price, value.error
            found[place] = self.priced[key]
        return Priced(found[..., 0], found[..., 1])
