"""LBSC's kernel for any covariance: puts on a sum of lognormal terms, with many clock paths side by side.

The last axis of every array is the paths, so that each loop vectorises.
"""

import math
from typing import NamedTuple

import numpy as np

from models.core import Floats, Ints
from models.kernels import inlined, kernel, vector_math
from models.kernels.vector_math import FAST, lane_normal_cdf, normal_density

LANES = 64  # paths at a time, whose covariances then fit the processor's cache
# Newton's method stops when every lane's sum is this near the strike. Its logarithm is all but linear in Λ and the
# bound is flat at the root, so two steps are usual.
_ROOT_TOLERANCE, _MOST_STEPS = 0.01, 10
# Beyond this covariance a pair's share of the variance lies in a far tail, which hardly bears on the put.
_MOST_COVARIANCE = 0.5
# The skew is that of the squares of a Brownian bridge, and its moment grows as about this power of the sum. Empirical.
_SKEW, _GROWTH_OF_SKEW, _LEAST_STEEPNESS = 2.0, 1.0, -0.3
_FAR = 12.0  # standard deviations of Λ beyond which the option is certain
_TINY = 1e-100


class Bands(NamedTuple):
    """Terms in order of age. The one at place i is exposed to the steps `order[: i + 1]`, and has `shares[i]` of the
    forward. Runs of them, which end at `stops`, are each taken as one lognormal, of which `exposed[i]` is exposed to
    the step at place i. `from_rates` is the covariance that W gives those."""

    order: Ints
    shares: Floats
    stops: Ints
    exposed: Floats
    from_rates: Floats


class Conditional(NamedTuple):
    """`bounds` and `corrections` are shaped (strikes, paths). `mean` is the sum's, given the clock."""

    bounds: Floats
    corrections: Floats
    mean: Floats


@inlined
def _gather(bands: Bands, growth: Floats, variances: Floats, first: int, means: Floats, covariance: Floats) -> None:
    """Each band's mean and their covariance. A band shares with an older one all of its own steps."""
    count, lanes = means.shape
    grown, before, shared, own, place = np.ones(lanes), np.zeros(lanes), np.empty(lanes), np.empty(lanes), 0
    for band in range(count):
        mean = means[band]
        mean[:], shared[:], own[:] = 0.0, before, before
        while place < bands.stops[band]:
            step, share, exposed = bands.order[place], bands.shares[place], bands.exposed[place]
            factor, variance = growth[step, first:], variances[step, first:]
            for lane in range(lanes):
                grown[lane] *= factor[lane]
                mean[lane] += share * grown[lane]
            for lane in range(lanes):
                before[lane] += variance[lane]
                shared[lane] += exposed * variance[lane]
                own[lane] += exposed * exposed * variance[lane]
            place += 1
        for other in range(band, count):
            source, from_rates = own if other == band else shared, bands.from_rates[band, other]
            for lane in range(lanes):
                covariance[band, other, lane] = source[lane] + from_rates


@inlined
def _correlate(covariance: Floats, aims: Floats, loadings: Floats, scale: Floats) -> None:
    """Each log term's covariance with the standardised Λ = Σ aims × log terms."""
    count, lanes = aims.shape
    loadings[:], scale[:] = 0.0, _TINY
    for band in range(count):
        loading = loadings[band]
        for other in range(count):
            shared, aim = covariance[min(band, other), max(band, other)], aims[other]
            for lane in range(lanes):
                loading[lane] += shared[lane] * aim[lane]
        for lane in range(lanes):
            scale[lane] += loading[lane] * aims[band, lane]
    for lane in range(lanes):
        scale[lane] = 1 / math.sqrt(max(scale[lane], _TINY))
    for band in range(count):
        for lane in range(lanes):
            loadings[band, lane] *= scale[lane]


@inlined
def _root(means: Floats, loadings: Floats, strike: float, scores: Floats, terms: Floats, sums: Floats) -> None:
    """Moves the scores to where E[sum | Λ] is the strike. Leaves its terms, and its value and slope in `sums`."""
    count, lanes = means.shape
    total, slope = sums[0], sums[1]
    for step in range(_MOST_STEPS + 1):
        total[:], slope[:] = _TINY, _TINY
        for band in range(count):
            mean, loading, term = means[band], loadings[band], terms[band]
            for lane in range(lanes):
                term[lane] = mean[lane] * vector_math.exp(loading[lane] * (scores[lane] - loading[lane] / 2))
            for lane in range(lanes):
                total[lane] += term[lane]
                slope[lane] += term[lane] * loading[lane]
        unsettled = 0
        for lane in range(lanes):
            unsettled += (abs(total[lane] - strike) > _ROOT_TOLERANCE * strike) & (abs(scores[lane]) < _FAR)
        if step == _MOST_STEPS or (step and not unsettled):
            break
        for lane in range(lanes):
            move = vector_math.log(total[lane] / strike) * total[lane] / max(slope[lane], _TINY)
            scores[lane] = min(max(scores[lane] - move, -_FAR), _FAR)


