"""LBSC's control variate, and its exact mean.

The sum's terms are gathered into a few geometric averages. The control pays the strike less those, on the event that
the geometric average Y of the whole sum ends low, as in the bound ALB of Deelstra et al. (2014). All of them are
exponentials of linear forms in the market's increments, so their joint transform is closed.

Terms are in order of age: each is exposed to the steps of the one before it, and to one more.
"""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from models.core import Complexes, Floats
from models.draws import stream
from models.kernels import kernel
from models.kernels.vector_math import FAST
from models.market import Market
from models.processes import Process, Subordinated
from valuation.nested.axes import Span, chebyshev, polynomial_weights
from valuation.nested.smiles.sums import LEAST_VARIANCE

_GROUPS = 4
_AIM = -0.5  # in deviations: a guarantee's strike is mostly below the forward
_SMOOTHING = 2e-3  # of Y's variance, added so that its transform decays
_FAR, _NEWTON_STEPS = 60.0, 6
_DEPTH = 17.0  # the transform is followed down to exp(-this), and so are the law's tails
_THIN_TAIL, _FAT_TAIL, _LONGEST_TAIL = 10, 25, 60.0  # two in deviations, and one in the logarithm itself
_SMOOTH_NODES, _LOW_FREQUENCY, _MOST_FREQUENCIES = 40, 0.5, 8192
_SLOPE_DRAWS = 2**14


class Controls(NamedTuple):
    """There are some forms, of which the first is Y and the others are the logarithms of the groups. Each is
    Σ `exposures` × the steps' linear log returns, less `log_means`, plus a normal part from rates. That part's
    covariance with Y is `with_rates`. The groups have these `shares`, and a put's control pays if Y ends below its
    `threshold`. The put also moves by `-slopes` of what the groups' mean misses of the sum's."""

    exposures: Floats  # (cases, forms, steps)
    shares: Floats  # (cases, groups)
    log_means: Floats  # (scales, cases, forms)
    with_rates: Floats  # the same
    thresholds: Floats  # (scales, cases, strikes)
    slopes: Floats  # the same


class Linear(NamedTuple):
    """A month's linear log return is `share` × that of the index's own martingale + `of_time` × business time."""

    share: float
    of_time: float

    @classmethod
    def of(cls, market: Market, equity: float) -> "Linear":
        share = _best_share(market.own_process, equity) if 0 < equity < 1 else equity
        return cls(share, -float(np.real(market.own_exponent(share))))


@lru_cache(maxsize=256)
def _best_share(process: Process, equity: float) -> float:
    """A mixed fund feels less than its share of a crash. Any answer leaves the estimate unbiased."""
    logs = process.sample(stream(0), np.array([1 / 12]), _SLOPE_DRAWS)[0]
    return min(float(np.log1p(equity * np.expm1(logs)) @ logs / (logs @ logs)), equity) if logs.any() else equity


@kernel(fastmath=FAST, error_model="numpy")
def _roots(shares: Floats, loadings: Floats, log_strikes: Floats) -> Floats:
    """In a lognormal market, the standardised Y at which E[sum | Y] is each strike."""
    out = np.zeros(log_strikes.shape)
    for place in np.ndindex(log_strikes.shape):
        scale, case, _ = place
        score = 0.0
        for _ in range(_NEWTON_STEPS):
            total = slope = 1e-300
            for term in range(shares.shape[1]):
                loading = loadings[scale, case, term]
                value = shares[case, term] * math.exp(loading * (score - loading / 2))
                total, slope = total + value, slope + value * loading
            score = min(max(score - (math.log(total) - float(log_strikes[place])) * total / slope, -_FAR), _FAR)
        out[place] = score
    return out


@kernel(fastmath=FAST, error_model="numpy")
def _chances_below(transforms: Complexes, spacing: float, thresholds: Floats) -> Floats:
    """Fourier inversion by the midpoint rule, from transforms at the middles of even cells. Each row is one law."""
    out, count = np.empty(thresholds.shape), thresholds.shape[1]
    turns, sums = np.empty((2, count), np.complex128)
    for law in range(transforms.shape[0]):
        for place in range(count):
            turns[place], sums[place] = cmath.exp(-1j * spacing * thresholds[law, place]), 0.0
        for cell in range(transforms.shape[1] - 1, -1, -1):
            term = transforms[law, cell] / (cell + 0.5)
            for place in range(count):
                sums[place] = sums[place] * turns[place] + term
        for place in range(count):
            out[law, place] = 0.5 - (sums[place] * cmath.exp(-0.5j * spacing * thresholds[law, place])).imag / np.pi
    return out


