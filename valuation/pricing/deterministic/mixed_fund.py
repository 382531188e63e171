"""The law of a fund that restores its share of equity each month, where the rest earns a known rate.

Its monthly returns are independent, so the recursions carry it as they do the index, in steps of whole months.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from models.core import Complexes, Floats
from models.inversion import increment_masses, tail_range
from models.processes import Process
from valuation.pricing.deterministic.grid import STENCIL, TINY, Exponent, stencils

_MONTH = 1 / 12
_TAIL = 1e-13
_LEAST_TOP = 256.0  # the transform is tabulated up to a power of 2 from this frequency
_PERIOD = 40.0  # of the log return's grid, which spaces the table's frequencies closely enough for a spline
_MOST_PERIOD = 400  # times the largest log return, so that a calm fund needs no more points than another
_SLOPE_IN_SHARES = 3  # the fund's log return moves at most this many shares as fast as the index's, but in far tails
_INDEX_OVERSAMPLING, _FUND_OVERSAMPLING = 2, 4


@lru_cache(maxsize=64)
def _monthly_transform(process: Process, share: float, top: float) -> Callable[[Floats], Complexes]:
    """E exp(i u × the month's log return) up to u = top. The index's masses move to the fund's log returns, and are
    spread on an even grid there."""
    from scipy.interpolate import CubicSpline

    deviation = process.volatility * math.sqrt(_MONTH)
    low, high = tail_range(lambda z: _MONTH * process.cumulant(z), process.domain, deviation, _TAIL)
    resolved = max(_INDEX_OVERSAMPLING * top * min(1.0, _SLOPE_IN_SHARES * share), _LEAST_TOP / deviation)
    logs, masses = increment_masses(
        process, _MONTH, low, high, 2 ** math.ceil(math.log2(resolved * (high - low) / np.pi))
    )
    returns = np.log1p(share * np.expm1(logs - process.convexity * _MONTH))

    period = min(_PERIOD * min(1.0, _SLOPE_IN_SHARES * math.sqrt(share)), _MOST_PERIOD * np.abs(returns).max())
    top = max(top, _LEAST_TOP / period)
    points = 2 ** math.ceil(math.log2(_FUND_OVERSAMPLING * top * period / np.pi))
    middle = points * (1 + math.ceil(np.abs(returns).max() / period))
    first, weights = stencils(middle + returns * points / period, 2 * middle)
    spread = np.bincount(
        (first[:, None] + np.arange(STENCIL)).ravel() % points, (masses[:, None] * weights).ravel(), points
    )
    values = np.fft.rfft(spread)[: math.ceil(top * period / (2 * np.pi)) + 2].conj()
    frequencies = 2 * np.pi / period * np.arange(len(values))
    mirrored = slice(STENCIL, 0, -1)  # which keeps the spline's end away from 0
    return CubicSpline(np.append(-frequencies[mirrored], frequencies), np.append(values[mirrored].conj(), values))


def _cumulant(process: Process, share: float, z: Any) -> Any:
    """Exact on the imaginary axis. On the real one, which only sizes grids, it is an upper bound: by the inequality of
    the means below 0, and by Jensen's above."""
    z = np.asarray(z)
    if not np.iscomplexobj(z):
        falls = np.real(process.exponent(share * np.minimum(z, 0.0)))
        rises = 12 * np.log1p(share * np.expm1(_MONTH * np.real(process.exponent(np.maximum(z, 1.0)))))
        return np.where(z < 0, falls, rises)
    top = 2.0 ** math.ceil(math.log2(max(np.abs(z.imag).max(), _LEAST_TOP)))
    values = _monthly_transform(process, share, top)(np.abs(z.imag))
    return 12 * np.log(np.where(z.imag < 0, values.conj(), values) + TINY)


def fund_exponent(process: Process, equity_share: float) -> Exponent:
    """Of the log of the fund over its forward."""
    if equity_share == 1:
        return Exponent.of(process)
    low, high = process.domain
    cumulant = partial(_cumulant, process, equity_share)
    return Exponent(cumulant, (low / equity_share, high), process.volatility * equity_share)
