"""Step-up and withdrawal guarantees, by the same recursion with a different map."""

import math

import numpy as np

from models.core import Array
from models.inversion import tail_range
from models.market import Market
from products.blocks import Chain
from products.funds import DEATH, MATURITY, FundSchedule
from valuation.portfolio.strips import OF_MONEY, OF_OPTION
from valuation.pricing.grid import Exponent, Grid, refine
from valuation.pricing.recursion import chain_range, put_ratios

_TAIL = 1e-8


def least_relevant_ratio(exponent: Exponent) -> float:
    """A guarantee below this share of the fund is certain to be stepped up before it pays."""
    return math.exp(tail_range(exponent.cumulant, exponent.domain, exponent.volatility, _TAIL)[0])


def _chain_puts(
    chain: Chain, exponent: Exponent, strikes: Array, weights: Array, money: float, tightness: float
) -> tuple[Array, float]:
    """Puts at strikes (months, legs), refined until their weighted sum settles, and that sum's error."""
    low, high = chain_range(chain, exponent, _TAIL)
    months, puts = np.repeat(np.arange(len(strikes)), strikes.shape[1]), strikes

    def value_on(points: int) -> float:
        nonlocal puts
        puts = strikes * put_ratios(chain, exponent, Grid(low, high, points), np.log(strikes).ravel(), months).reshape(
            strikes.shape
        )
        return float((puts * weights).sum())

    _, error = refine(
        value_on, lambda value: tightness * (OF_OPTION * value + OF_MONEY * money), 512, 8 * len(strikes), True
    )
    return np.maximum(puts, 0.0), error


def rider_puts(schedule: FundSchedule, market: Market, money: Array, tightness: float) -> tuple[Array, Array, Array]:
    """The guarantees' puts, the expected top-up of each withdrawal, and each policy's error."""
    contracts, strips, exponent = schedule.contracts, schedule.strips(), Exponent.of(market.process)
    puts, top_ups, errors = strips.intrinsic(), np.zeros_like(strips.forwards), np.zeros(len(contracts))
    for policy, months in enumerate(contracts.remaining):
        strikes, weights = strips.strikes[:, policy, :months], strips.weights[:, policy, :months]
        if withdrawal := contracts.withdrawal[policy]:
            # With S the fund before the withdrawal W, (G - (S - W)+)+ = (G + W - S)+ - (W - S)+.
            paying = (schedule.decrements.in_force[policy] * schedule.discount[1:])[:months] - weights.sum(axis=0)
            legs = np.vstack([strikes + withdrawal, np.full(months, withdrawal)]).T
            chain, weights = schedule.withdrawal_chain(policy), np.vstack([weights, paying]).T
            values, errors[policy] = _chain_puts(chain, exponent, legs, weights, money[policy], tightness)
            top_ups[policy, :months] = np.minimum(values[:, -1], withdrawal)
            puts[:, policy, :months] = np.maximum(values[:, :-1] - values[:, -1:], 0.0).T
            continue
        fund = strips.forwards[policy, 0]
        for leg, given in ((DEATH, contracts.death_guarantee), (MATURITY, contracts.maturity_guarantee)):
            if fund > 0 and not np.isnan(given[policy]):
                first = max(strikes[leg, 0], fund * least_relevant_ratio(exponent))
                levels = first * (schedule.roll_up[policy, :months] / schedule.roll_up[policy, 0])
                chain, stakes = schedule.step_up_chain(policy, fund / first), (weights[leg] * levels)[:, None]
                values, error = _chain_puts(chain, exponent, np.ones((months, 1)), stakes, money[policy], tightness / 2)
                puts[leg, policy, :months] = levels * values[:, 0]
                errors[policy] += error
    return puts, top_ups, errors
