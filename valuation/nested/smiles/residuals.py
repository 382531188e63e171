"""The kernels of LBSC's smiles: corrected puts on clock paths, less their controls."""

import math
from typing import NamedTuple

import numpy as np

from models.core import Bools, Floats, Ints
from models.kernels import inlined, kernel, vector_math
from models.kernels.vector_math import FAST, lane_normal_cdf, normal_density
from scenarios.pricing_paths import ClockPaths
from valuation.nested.smiles.stand_ins import Controls, Linear
from valuation.pricing.factors.conditional_puts import (
    LANES,
    Lanes,
    aim_at_the_mean,
    lanes_for,
    put_on_lanes,
)

_MOST_SKEW = 1.5  # beyond which Edgeworth's term is no guide
_TINY = 1e-100


class Running(NamedTuple):
    """Running sums over months, shaped (months + 1, paths), given the clock.

    A mixed fund's month is taken as the lognormal one of the same mean and variance, whose log has the running
    `log_growth` and `variance`. `skew` is the third cumulant that this leaves out. The last two are of the linear log
    return, from which the controls are made.
    """

    log_growth: Floats
    variance: Floats
    skew: Floats
    linear_mean: Floats
    linear_variance: Floats


class Puts(NamedTuple):
    """One sum's. In order of age, its terms add the months from `starts` to `stops`. The other arrays are shaped
    (cases, terms), (scales, terms, terms) and twice (scales, cases, strikes)."""

    starts: Ints
    stops: Ints
    shares: Floats
    of_rates: Floats
    strikes: Floats
    is_telling: Bools


@kernel(fastmath=FAST, error_model="numpy")
def running_sums(clock: ClockPaths, equity: float, linear: Linear) -> Running:
    months, paths = clock.means.shape
    log_growth, variance, skew, linear_mean, linear_variance = np.zeros((5, months + 1, paths))
    for month in range(months):
        means, variances, lengths = clock.means[month], clock.variances[month], clock.lengths[month]
        logs, spreads, skews = log_growth[month + 1], variance[month + 1], skew[month + 1]
        for path in range(paths):
            logs[path], spreads[path] = means[path] + variances[path] / 2, variances[path]
        for path in range(paths if equity < 1 else 0):
            of_equity = equity * vector_math.exp(logs[path])
            share = of_equity / (of_equity + 1 - equity)
            logs[path] = vector_math.log(of_equity + 1 - equity)
            spreads[path] = vector_math.log(1 + share * share * (vector_math.exp(variances[path]) - 1))
            skews[path] = 3 * share**3 * (1 - share) * variances[path] ** 2
        for path in range(paths):
            linear_mean[month + 1, path] = linear.share * means[path] + linear.of_time * lengths[path]
            linear_variance[month + 1, path] = linear.share**2 * variances[path]
        for sums in (log_growth, variance, skew, linear_mean, linear_variance):
            now, before = sums[month + 1], sums[month]
            for path in range(paths):
                now[path] += before[path]
    return Running(log_growth, variance, skew, linear_mean, linear_variance)


@inlined
def _by_step(running: Floats, puts: Puts, first: int, out: Floats) -> None:
    for step in range(puts.starts.size):
        start, stop, into = running[puts.starts[step], first:], running[puts.stops[step], first:], out[step]
        for lane in range(LANES):
            into[lane] = stop[lane] - start[lane]


@inlined
def _gather(steps: Running, of_rates: Floats, growth: Floats, covariance: Floats) -> None:
    """Each term's mean growth, and their covariance."""
    log_growth, variance = np.zeros(LANES), np.zeros(LANES)
    for term in range(growth.shape[0]):
        for lane in range(LANES):
            log_growth[lane] += steps.log_growth[term, lane]
            variance[lane] += max(steps.variance[term, lane], 0.0)
            growth[term, lane] = vector_math.exp(log_growth[lane])
        for older in range(term, growth.shape[0]):
            for lane in range(LANES):
                covariance[term, older, lane] = variance[lane] + of_rates[term, older]


