"""Pricing the puts of many funds at once.

Values are homogeneous, so policies with one deposit pattern differ only in fund / premium, strike and month. A pass of
the recursion gives every strike and month; a few passes, interpolated in the log of the starting fund, serve them all.
"""

import numpy as np

from models.core import Array
from models.market import Market
from products.blocks import Chain, PutStrips
from products.cohort import groups
from valuation.pricing.engine import Settings
from valuation.pricing.grid import Exponent, Grid, stencils
from valuation.pricing.recursion import chain_range, put_ratios
from valuation.pricing.registry import price_option

OF_OPTION, OF_MONEY = 1e-4, 1e-5  # the standard: these shares of the option value, and of the fund and premiums
_SIZES = (256, 384, 640, 1024, 2048, 4096, 8192, 16384, 32768, 65536)
_NODE_SPACING = 0.6
_TAIL = 2e-7


def _starts(starts: Array, offset: float, level: int) -> tuple[Array, tuple[Array, Array]]:
    """Starting funds to run, and each policy's weights on them. A few policies are their own nodes."""
    own, places = np.unique(starts, return_inverse=True)
    logs = np.log(starts + offset)
    count = 6 + level + int(np.ptp(logs) * (1 + level / 4) / _NODE_SPACING)
    if len(own) <= count or np.ptp(logs) < 1e-6:
        return own, (places, np.ones((len(starts), 1)))
    nodes = np.maximum(np.exp(np.linspace(logs.min(), logs.max(), count)) - offset, 0.0)
    return nodes, stencils((logs - logs.min()) / np.ptp(logs) * (count - 1), count)


def _price_pattern(
    pattern: Array, starts: Array, moneyness: Array, stakes: Array, money: Array, exponent: Exponent, tightness: float
) -> tuple[Array, Array]:
    """Put / strike, shaped (months, policies, guarantees) like `moneyness` and `stakes`, and each policy's error.

    A stake is the present value of the strike. Each finer grid reruns only the policies that miss their allowance,
    and only the months that hold their error: mostly the early ones, whose laws are narrow.
    """
    ratios, errors = np.zeros(stakes.shape), np.full(stakes.shape[:2], np.inf)
    rows, horizon, exposure = np.arange(len(starts)), len(stakes), stakes.sum(axis=2)
    offset, spread = (pattern[pattern > 0][0], 0.6) if pattern.any() else (1.0, 1.0)
    for level, points in enumerate(_SIZES):
        wanted = np.flatnonzero(exposure[:horizon, rows].any(axis=1))
        cells, horizon = np.ix_(wanted, rows), wanted[-1] + 1
        nodes, mixture = _starts(starts[rows], offset, level)
        units = np.tile(pattern[:horizon], (len(nodes), 1))
        units[:, 0] = nodes
        chain = Chain.of_deposits(np.full(horizon, 1 / 12), units)
        grid = Grid(*chain_range(chain, exponent, _TAIL * tightness), points)
        finer = put_ratios(chain, exponent, grid, wanted, moneyness[cells], mixture)
        change = (np.abs(finer - ratios[cells]) * stakes[cells]).sum(axis=2)
        ratios[cells] = finer
        if level == 0:
            errors[exposure == 0] = 0.0
            continue
        # Two grids that both miss a law's detail can agree by chance, so the unresolved mass adds to the error.
        unresolved = np.exp((wanted + 1) / 12 * np.real(exponent.cumulant(2j * spread / grid.spacing)))
        errors[cells] = 1.5 * change + np.minimum(
            0.1 * grid.spacing * unresolved[:, None] * exposure[cells], errors[cells] / 3
        )
        allowance = tightness * (
            OF_OPTION * (ratios[:, rows] * stakes[:, rows]).sum(axis=(0, 2)) + OF_MONEY * money[rows]
        )
        later = np.cumsum(errors[::-1, rows], axis=0)[::-1]
        missing = later[0] > allowance
        if not missing.any():
            break
        rows, horizon = rows[missing], int((later[:, missing] > allowance[missing] / 2).sum(axis=0).max())
    return ratios, errors.sum(axis=0) + 0.1 * _TAIL * tightness * exposure.sum(axis=0)


def fourier_strips(strips: PutStrips, market: Market, money: Array, tightness: float) -> tuple[Array, Array]:
    """The puts, and the error of each policy's weighted sum of them. `money` is its fund and future premiums."""
    puts, errors = strips.intrinsic(), np.zeros(len(money))
    uncertain, exponent = strips.uncertain(), Exponent.of(market.process)
    live = np.flatnonzero(uncertain.any(axis=(0, 2)))
    for members in groups(strips.patterns[live]):
        rows = live[members]
        ends = uncertain.shape[2] - uncertain[:, rows, ::-1].any(axis=0).argmax(axis=1)
        longest, months = rows[ends.argmax()], slice(ends.max())
        needed, strikes = uncertain[:, rows, months], strips.strikes[:, rows, months]
        pattern = strips.units[longest, months] / strips.scales[longest]
        pattern[0] = 0.0
        starts = strips.units[rows, 0] / strips.scales[rows] if pattern.any() else np.ones(len(rows))
        moneyness = np.divide(strikes, strips.forwards[rows, months], out=np.full(needed.shape, 1e-300), where=needed)
        stakes = strips.weights[:, rows, months] * strikes * needed
        by_month = (np.ascontiguousarray(array.T) for array in (np.log(moneyness), stakes))
        ratios, errors[rows] = _price_pattern(pattern, starts, *by_month, money[rows], exponent, tightness)
        puts[:, rows, months] = np.maximum(puts[:, rows, months], ratios.T * strikes * needed)
    return puts, errors


def engine_strips(strips: PutStrips, market: Market, engine: str, settings: Settings) -> tuple[Array, Array]:
    """The same, block by block with any engine. Errors are added, since blocks share their random numbers."""
    puts, errors = strips.intrinsic(), np.zeros(len(strips.units))
    for policy in range(len(errors)):
        for guarantee, month, option in strips.options(policy):
            value = price_option(option, market.driftless(), engine, settings)[1]
            forward = strips.forwards[policy, month]
            puts[guarantee, policy, month] = forward * value.price
            errors[policy] += strips.weights[guarantee, policy, month] * forward * value.error
    return puts, errors
