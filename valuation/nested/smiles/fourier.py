"""Smiles by the forward recursion, in a market without factors. Unlike LBSC it takes every term on its own date."""

from functools import partial

import numpy as np

from models.core import Floats
from models.market import Market
from products.blocks.chain import Chain
from valuation.nested.smiles.table import Wanted, are_telling, smile_of, within_reach
from valuation.pricing.deterministic.grid import Grid
from valuation.pricing.deterministic.mixed_fund import fund_exponent
from valuation.pricing.deterministic.recursion import CERTAIN, chain_range, put_ratios
from valuation.pricing.engine import Settings

_TAIL = 1e-7  # the chance left outside the grid
# Empirical. A law of few steps may be nearly an atom, and its passes are short, so it gets the finest grid.
_SIZES = np.array([384, 512, 768, 1024, 1536, 2048, 3072, 4096, 8192])
_POINTS_A_STRIKE, _WORK = 4, 30_000  # the work is points × steps


def _chain(wanted: Wanted) -> Chain:
    """Reversed in time, an average is a fund."""
    total, is_held = wanted.sum, wanted.sum.shares.any(axis=0)
    dates, shares = total.dates[is_held], total.shares[:, is_held]
    if total.is_fund:
        return Chain.of_deposits(np.diff(dates, append=total.months) / 12, shares + 1e-12 * (dates == dates[0]))
    return Chain.of_deposits(np.diff(dates, prepend=0.0)[::-1] / 12, shares[:, ::-1])


def _smile(market: Market, scales: Floats, wanted: Wanted) -> Floats:
    chain, equity, deviations = _chain(wanted), wanted.sum.mix.equity, wanted.sum.deviations(market, scales)
    log_strikes, cases = wanted.log_strikes(market, scales), len(wanted.sum.shares)
    logs, time_values = within_reach(log_strikes), np.zeros(log_strikes.shape)
    own_starts = np.repeat(np.arange(cases), logs.shape[-1]), np.arange(cases), np.ones((cases, 1))
    for node in np.flatnonzero(deviations.min(axis=1) >= CERTAIN):
        exponent = fund_exponent(market.process.scaled(float(scales[node])), equity)
        low, high = chain_range(chain, exponent, _TAIL)
        least = max(
            _POINTS_A_STRIKE * (high - low) / (wanted.spacing * deviations[node].min()), _WORK / len(chain.steps)
        )
        grid = Grid(low, high, int(_SIZES[min(np.searchsorted(_SIZES, least), len(_SIZES) - 1)]))
        ratios = put_ratios(chain, exponent, grid, logs[node].ravel(), mixture=own_starts).reshape(cases, -1)
        time_values[node] = np.exp(logs[node]) * ratios - np.maximum(np.expm1(logs[node]), 0.0)
    return smile_of(time_values, log_strikes, deviations, are_telling(time_values, log_strikes, deviations))


def fourier_smiles(wanted: list[Wanted], market: Market, scales: Floats, settings: Settings) -> list[Floats]:
    """Each is shaped (scales, cases, strikes)."""
    return list(settings.workers.map(partial(_smile, market, scales), wanted, "Pricing the blocks"))