@inlined
def _add_skew(work: Lanes, skews: Floats, strike: float, puts: Floats) -> None:
    """Edgeworth's term, for each step's skew at the exposure that the sum has to it at the root."""
    exposed, cumulant = np.zeros(LANES), np.zeros(LANES)
    for step in range(skews.shape[0] - 1, -1, -1):
        for lane in range(LANES):
            exposed[lane] += work.terms[step, lane]
            cumulant[lane] += exposed[lane] ** 3 * skews[step, lane]
    for lane in range(LANES):
        slope, score = max(work.sums[1, lane], 1e-30), work.scores[lane]
        deviation, skew = slope / work.sums[0, lane], min(cumulant[lane] / slope**3, _MOST_SKEW)
        puts[lane] += skew / 6 * strike * normal_density(score) * deviation * (score - 2 * deviation)


class _Forms(NamedTuple):
    """Given the clock, shaped (forms, lanes). The first row has Y's mean and deviation. The others have each group's
    mean, and the covariance of its logarithm with the standardised Y."""

    means: Floats
    loadings: Floats


@inlined
def _find_forms(steps: Running, controls: Controls, scale: int, case: int, forms: _Forms) -> None:
    exposures, with_rates = controls.exposures[case], controls.with_rates[scale, case]
    for form in range(exposures.shape[0]):
        means, loadings = forms.means[form], forms.loadings[form]
        means[:], loadings[:] = -controls.log_means[scale, case, form], with_rates[form]
        for step in range(exposures.shape[1]):
            exposure, of_y = exposures[form, step], exposures[0, step]
            convexity = exposure * exposure / 2 if form else 0.0
            for lane in range(LANES):
                variance = steps.linear_variance[step, lane]
                means[lane] += exposure * steps.linear_mean[step, lane] + convexity * variance
                loadings[lane] += exposure * of_y * variance
        for lane in range(0 if form else LANES):
            means[lane], loadings[lane] = means[lane] - with_rates[0] / 2, math.sqrt(loadings[lane])
        share = controls.shares[case, form - 1]
        for lane in range(LANES if form else 0):
            means[lane], loadings[lane] = share * vector_math.exp(means[lane]), loadings[lane] / forms.loadings[0, lane]


@inlined
def _take_control(forms: _Forms, strike: float, threshold: float, slope: float, scores: Floats, puts: Floats) -> None:
    for lane in range(LANES):
        scores[lane] = (threshold - forms.means[0, lane]) / forms.loadings[0, lane]
        puts[lane] -= strike * lane_normal_cdf(scores[lane])
    for group in range(1, forms.means.shape[0]):
        means, loadings = forms.means[group], forms.loadings[group]
        for lane in range(LANES):
            puts[lane] += means[lane] * (lane_normal_cdf(scores[lane] - loadings[lane]) - slope)


@kernel(fastmath=FAST, error_model="numpy")
def residuals(
    running: Running, puts: Puts, controls: Controls, scale: int, paths: tuple[int, int], is_mixed: bool
) -> Floats:
    """Summed over this range of paths, at one scale; shaped (cases, strikes)."""
    (cases, terms), out = puts.shares.shape, np.zeros(puts.strikes.shape[1:])
    by_step, by_form = np.empty((len(running) + 1, terms, LANES)), np.empty((2, controls.exposures.shape[1], LANES))
    steps, growth = Running(by_step[0], by_step[1], by_step[2], by_step[3], by_step[4]), by_step[-1]
    work, forms = lanes_for(terms, LANES), _Forms(by_form[0], by_form[1])
    mean, put, correction = np.empty((3, LANES))
    for first in range(paths[0], paths[1], LANES):
        for field in range(len(running)):
            _by_step(running[field], puts, first, steps[field])
        _gather(steps, puts.of_rates[scale], growth, work.covariance)
        for case in range(cases):
            mean[:] = 0.0
            for term in range(terms):
                share = puts.shares[case, term] + _TINY
                for lane in range(LANES):
                    work.means[term, lane] = share * growth[term, lane]
                    mean[lane] += share * growth[term, lane]
            aim_at_the_mean(work)
            _find_forms(steps, controls, scale, case, forms)
            for leg in range(puts.strikes.shape[2]):
                place = scale, case, leg
                if not puts.is_telling[place]:
                    continue
                strike, slope, total = puts.strikes[place], controls.slopes[place], 0.0
                put_on_lanes(work, strike, True, put, correction)
                if is_mixed:
                    _add_skew(work, steps.skew, strike, put)
                _take_control(forms, strike, controls.thresholds[place], slope, work.spare, put)
                for lane in range(LANES):
                    total += put[lane] + correction[lane] + slope * mean[lane]
                out[case, leg] += total
    return out
