"""The netted puts in every scenario: Black's formula, on the standard fund's smile."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.core import Floats
from models.kernels import inlined, kernel, vector_math
from models.kernels.vector_math import FAST, lane_normal_cdf, normal_density
from valuation.nested.axes import ScaleAxis, Span, cubic_slopes, cubic_weights
from valuation.nested.funds.netting import Blocks, band_starts
from valuation.nested.funds.standard_fund import StandardFund
from valuation.nested.smiles.sums import LEAST_VARIANCE
from valuation.nested.smiles.table import BEND, lattice_place
from valuation.nested.stage import Stage
from valuation.nested.sums import Sums
from valuation.pricing.factors.clock_sums import Shares

_AT_A_TIME = 256  # scenarios, whose smiles then fit the processor's cache
_TINY = 1e-200
_LEVEL_SMILE = np.zeros((_AT_A_TIME, 4, 1))


class _Amounts(NamedTuple):
    """Present values, shaped (blocks, scenarios)."""

    invested: Floats
    later: Floats
    strikes: Floats


class _Spreads(NamedTuple):
    """A block's log variance is its `factor` times the fund's, plus what is `added`. The fund's `variances` are by
    scenario, and so are the `centres` of its lattice and its `smiles`. Those are polynomials in the place of the
    invested share within `shares`."""

    factors: Floats
    added: Floats
    variances: Floats
    centres: Floats
    smiles: Floats
    shares: Span
    spacing: float


@inlined
def _read_smile(smile: Floats, place: float, share: float) -> tuple[float, float, float]:
    """Its value, and its slopes along the lattice and in the share's place."""
    node = min(max(int(place) - 1, 0), smile.shape[0] - 4)
    (a, b, c, d), (e, f, g, h) = cubic_weights(place - node), cubic_slopes(place - node)
    value = by_strike = by_share = 0.0
    for power in range(smile.shape[1]):
        first, second, third, fourth = (
            smile[node, power],
            smile[node + 1, power],
            smile[node + 2, power],
            smile[node + 3, power],
        )
        by_share = by_share * share + value
        value = value * share + a * first + b * second + c * third + d * fourth
        by_strike = by_strike * share + e * first + f * second + g * third + h * fourth
    return value, by_strike, by_share


@kernel(fastmath=FAST, error_model="numpy")
def _puts(amounts: _Amounts, spreads: _Spreads) -> Floats:
    """Summed over the blocks: the value, and its derivatives in the logs of the invested money and of the strike."""
    count, (least, greatest) = amounts.strikes.shape[1], spreads.shares
    values, by_invested, by_strikes = out = np.zeros((3, count))
    shares, log_strikes, deviations, scores, places, ratios, by_strike, by_share = np.empty((8, count))
    own_centre, later_centre, spacing = spreads.centres[0], spreads.centres[1], spreads.spacing
    own, shared, of_later = spreads.variances[0], spreads.variances[1], spreads.variances[2]
    for block in range(amounts.strikes.shape[0]):
        invested, later, strikes = amounts.invested[block], amounts.later[block], amounts.strikes[block]
        factor, added = spreads.factors[block], spreads.added[block] + LEAST_VARIANCE
        for s in range(count):
            fund = invested[s] + later[s] + _TINY
            share, rest = 1 - later[s] / fund, later[s] / fund
            variance = share * share * own[s] + rest * (2 * share * shared[s] + rest * of_later[s])
            shares[s], deviations[s] = share, math.sqrt(factor * max(variance, 0.0) + added)
            log_strikes[s] = vector_math.log(max(strikes[s], _TINY)) - vector_math.log(fund)
            scores[s] = (log_strikes[s] - share * own_centre[s] - rest * later_centre[s]) / deviations[s]
            places[s] = lattice_place(scores[s], spacing, spreads.smiles.shape[1])
        for s in range(count):
            within = min(max(2 * (shares[s] - least) / (greatest - least) - 1, -1.0), 1.0)
            ratios[s], by_strike[s], by_share[s] = _read_smile(spreads.smiles[s], places[s], within)
        for s in range(count):
            share, first_order, ratio = shares[s], deviations[s], vector_math.exp(ratios[s])
            deviation, moneyness = first_order * ratio, scores[s]
            score = log_strikes[s] / deviation + deviation / 2
            paid, given_up = (
                strikes[s] * lane_normal_cdf(score),
                (invested[s] + later[s]) * lane_normal_cdf(score - deviation),
            )
            # The deviation moves too: with the strike along the smile, and with the invested share.
            vega = strikes[s] * normal_density(score) * ratio
            skew = by_strike[s] / (spacing * math.sqrt(moneyness * moneyness + BEND * BEND))
            widening = factor * (share * (own[s] - shared[s]) + (1 - share) * (shared[s] - of_later[s])) / first_order
            widening = widening * (1 - moneyness * skew) + first_order * by_share[s] * 2 / (greatest - least)
            widening -= skew * (own_centre[s] - later_centre[s])
            values[s] += paid - given_up
            by_invested[s] += share * (vega * (widening * (1 - share) - skew) - given_up)
            by_strikes[s] += paid + vega * skew
    return out


