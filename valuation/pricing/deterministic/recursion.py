"""The forward recursion: the law of a chain's log state, carried as masses on a grid, and puts on it.

This module chooses the grid and states what is wanted. The steps themselves are in `forward`.
"""

import math

import numpy as np

from models.core import Floats, Ints
from models.inversion import trial_powers
from models.kernels import kernel
from products.blocks.chain import Chain
from valuation.pricing.deterministic.forward import Moves, Requests, Waves, carry_forward
from valuation.pricing.deterministic.grid import TINY, Exponent, Grid, Span, refine

CERTAIN = 1e-9  # a log return with a smaller standard deviation is taken as known

# Limits that keep Chernoff's bound finite at a trial power whose moment is huge or infinite.
_MOST_LOG_MARGIN = 600.0
_MOST_LOG_GROWTH = 50.0
_LEAST_NORM, _MOST_NORM = 1e-30, 1e30

_PADDING = 0.03  # of the range, at each end: room for stencils and the filter's blur, at the cost of resolution

# The chance left outside an average's grid counts as error. A smaller one widens the grid.
_MOST_TAIL_CHANCE = 1e-7
_TAIL_SHARE_OF_ALLOWANCE = 0.1
_NODES_PER_DEVIATION = 8  # on the first grid. Empirical: fewer waste passes on coarse grids, and more overshoot
# A normal law's range holds so many deviations. A wider one has jumps, which also make the law's peak sharper.
_NORMAL_DEVIATIONS, _MOST_FOR_JUMPS = 15, 1.25

# Empirical: a law is rough if its characteristic function is above exp(-5) at 12 / deviation, where a normal law's is
# exp(-72). Calling a smooth law rough costs time; the opposite understates the error.
_ROUGH_FREQUENCY = 12
_ROUGH_LOG_MODULUS = -5
_ROUGH_HORIZON = 2  # an average is tested over this multiple of its equivalent years; more calls fewer laws rough


@kernel(error_model="numpy")
def _reach(steps: Floats, add: Floats, carry: Floats, powers: Floats, rates: Floats, log_chance: float) -> float:
    """Chernoff's bound on every step's log state: from above for positive powers, and from below for negative ones.

    `rates` is the cumulant at each power p. Minkowski's inequality carries the norm E[state ^ p] ^ (1 / p) through
    the map, and by Markov's the state passes norm × chance ^ (-1 / p) with at most that chance.
    """
    sign = math.copysign(1.0, powers[0])
    tightest = np.full(steps.size, np.inf)
    for k in range(powers.size):
        norm, growth = 0.0, 1.0
        margin = math.exp(min(-log_chance / abs(powers[k]), _MOST_LOG_MARGIN))
        for i in range(steps.size):
            if i == 0 or steps[i] != steps[i - 1]:
                log_growth = rates[k] * steps[i] / powers[k]
                growth = math.exp(min(max(log_growth, -_MOST_LOG_GROWTH), _MOST_LOG_GROWTH))
            norm = (add[i] + carry[i] * norm) * growth
            norm = min(max(norm, _LEAST_NORM), _MOST_NORM)
            tightest[i] = min(tightest[i], margin * (norm if sign > 0 else 1 / norm))
    return sign * math.log(tightest.max())


def chain_range(chain: Chain, exponent: Exponent, chance: float) -> Span:
    """Log states that the chain leaves with about this chance. The first and the last start stand for them all."""
    steps, add, carry = chain.steps, chain.add, chain.carry
    deviation = exponent.volatility * math.sqrt(float(steps.sum()) / 3)  # that of a continuous average
    least_power, most_power = exponent.domain
    falls, rises = -trial_powers(-least_power, deviation), trial_powers(most_power, deviation)
    rises = np.append(rises[rises > 1], 1.0)  # Minkowski's inequality bounds a sum from above only for powers from 1
    with np.errstate(over="ignore", invalid="ignore"):
        rates = np.nan_to_num(np.real(exponent.cumulant(np.concatenate([falls, rises]))), nan=np.inf)
    fall_rates, rise_rates = rates[: len(falls)], rates[len(falls) :]
    outer_starts, log_chance = {0, len(add) - 1}, math.log(chance)
    low = min(_reach(steps, add[start], carry[start], falls, fall_rates, log_chance) for start in outer_starts)
    high = max(_reach(steps, add[start], carry[start], rises, rise_rates, log_chance) for start in outer_starts)
    return Span(low - _PADDING * (high - low), high + _PADDING * (high - low))


