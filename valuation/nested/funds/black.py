"""The kernels of netted puts: Black's formula for each block in each scenario, on its standard fund's smile."""

import math
from typing import NamedTuple

import numpy as np

from models.core import Floats
from models.kernels import inlined, kernel, vector_math
from models.kernels.vector_math import FAST, lane_normal_cdf, normal_density
from valuation.nested.axes import Span, cubic_slopes, cubic_weights
from valuation.nested.smiles.sums import LEAST_VARIANCE
from valuation.nested.smiles.table import BEND, lattice_place

_TINY = 1e-100


class Amounts(NamedTuple):
    """Present values, shaped (blocks, scenarios)."""

    invested: Floats
    later: Floats
    strikes: Floats


class Spreads(NamedTuple):
    """A block's log variance is its one of `factors` times the fund's, plus what is `added`.

    The fund's `variances` and the `centres` of its lattice are by scenario. Its `smiles` are shaped (scenarios,
    strikes, powers), as polynomials in the place of the invested share within `shares`.
    """

    factors: Floats
    added: Floats
    variances: Floats
    centres: Floats
    smiles: Floats
    shares: Span
    spacing: float


class _Work(NamedTuple):
    """Of one block, by scenario: the invested share of its fund, its log strike, its first-order deviation, and the
    strike's score and place on the lattice."""

    shares: Floats
    log_strikes: Floats
    deviations: Floats
    scores: Floats
    places: Floats


@inlined
def _locate(amounts: Amounts, spreads: Spreads, block: int, work: _Work) -> None:
    invested, later, strikes = amounts.invested[block], amounts.later[block], amounts.strikes[block]
    own, shared, of_later = spreads.variances[0], spreads.variances[1], spreads.variances[2]
    own_centre, later_centre = spreads.centres[0], spreads.centres[1]
    factor, added = spreads.factors[block], spreads.added[block] + LEAST_VARIANCE
    shares, log_strikes, deviations, scores, places = work
    for s in range(shares.size):
        per_fund = 1 / (invested[s] + later[s] + _TINY)
        rest = later[s] * per_fund
        shares[s] = share = 1 - rest
        variance = share * share * own[s] + rest * (2 * share * shared[s] + rest * of_later[s])
        deviations[s] = math.sqrt(factor * max(variance, 0.0) + added)
        log_strikes[s] = vector_math.log(max(strikes[s], _TINY) * per_fund)
    for s in range(shares.size):
        scores[s] = (log_strikes[s] - later_centre[s] - shares[s] * (own_centre[s] - later_centre[s])) / deviations[s]
        places[s] = lattice_place(scores[s], spreads.spacing, spreads.smiles.shape[1])


@inlined
def _read_smiles(spreads: Spreads, work: _Work, ratios: Floats, slopes: Floats) -> None:
    """Their values and, if there is room for them, their slopes along the lattice and in the invested share."""
    (least, greatest), (_, strikes, powers) = spreads.shares, spreads.smiles.shape
    per_share, flat = 2 / (greatest - least), spreads.smiles.ravel()
    for s in range(ratios.size):
        share, node = (
            min(max((work.shares[s] - least) * per_share - 1, -1.0), 1.0),
            min(max(int(work.places[s]) - 1, 0), strikes - 4),
        )
        first, step = np.uint64((s * strikes + node) * powers), np.uint64(powers)
        (a, b, c, d), p, q, r, t, by_share = cubic_weights(work.places[s] - node), 0.0, 0.0, 0.0, 0.0, 0.0
        for place in range(first, first + step):
            if slopes.size:
                by_share = by_share * share + a * p + b * q + c * r + d * t
            p, q = p * share + flat[place], q * share + flat[place + step]
            r, t = r * share + flat[place + step + step], t * share + flat[place + step + step + step]
        ratios[s] = a * p + b * q + c * r + d * t
        if slopes.size:
            a, b, c, d = cubic_slopes(work.places[s] - node)
            slopes[0, s], slopes[1, s] = a * p + b * q + c * r + d * t, by_share * per_share


@inlined
def _add_slopes(spreads: Spreads, block: int, work: _Work, vegas: Floats, slopes: Floats, out: Floats) -> None:
    """What the deviation's own moves add: with the strike along the smile, and with the invested share."""
    own, shared, of_later = spreads.variances[0], spreads.variances[1], spreads.variances[2]
    for s in range(vegas.size):
        share, deviation, score = work.shares[s], work.deviations[s], work.scores[s]
        skew = slopes[0, s] / (spreads.spacing * math.sqrt(score * score + BEND * BEND))
        first_order = (
            spreads.factors[block]
            * (share * (own[s] - shared[s]) + (1 - share) * (shared[s] - of_later[s]))
            / deviation
        )
        widening = (
            first_order * (1 - score * skew)
            + deviation * slopes[1, s]
            - skew * (spreads.centres[0, s] - spreads.centres[1, s])
        )
        out[1, s] += share * vegas[s] * (widening * (1 - share) - skew)
        out[2, s] += vegas[s] * skew


@kernel(fastmath=FAST, error_model="numpy")
def put_values(amounts: Amounts, spreads: Spreads, with_slopes: bool) -> Floats:
    """Summed over the blocks: the value and, `with_slopes`, its derivatives in the logs of the invested money and of
    the strike."""
    count = amounts.strikes.shape[1]
    out, space, slopes = np.zeros((3, count)), np.empty((9, count)), np.empty((2, count if with_slopes else 0))
    work = _Work(space[0], space[1], space[2], space[3], space[4])
    ratios, implied, scores, vegas = space[5], space[6], space[7], space[8]
    values, by_invested, by_strike = out[0], out[1], out[2]
    for block in range(amounts.strikes.shape[0]):
        invested, later, strikes = amounts.invested[block], amounts.later[block], amounts.strikes[block]
        _locate(amounts, spreads, block, work)
        _read_smiles(spreads, work, ratios, slopes)
        for s in range(count):
            ratios[s] = vector_math.exp(ratios[s])
            implied[s] = work.deviations[s] * ratios[s]
            scores[s] = work.log_strikes[s] / implied[s] + implied[s] / 2
        for s in range(count):
            paid, chance = strikes[s] * lane_normal_cdf(scores[s]), lane_normal_cdf(scores[s] - implied[s])
            values[s] += paid - (invested[s] + later[s]) * chance
            by_invested[s] -= invested[s] * chance
            by_strike[s] += paid
        if with_slopes:
            for s in range(count):
                vegas[s] = strikes[s] * normal_density(scores[s]) * ratios[s]
            _add_slopes(spreads, block, work, vegas, slopes, out)
    return out


@kernel(fastmath=FAST, error_model="numpy")
def put_payoffs(funds: Floats, strikes: Floats, added: Floats) -> Floats:
    """Summed over the blocks, which are the rows of `funds`. A block's puts are taken as spread evenly about its
    strike, with the `added` variance."""
    out = np.zeros(funds.shape[1])
    for block in range(strikes.size):
        strike, fund = strikes[block], funds[block]
        reach = strike * math.sqrt(3 * added[block]) + _TINY
        for s in range(out.size):
            near = max(reach - abs(strike - fund[s]), 0.0)
            out[s] += max(strike - fund[s], 0.0) + near * near / (4 * reach)
    return out