class Netted(NamedTuple):
    """One segment's blocks on a standard fund, and their mismatches from it."""

    fund: StandardFund
    band: int
    blocks: Blocks
    factors: Floats
    added: Floats

    @property
    def first_expiry(self) -> int:
        """In months from today."""
        return self.fund.month + int(band_starts()[self.band])

    def _invested(self, growth: Floats) -> Floats:
        """`growth` is from each month's start so far."""
        months = min(len(growth), self.blocks.deposits.shape[1])
        return self.blocks.deposits[:, :months] @ growth[:months]

    def paid(self, growth: Floats) -> Floats:
        """At expiry, for blocks of a single month."""
        found, nothing = [], np.zeros((3, _AT_A_TIME))
        for first in range(0, growth.shape[1], _AT_A_TIME):
            invested = self._invested(growth[:, first : first + _AT_A_TIME])
            amounts = _Amounts(invested, 0 * invested, self.blocks.strikes + 0 * invested)
            found.append(
                _puts(amounts, _Spreads(self.factors, self.added, nothing, nothing, _LEVEL_SMILE, Span(0.0, 1.0), 1.0))[
                    0
                ]
            )
        return np.concatenate(found)

    def values(self, stage: Stage, axis: ScaleAxis, month: int, growth: Floats) -> Floats:
        """The value, and its derivatives in the log fund and in the shift, all in today's money."""
        fund, blocks, rates, state = self.fund, self.blocks, stage.rates(month), stage.state(month)
        passed, to_expiry = month - fund.month, self.first_expiry - month
        over_forward = rates.over_forward
        strike_dates = over_forward[to_expiry : to_expiry + blocks.strikes.shape[1]]
        strikes = blocks.strikes[:, : len(strike_dates)] @ strike_dates
        deposits = blocks.deposits[:, month + 1 : month + len(over_forward)]
        later = deposits @ over_forward[1 : 1 + deposits.shape[1]]
        variances, weights = fund.variances(stage.market, rates, state.scales, passed), fund.smile_weights(axis, state)

        centres, (spacing, _) = fund.centres(stage.market, rates, state.scales, passed), fund.lattice(stage.market)

        found = np.empty(variances.shape)
        for first in range(0, len(weights), _AT_A_TIME):
            some = slice(first, min(first + _AT_A_TIME, len(weights)))
            by_rate = rates.weights[:, some]
            smiles = (weights[some] @ fund.table).reshape(by_rate.shape[1], -1, len(fund.shares))
            amounts = _Amounts(self._invested(growth[:, some]), np.maximum(later @ by_rate, 0.0), strikes @ by_rate)
            found[:, some] = _puts(
                amounts,
                _Spreads(
                    self.factors,
                    self.added,
                    variances[:, some].copy(),
                    centres[:, some].copy(),
                    smiles,
                    fund.share_span,
                    spacing,
                ),
            )
        value, by_invested, by_strike = found
        by_later = value - by_invested - by_strike
        rho = -rates.durations[fund.term - passed] * by_strike - fund.later_duration(rates, passed) * by_later
        return np.array([value, by_invested, rho])


@dataclass(frozen=True, eq=False)
class PutPiece:
    """Blocks that were netted for `month`, today or a year end. They give the value then, and the payments and
    exposures of the year that follows, through which their smile is kept."""

    segment: int
    mix: Shares
    month: int
    axis: ScaleAxis
    netted: list[Netted]

    def follow(self, stage: Stage) -> Sums:
        sums, index, hedged = Sums.on(stage), stage.beyond_forward(self.mix), stage.outlook.hedged
        for month in range(self.month, min(self.month + 12, stage.months) + 1):
            is_exposed = hedged and month < min(self.month + 12, stage.months)
            growth = index[month] / index[: month + 1]
            for netted in self.netted:
                if netted.first_expiry == month:
                    sums.pay(month - 1, netted.paid(growth[:month]) * stage.deflators[month], 0.0)
                elif netted.first_expiry > month and (month == self.month or is_exposed):
                    value, delta, rho = netted.values(stage, self.axis, month, growth) / stage.discount[month]
                    if month == self.month:
                        sums.owe(month, value, 0.0)
                    if is_exposed:
                        sums.expose(month, stage.market, self.mix, delta, 0.0, rho)
        return sums