@inlined
def _correct(covariance: Floats, loadings: Floats, terms: Floats, scores: Floats, sums: Floats, out: Floats) -> None:
    """Half the variance that Λ leaves, t'(exp(C) - 1)t, times the density of E[sum | Λ] at the strike.

    What Λ leaves is a sum of squares, whose skew counts where that density is steep: the next term of the expansion.
    """
    count, lanes = terms.shape
    for band in range(count):
        for other in range(band, count):
            pairs, shared = 1.0 if other == band else 2.0, covariance[band, other]
            for lane in range(lanes):
                c = shared[lane] - loadings[band, lane] * loadings[other, lane]
                c = min(max(c, -_MOST_COVARIANCE), _MOST_COVARIANCE)
                excess = c * (1 + c * (1 / 2 + c * (1 / 6 + c * (1 / 24 + c / 120))))
                out[lane] += pairs * terms[band, lane] * terms[other, lane] * excess
    for lane in range(lanes):
        spread, slope = math.sqrt(max(out[lane], 0.0)), max(sums[1, lane], _TINY)
        steepness = spread * (_GROWTH_OF_SKEW / sums[0, lane] - scores[lane] / slope)
        for_skew = 1 / (1 + _SKEW / 3 * max(steepness, _LEAST_STEEPNESS))
        # The expansion fails where Λ explains next to nothing, and a put cannot gain more than this from a variance.
        out[lane] = normal_density(scores[lane]) * spread * min(for_skew * spread / 2 / slope, 1.0)


class Lanes(NamedTuple):
    """Work space for a few clock paths. Given their bands' `means` and `covariance`, `aim_at_the_mean` and then
    `put_on_lanes` leave the root in `scores`, the sum's `terms` there, and their total and its slope in `sums`."""

    means: Floats
    covariance: Floats
    unaimed: Floats
    aimed: Floats
    terms: Floats
    sums: Floats
    scores: Floats
    spare: Floats


@inlined
def lanes_for(bands: int, lanes: int) -> Lanes:
    means, unaimed, aimed, terms = np.empty((4, bands, lanes))
    covariance, sums = np.empty((bands, bands, lanes)), np.empty((2, lanes))
    return Lanes(means, covariance, unaimed, aimed, terms, sums, np.empty(lanes), np.empty(lanes))


@inlined
def aim_at_the_mean(work: Lanes) -> None:
    _correlate(work.covariance, work.means, work.unaimed, work.spare)


@inlined
def put_on_lanes(work: Lanes, strike: float, aim: bool, bound: Floats, correction: Floats) -> None:
    """Fills `bound`, and `correction` from 0. With `aim`, Λ is chosen again with the terms at the first root as
    weights."""
    means, scores, loadings = work.means, work.scores, work.unaimed
    count, lanes = means.shape
    scores[:] = 0.0
    for attempt in range(2 if aim and count > 1 else 1):
        if attempt:
            _correlate(work.covariance, work.terms, work.aimed, work.spare)
            loadings = work.aimed
        _root(means, loadings, strike, scores, work.terms, work.sums)
    for lane in range(lanes):
        bound[lane], correction[lane] = strike * lane_normal_cdf(scores[lane]), 0.0
    for band in range(count):
        for lane in range(lanes):
            bound[lane] -= means[band, lane] * lane_normal_cdf(scores[lane] - loadings[band, lane])
    if count > 1:
        _correct(work.covariance, loadings, work.terms, scores, work.sums, correction)


@kernel(fastmath=FAST, error_model="numpy")
def conditional_puts(bands: Bands, growth: Floats, variances: Floats, strikes: Floats, aim: bool) -> Conditional:
    """`growth` and `variances` are each step's mean factor and log variance given the clock, shaped (steps, paths). The
    number of paths is a power of 2."""
    paths = growth.shape[1]
    lanes = min(LANES, paths)
    found = Conditional(np.empty((strikes.size, paths)), np.empty((strikes.size, paths)), np.zeros(paths))
    work = lanes_for(bands.stops.size, lanes)
    for first in range(0, paths, lanes):
        _gather(bands, growth, variances, first, work.means, work.covariance)
        aim_at_the_mean(work)
        found.mean[first : first + lanes] = work.means.sum(axis=0)
        for leg in range(strikes.size):
            put_on_lanes(work, strikes[leg], aim, found.bounds[leg, first:], found.corrections[leg, first:])
    return found


@inlined
def lognormal_put(log_mean: float, variance: float, strike: float, log_strike: float) -> float:
    deviation = math.sqrt(variance + _TINY)
    score = min(max((log_strike - log_mean) / deviation, -3 * _FAR), 3 * _FAR)
    forward = vector_math.exp(log_mean + variance / 2)
    return strike * lane_normal_cdf(score) - forward * lane_normal_cdf(score - deviation)


@kernel(fastmath=FAST, error_model="numpy")
def lognormal_puts(log_means: Floats, variances: Floats, strikes: Floats) -> Floats:
    """Shaped (strikes, paths), for logarithms of these means and variances."""
    out = np.empty((strikes.size, log_means.size))
    for leg in range(strikes.size):
        strike, log_strike, puts = strikes[leg], math.log(strikes[leg]), out[leg]
        for path in range(puts.size):
            puts[path] = lognormal_put(log_means[path], variances[path], strike, log_strike)
    return out


@kernel(fastmath=FAST, error_model="numpy")
def deflated_sums(bands: Bands, returns: Floats, deflators: Floats) -> Floats:
    """A fund on whole paths: each deposit's share, deflated at its own date and grown by these returns over cash."""
    grown, sums = np.ones(returns.shape[1]), np.zeros(returns.shape[1])
    for place in range(bands.order.size):
        factor, deflator, share = returns[bands.order[place]], deflators[bands.order[place]], bands.shares[place]
        for path in range(sums.size):
            grown[path] *= factor[path]
        for path in range(sums.size if share else 0):
            sums[path] += share * deflator[path] * grown[path]
    return sums
