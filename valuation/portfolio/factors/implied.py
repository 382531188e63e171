"""Puts on a fund as implied deviations, which are smooth enough to interpolate."""

import math

import numpy as np

from models.core import Floats, Ints
from models.kernels import inlined, kernel
from models.kernels.vector_math import FAST, normal_cdf
from valuation.pricing.bounds.lbsc import conditional_put
from valuation.pricing.factors.clock_sums import ClockPuts

_MOST_ITERATIONS, _TOLERANCE = 60, 1e-9
_LEAST_TIME_VALUE, _MOST_DEVIATION = 1e-250, 20.0
_ONLY_NOISE = 1e-10  # a time value below this share of a deviation
_REFERENCE_REACH = 2.5  # in deviations; further out a lognormal market's time value is lost in rounding


@inlined
def _implied(time_value: float, log_strike: float, guess: float) -> float:
    """Newton's method on the logarithm of Black's time value, which is concave. The forward is 1."""
    distance, deviation = abs(log_strike), guess
    target = math.log(max(time_value / min(math.exp(log_strike), 1.0), _LEAST_TIME_VALUE))
    for _ in range(_MOST_ITERATIONS):
        score = deviation / 2 - distance / deviation
        value = normal_cdf(score) - math.exp(distance) * normal_cdf(score - deviation)
        if value < _LEAST_TIME_VALUE**1.1:
            deviation *= 1.5
            continue
        step = (target - math.log(value)) * value * math.sqrt(2 * math.pi) / max(math.exp(-score * score / 2), 1e-300)
        deviation = min(max(deviation + step, deviation / 2), _MOST_DEVIATION)
        if abs(step) < _TOLERANCE * deviation:
            break
    return deviation


@kernel(error_model="numpy")
def implied_deviations(time_values: Floats, log_strikes: Floats, guesses: Floats) -> Floats:
    return np.array([_implied(time_values[i], log_strikes[i], guesses[i]) for i in range(guesses.size)])


def implied_ratios(puts: ClockPuts, reference: Floats) -> Floats:
    """Shaped (strikes, 3): each put's implied deviation over the reference, and what its noise and its bias add."""
    found, log_strikes = puts.estimate(), np.log(puts.strikes)
    time_values = np.maximum(found.value - np.maximum(puts.strikes - 1, 0.0), _ONLY_NOISE * reference)
    ratio, noisy, biased = (
        implied_deviations(time_values + error, log_strikes, reference) / reference
        for error in (0.0, found.noise, found.bias)
    )
    return np.column_stack([ratio, noisy - ratio, biased - ratio])


@kernel(fastmath=FAST, error_model="numpy")
def lognormal_deviations(
    pattern: Floats, months: Ints, starts: Floats, log_strikes: Floats, variances: Floats, deviations: Floats
) -> Floats:
    """The implied deviations of the same puts in a lognormal market with these `variances` a month, by LBSC. They
    carry the saw-tooth that each deposit leaves. `deviations` are their first-order values."""
    held, out = np.flatnonzero(pattern), deviations.copy()
    means, steps, loadings, terms = np.empty((4, held.size + 1))
    for put in range(months.size):
        month, variance = months[put], variances[months[put]]
        count, age = np.searchsorted(held, month, "right"), 0
        if count == 0:
            continue
        for i in range(count):  # by time reversal the latest deposit is the first fixing
            deposit = held[count - 1 - i]
            means[i], steps[i], age = pattern[deposit], variance * (month + 1 - deposit - age), month + 1 - deposit
        means[count], steps[count], size = starts[put], variance * (month + 1 - age), count + 1
        means[:size] /= means[:size].sum()
        reach = _REFERENCE_REACH * deviations[put]
        log_strike = reach * math.tanh(log_strikes[put] / reach)
        strike = math.exp(log_strike)
        value = conditional_put(means[:size], steps[:size], strike, True, loadings[:size], terms[:size])
        out[put] = _implied(value - max(strike - 1, 0.0), log_strike, deviations[put])
    return out