def put_ratios(
    chain: Chain,
    exponent: Exponent,
    grid: Grid,
    log_strikes: Floats,
    wanted: Ints | None = None,
    mixture: tuple[Ints, Ints, Floats] | None = None,
) -> Floats:
    """Put / strike for each log strike, after its `wanted` step. The steps must not fall; by default, the last.

    With several starts, `mixture` gives each strike's case (strikes,), each case's first start (cases,), and its
    weights on the starts from there (cases, starts in a case).
    """
    wanted = np.full(len(log_strikes), len(chain.steps) - 1) if wanted is None else wanted
    if mixture is None:  # one case, which is the first start alone
        mixture = np.zeros(len(log_strikes), np.intp), np.zeros(1, np.intp), np.ones((1, 1))
    packed = np.ascontiguousarray  # numba compiles again for each layout of an array
    moves, frequencies = Moves(packed(chain.steps), packed(chain.add), packed(chain.carry)), grid.frequencies
    exponents = np.asarray(exponent.cumulant(-1j * frequencies), complex)
    waves = Waves(float(grid.low), float(grid.spacing), int(grid.points), frequencies, exponents, grid.filter)
    return carry_forward(moves, waves, Requests(packed(log_strikes), packed(wanted), *mixture))


def is_rough(exponent: Exponent, years: float, deviation: float) -> bool:
    """Whether the law has detail far finer than its standard deviation, as after a few short VG steps."""
    log_modulus = years * np.real(exponent.cumulant(1j * _ROUGH_FREQUENCY / deviation))
    return bool(log_modulus > _ROUGH_LOG_MODULUS)


def average_deviation(steps: Floats, terms: Floats, volatility: float) -> float:
    """The standard deviation of an average's logarithm, to first order. The terms add up to 1."""
    exposures = np.cumsum(terms[::-1])[::-1]  # a step moves every term that is fixed after it
    return volatility * math.sqrt(steps @ exposures**2)


def average_puts(
    steps: Floats, terms: Floats, exponent: Exponent, strikes: Floats, allowance: Floats
) -> tuple[Floats, Floats]:
    """Puts, with errors, on Σ terms × martingale at the end of each step. The terms add up to 1.

    `steps` and `terms` are (dates,). The rest, and the results, are (strikes,).
    """
    deviation = average_deviation(steps, terms, exponent.volatility)
    intrinsic = np.maximum(strikes - 1, 0.0)
    if deviation < CERTAIN:
        return intrinsic, np.full(strikes.shape, deviation)

    chain = Chain.of_deposits(steps[::-1], terms[None, ::-1])  # reversed in time, an average is a fund
    allowed_chance = float(np.min(allowance / np.maximum(strikes, 1)))  # stray mass costs at most the strike
    chance = min(_MOST_TAIL_CHANCE, _TAIL_SHARE_OF_ALLOWANCE * allowed_chance)
    low, high = chain_range(chain, exponent, chance)
    log_strikes = np.log(np.maximum(strikes, TINY))

    def puts_on(points: int) -> Floats:
        return strikes * put_ratios(chain, exponent, Grid(low, high, points), log_strikes)

    equivalent_years = (deviation / exponent.volatility) ** 2  # of the one step that has the average's variance
    rough = is_rough(exponent, _ROUGH_HORIZON * equivalent_years, deviation)
    deviations = (high - low) / deviation
    for_jumps = min(max(deviations / _NORMAL_DEVIATIONS, 1.0) ** 0.5, _MOST_FOR_JUMPS)
    least_points = _NODES_PER_DEVIATION * deviations * for_jumps
    puts, errors = refine(puts_on, allowance, least_points, len(steps), rough)
    return np.maximum(puts, intrinsic), errors + chance * np.maximum(strikes, 0)
