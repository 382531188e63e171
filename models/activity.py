"""Stochastic volatility: the speed at which business time passes."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from models.core import Complexes, Floats, Ints, require
from models.kernels import inlined, kernel, vector_math
from models.kernels.vector_math import FAST, normal_cdf

_LIMITS = {"start": 1000.0, "reversion": 50.0, "sigma": 20.0}
_LEAST_SIGMA, _LEAST_REVERSION = 1e-7, 1e-9  # which formulas divide by
_SERIES_BELOW = 1e-4  # the argument below which log(1 + x) / x and (1 - exp(-x)) / x cancel
_QUADRATIC_UP_TO = 1.5  # Andersen's switch, in variance over the squared mean
_NORMAL_BEYOND = 1000  # degrees of freedom
_TINY = 1e-300

# A step of the scheme is a twelfth of the time from today, within these limits. An option's bias is of the order of
# the square of the step over its term, so the early steps are short. A y near 0 moves on the time scale 1 / sigma², so
# a step is also at most this share of that. Empirical: a monthly-averaged ratchet then errs by under 0.1%.
_OF_TIME_SCALE = 0.12
_STEPS_TO_A_DATE, _STEP_LIMITS = 12, (1 / 192, 1 / 24)


class BusinessTime(NamedTuple):
    """Shaped (steps, paths): the business time that passes, the log increment of the leverage's martingale, and the y
    that is reached."""

    lengths: Floats
    leverage: Floats
    levels: Floats


class _Terms(NamedTuple):
    start: float
    reversion: float
    sigma: float
    loading: float  # of the index on the integral of √y dB


@inlined
def _riccati(terms: _Terms, rate: complex, power: complex, years: float, later: complex) -> tuple[complex, complex]:
    """One step back. Given the coefficient of y at its end, the one at its start and its own constant. The root and the
    logarithm are in the form that stays on one branch (Lord and Kahl 2010), and holds as sigma vanishes."""
    half_variance, pull = terms.sigma**2 / 2, terms.reversion - terms.sigma * terms.loading * power
    speed = cmath.sqrt(pull * pull - 4 * half_variance * rate)
    if abs(pull + speed) >= abs(pull - speed):
        limit = 2 * rate / (pull + speed)
    else:
        limit = (pull - speed) / (2 * half_variance)
    x = speed * years
    decay = cmath.exp(-x)
    gathered = (later - limit) * years * (1 - x / 2 + x * x / 6 if abs(x) < _SERIES_BELOW else (1 - decay) / x)
    bend = -half_variance * gathered
    shape = 1 - bend / 2 + bend * bend / 3 if abs(bend) < _SERIES_BELOW else cmath.log(1 + bend) / bend
    return limit + (later - limit) * decay / (1 + bend), terms.reversion * (limit * years + gathered * shape)


@kernel(error_model="numpy")
def _log_transform(terms: _Terms, rates: Complexes, powers: Complexes, steps: Floats) -> Complexes:
    out = np.empty(rates.shape[1], np.complex128)
    for case in range(out.size):
        coefficient, constant = 0j, 0j
        for step in range(steps.size - 1, -1, -1):
            coefficient, added = _riccati(terms, rates[step, case], powers[step, case], steps[step], coefficient)
            constant += added
        out[case] = constant + coefficient * terms.start
    return out


@inlined
def _quadratic(mean: float, spread: float, score: float, tilt: float) -> tuple[float, float]:
    """The next y less its mean, as a (b + score)², and the log of the mean of exp(tilt × that)."""
    inverse = 2 / min(spread, _QUADRATIC_UP_TO)
    b_squared = inverse - 1 + math.sqrt(inverse * (inverse - 1))
    a = mean / (1 + b_squared)
    t = min(tilt * a, 0.49)  # the mean is finite below a half, which only absurd terms reach
    surprise = a * (2 * math.sqrt(b_squared) * score + score * score - 1)
    return surprise, 2 * t * t * b_squared / (1 - 2 * t) - vector_math.log(1 - 2 * t) / 2 - t


@inlined
def _exponential(mean: float, spread: float, score: float, tilt: float) -> tuple[float, float]:
    """The same for a y near 0, which is 0 or else exponential."""
    positive = 2 / (spread + 1)
    scale = mean / positive
    level = scale * max(math.log(positive / max(normal_cdf(-score), _TINY)), 0.0)
    return level - mean, math.log(1 - positive + positive / max(1 - tilt * scale, 0.01)) - tilt * mean


@kernel(fastmath=FAST, error_model="numpy")
def _simulate(terms: _Terms, steps: Floats, cuts: Ints, scores: Floats) -> BusinessTime:
    paths, reversion, row = scores.shape[1], terms.reversion, 0
    lengths, leverage, levels = np.zeros((3, steps.size, paths))
    level, (means, spreads, surprises, norms) = np.full(paths, terms.start), np.empty((4, paths))
    for step in range(steps.size):
        years = steps[step] / cuts[step]
        gone = -math.expm1(-reversion * years)
        weight = math.tanh(reversion * years / 2) / reversion  # of y at each end, in the business time between
        # The next y has the variance per_level × y + at_zero (Andersen's equation 18).
        per_level = terms.sigma**2 * gone / reversion * (1 - gone)
        at_zero = (terms.sigma * gone) ** 2 / reversion / 2
        # By the equation of y, the leverage's log increment is this multiple of the surprise in y, plus a known part.
        tilt = terms.loading * (1 + reversion * weight) / terms.sigma - terms.loading**2 * weight / 2
        passed, levered, idle = lengths[step], leverage[step], max(years - 2 * weight, 0.0)
        for _ in range(cuts[step]):
            drawn, row = scores[row], row + 1
            for path in range(paths):  # every path takes the usual branch first, so that this loop vectorises
                means[path] = gone + (1 - gone) * level[path]
                spreads[path] = (per_level * level[path] + at_zero) / means[path] ** 2
                surprises[path], norms[path] = _quadratic(means[path], spreads[path], drawn[path], tilt)
            for path in range(paths):
                if spreads[path] > _QUADRATIC_UP_TO:
                    surprises[path], norms[path] = _exponential(means[path], spreads[path], drawn[path], tilt)
            for path in range(paths):
                reached = max(means[path] + surprises[path], 0.0)
                passed[path] += weight * (level[path] + reached) + idle
                levered[path] += tilt * surprises[path] - norms[path]
                level[path] = reached
        levels[step] = level
    return BusinessTime(lengths, leverage, levels)


@dataclass(frozen=True)
class Activity:
    """A square-root process of long-run mean 1: dy = reversion (1 - y) dt + sigma √y dB (Carr, Geman, Madan and Yor
    2003). Business time is its integral."""

    start: float
    reversion: float
    sigma: float

    def __post_init__(self) -> None:
        for name, most in _LIMITS.items():
            require(0 <= getattr(self, name) <= most, f"{name} must lie between 0 and {most:g}")
        require(self.start > 0 or self.reversion > 0, "with a start and a reversion of 0, time would stand still")

    def __str__(self) -> str:
        return f"cir(start={self.start:.8g}, reversion={self.reversion:.8g}, sigma={self.sigma:.8g})"

    def _terms(self, loading: float) -> _Terms:
        reversion, sigma = max(self.reversion, _LEAST_REVERSION), max(self.sigma, _LEAST_SIGMA)
        return _Terms(float(self.start), float(reversion), float(sigma), float(loading))

    def expected_time(self, years: Floats) -> Floats:
        reversion = self._terms(0.0).reversion
        return years - (self.start - 1) * np.expm1(-reversion * years) / reversion

    def quantiles(self, years: float, chances: Floats) -> Floats:
        """Of y after so many years, whose law is a noncentral chi-squared one. A calm y is as good as normal."""
        terms = self._terms(0.0)
        gone = -math.expm1(-terms.reversion * years)
        unit = terms.sigma**2 * gone / (4 * terms.reversion)
        freedom, centre = gone / unit, self.start * (1 - gone) / unit
        if freedom + centre > _NORMAL_BEYOND:
            return unit * (freedom + centre + math.sqrt(2 * freedom + 4 * centre) * special.ndtri(chances))
        return unit * np.nan_to_num(special.chndtrix(chances, freedom, centre))

    def log_transform(self, rates: Complexes, powers: Complexes, loading: float, steps: Floats) -> Complexes:
        """log E exp(Σ rates × business time), under the measure that adds powers × loading × √y to the drift of B.
        `rates` and `powers` are shaped (steps, cases)."""
        rates, powers = (np.array(values, complex, order="C") for values in (rates, powers))
        return _log_transform(self._terms(loading), rates, powers, np.array(steps, float))

    def explosion(self, rate: float, loading: float) -> float:
        """The time at which the real `log_transform` of one step becomes infinite; `loading` includes the power."""
        terms = self._terms(loading)
        pull = terms.reversion - terms.sigma * loading
        square = pull**2 - 2 * terms.sigma**2 * rate
        if rate <= 0 or (square >= 0 and pull > 0):
            return math.inf
        speed = max(math.sqrt(abs(square)), _LEAST_REVERSION)
        return 2 * math.atan2(speed, -pull) / speed if square < 0 else math.log((pull - speed) / (pull + speed)) / speed

    def cuts(self, dates: Floats) -> Ints:
        """How many steps of the scheme lie between each date and the next."""
        time_scale = 1 / max(self.sigma, _LEAST_SIGMA) ** 2
        longest = np.clip(np.minimum(dates[:-1] / _STEPS_TO_A_DATE, _OF_TIME_SCALE * time_scale), *_STEP_LIMITS)
        return np.maximum(np.ceil(np.diff(dates) / longest - 1e-6), 1).astype(np.intp)

    def simulate(self, dates: Floats, loading: float, scores: Floats) -> BusinessTime:
        """By Andersen's (2008) quadratic-exponential scheme with its martingale correction, which needs no Feller
        condition. `scores` has a row for each of the `cuts`."""
        return _simulate(self._terms(loading), np.diff(dates), self.cuts(dates), scores)