@dataclass(frozen=True, eq=False)
class StandIns:
    """For one sum, at each scale's market. `steps` are in years. `shares` is shaped (cases, terms), and the covariances
    of the log terms in a lognormal market, in all and from rates alone, (scales, terms, terms)."""

    markets: list[Market]
    equity: float
    is_fund: bool
    steps: Floats
    shares: Floats
    covariance: Floats
    of_rates: Floats

    def _weights(self) -> tuple[Floats, Floats]:
        """Of each form on the log terms, shaped (cases, forms, terms); and the groups' shares."""
        shares, terms = self.shares + 1e-100, self.shares.shape[1]
        with_the_sum = shares @ self.covariance[len(self.markets) // 2]
        loadings = with_the_sum / np.sqrt((with_the_sum * shares).sum(axis=1, keepdims=True) + 1e-30)
        aims = shares * np.exp(loadings * (_AIM * self.is_fund - loadings / 2))
        groups = min(_GROUPS, terms)
        members = shares[:, None] * (np.arange(terms) * groups // terms == np.arange(groups)[:, None])
        weights = np.concatenate([aims[:, None], members], axis=1)
        return weights / weights.sum(axis=2, keepdims=True), members.sum(axis=2)

    def _cumulant(self, market: Market, powers: Complexes) -> Complexes:
        """For these powers of the steps' linear log returns, whose last axis is the steps."""
        in_time, linear = slice(None, None, -1 if self.is_fund else 1), Linear.of(market, self.equity)
        flat = powers.reshape(-1, len(self.steps)).T[in_time]
        found = market.own_cumulant(linear.share * flat, self.steps[in_time], linear.of_time * flat)
        return found.reshape(powers.shape[:-1])

    def _cumulants(self, powers: Complexes) -> Complexes:
        """At every scale. They are linear in the level that an activity starts from."""
        activities = [market.factors.activity for market in self.markets]
        starts = np.array([activity.start for activity in activities if activity])
        if len(starts) < 3:
            return np.array([self._cumulant(market, powers) for market in self.markets])
        first, last = self._cumulant(self.markets[0], powers), self._cumulant(self.markets[-1], powers)
        return first + np.multiply.outer((starts - starts[0]) / (starts[-1] - starts[0]), last - first)

    @staticmethod
    def _powers(exposures: Floats, frequencies: Floats) -> Complexes:
        """For Y's transform, plain and weighted by each group; shaped (cases, forms, frequencies, steps)."""
        tilts = exposures * (np.arange(exposures.shape[1]) > 0)[:, None]
        return np.asarray(1j * frequencies[:, None] * exposures[:, None, None, 0] + tilts[:, :, None], complex)

    def _tail(self, market: Market, deviation: float) -> float:
        """How far Y goes from its middle."""
        low, high = market.own_process.domain
        of_jumps = _DEPTH * self.equity / min(-low, high - self.equity)
        is_thin = isinstance(market.process, Subordinated) and not market.factors.activity
        return min(max(of_jumps, deviation * (_THIN_TAIL if is_thin else _FAT_TAIL)), _LONGEST_TAIL)

    def controls(self, log_strikes: Floats) -> Controls:
        weights, shares = self._weights()
        exposures = np.minimum(np.cumsum(weights[..., ::-1], axis=-1)[..., ::-1], 1.0)
        with_y = weights[:, 0] @ self.covariance
        deviations = np.sqrt((with_y * weights[:, 0]).sum(axis=-1, keepdims=True) + 1e-30)
        scores = _roots(self.shares, with_y / deviations, log_strikes)
        with_rates = np.einsum("cft,sct->scf", weights, weights[:, 0] @ self.of_rates)
        with_rates[..., :1] += _SMOOTHING * deviations**2
        log_means = self._cumulants(exposures + 0j).real
        thresholds, slopes = deviations * (scores - deviations / 2), special.ndtr(scores - deviations)
        return Controls(*map(np.ascontiguousarray, (exposures, shares, log_means, with_rates, thresholds, slopes)))

    def means(self, controls: Controls, strikes: Floats) -> Floats:
        """Of the controls; NaN where a threshold lies beyond Y's tails."""
        added, is_group = controls.with_rates[..., :1], np.arange(controls.exposures.shape[1]) > 0
        places = chebyshev(Span(0.0, math.asinh(math.sqrt(2 * _DEPTH / added.min()) / _LOW_FREQUENCY)), _SMOOTH_NODES)
        nodes = _LOW_FREQUENCY * np.sinh(places)
        at_nodes = self._cumulants(self._powers(controls.exposures, nodes))
        tilted_means = controls.log_means * is_group
        shifts = controls.with_rates * is_group - controls.log_means[..., :1] - added / 2

        means = np.empty(strikes.shape)
        for scale, market in enumerate(self.markets):
            own = at_nodes[scale] - tilted_means[scale, ..., None]
            is_left = (own.real - added[scale, ..., None] * nodes**2 / 2).max(axis=(0, 1)) > -_DEPTH
            top, thresholds = nodes[min(np.flatnonzero(is_left)[-1] + 1, len(nodes) - 1)], controls.thresholds[scale]
            tail = self._tail(market, math.sqrt(self.covariance[scale].max() + LEAST_VARIANCE))
            spacing = 2 * np.pi / (tail + min(np.abs(thresholds).max(), tail))
            frequencies = spacing * (np.arange(min(math.ceil(top / spacing), _MOST_FREQUENCIES)) + 0.5)
            if isinstance(market.process, Subordinated):
                between = polynomial_weights(places, np.arcsinh(frequencies / _LOW_FREQUENCY))
                own = (own / (1 + nodes**2)) @ between.T * (1 + frequencies**2)
            else:  # jumps of a set size make the transform oscillate
                own = self._cumulant(market, self._powers(controls.exposures, frequencies))
                own -= tilted_means[scale, ..., None]
            transforms = np.exp(
                own + (1j * shifts[scale, ..., None] - added[scale, ..., None] * frequencies / 2) * frequencies
            )
            of_groups = np.einsum("cg,cgf->cf", controls.shares, transforms[:, 1:])
            plain, weighted = (
                _chances_below(each, spacing, thresholds) for each in (transforms[:, 0].copy(), of_groups)
            )
            means[scale] = np.where(np.abs(thresholds) < tail, strikes[scale] * plain - weighted, np.nan)
        return means
