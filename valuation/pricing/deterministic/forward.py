"""The kernel of the forward recursion.

A law is held as the real FFT of its masses on the grid: its spectrum. Each step maps the nodes, spreads every mass back
with six-point Lagrange weights, and multiplies the spectrum by the increment's characteristic function. Puts integrate
the band-limited density in closed form.
"""

import math
from typing import NamedTuple

import numpy as np
from rocket_fft import c2r, r2c

from models.core import Complexes, Floats, Ints
from models.kernels import inlined, kernel
from models.kernels.vector_math import FAST
from valuation.pricing.deterministic.grid import NODES_ABOVE, NODES_BELOW, STENCIL, lagrange, locate

_SAME_STEP = 1e-13  # years: steps that differ only by rounding share one characteristic function
_NUDGE = 1e-3  # of a state, for a slope
_RUNS = 4  # neighbours spread onto the same nodes, so distant runs of them are interleaved to keep the adder busy


class Moves(NamedTuple):
    """A `Chain` as numba takes it. `add` and `carry` are (starts, steps); the other arrays are (steps,)."""

    steps: Floats
    add: Floats
    carry: Floats
    take: Floats
    kink: Floats
    bend: Floats
    ceiling: Floats
    leaving: Floats
    spared: Floats
    most_lift: float  # beyond it a reset would only magnify what has wrapped round the grid
    least: float  # no state is mapped below this, so that its logarithm stays on the grid


class Waves(NamedTuple):
    """The grid's waves, and what a year of the process does to them. Arrays are (points / 2 + 1,)."""

    low: float
    spacing: float
    points: int
    frequencies: Floats
    exponents: Complexes  # the log of the characteristic function over one year
    damping: Floats  # the spectral filter


class Requests(NamedTuple):
    """The puts wanted, in order of step. Each is a weighted sum over the neighbouring starts of its case."""

    log_strikes: Floats  # (puts,)
    steps: Ints  # (puts,)
    cases: Ints  # (puts,)
    first_starts: Ints  # (cases,)
    start_weights: Floats  # (cases, starts in a case)


class Outcome(NamedTuple):
    ratios: Floats  # (puts,): put / strike
    spared_mass: Floats  # (steps,): the first start's mass at or below `spared` after each step


@inlined
def _weights_below(log_state: float, grid: Waves) -> Complexes:
    """Weights on a spectrum that integrate its band-limited density from the foot of the grid to `log_state`."""
    reach, width = log_state - grid.low, grid.spacing * grid.points
    weights = np.empty(grid.frequencies.size, np.complex128)
    weights[0] = reach / width
    wave = rotation = np.exp(1j * grid.frequencies[1] * reach)
    for n in range(1, weights.size):
        weights[n] = (wave - 1) * (-2j / (grid.frequencies[n] * width))  # twice, for the conjugate wave
        wave *= rotation
    return weights


@inlined
def remainders(states: Floats, take: float, kink: float, bend: float, out: Floats) -> None:
    """A chain's y."""
    for j in range(states.size):
        out[j] = max(states[j] - take, 0.0) - bend * max(states[j] - kink, 0.0)


@inlined
def _reset(ceiling: float, most_lift: float, mapped: Floats, masses: Floats) -> None:
    """A state above the ceiling returns to it, and its mass carries the factor by which what follows is worth more."""
    for j in range(mapped.size):
        masses[j] *= min(max(mapped[j] / ceiling, 1.0), most_lift)
        mapped[j] = min(mapped[j], ceiling)


@inlined
def state_at(remainder: float, take: float, kink: float, bend: float) -> float:
    """The inverse of `remainders`."""
    return take + remainder + max(take + remainder - kink, 0.0) * bend / (1 - bend)


@inlined
def _missed_at_ceiling(masses: Floats, ceiling: float, take: float, kink: float, bend: float, grid: Waves) -> float:
    """A sum over nodes misses an integral by a Bernoulli term at a kink. This is that of a reset, for each unit by
    which the slope in the log of y jumps."""
    state = state_at(ceiling, take, kink, bend)
    place = (math.log(state) - grid.low) / grid.spacing
    if not 0 <= place < grid.points - 1:
        return 0.0
    node = int(place)
    t, elasticity = place - node, state / ceiling * (1 - bend * (state > kink))
    return ((1 - t) * masses[node] + t * masses[node + 1]) * elasticity * grid.spacing * (t * t - t + 1 / 6) / 2


@inlined
def _add_mass(mass: float, state: float, grid: Waves, spread: Floats) -> None:
    place = min(max((math.log(state) - grid.low) / grid.spacing, NODES_BELOW), grid.points - 1.0 - NODES_ABOVE)
    node = int(place)
    weights = lagrange(place - node)
    for k in range(STENCIL):
        spread[node - NODES_BELOW + k] += mass * weights[k]


@inlined
def _thin(masses: Floats, leaving: float, spared_mass: float) -> None:
    """Takes off the share that leaves. The spared mass all maps where the lowest node does, so it is put back there."""
    for j in range(masses.size):
        masses[j] *= 1 - leaving
    masses[0] += leaving * spared_mass


@inlined
def _spread(masses: Floats, nodes: Ints, weights: Floats, spread: Floats) -> None:
    """Shares each mass among the nodes of its stencil. Unsigned indices spare numba's test for negative ones."""
    spread[:] = 0.0
    run = masses.size // _RUNS
    for offset in range(run):
        for j in range(offset, masses.size, run):
            node, mass = np.uint64(nodes[j]), masses[np.uint64(j)]
            for k in range(STENCIL):
                spread[node + np.uint64(k)] += mass * weights[k, np.uint64(j)]


@inlined
def _put_response(grid: Waves) -> Complexes:
    """What each wave of mass adds to put / strike: 1 / iω integrates it, and 1 / (1 + iω) solves u' + u."""
    response = np.zeros(grid.frequencies.size, np.complex128)
    for n in range(1, response.size):
        slope = 1j * grid.frequencies[n]
        response[n] = 1 / (grid.spacing * slope * (1 + slope))
    return response


@inlined
def _ratios_at_nodes(spectrum: Complexes, grid: Waves, response: Complexes, decay: Floats, ratios: Floats) -> None:
    """Put / strike with each node as the log strike.

    It solves u' + u = the distribution function, with u = 0 at the foot of the grid. The solution is a periodic part,
    a line, and a multiple of `decay`, which is exp(-distance from the foot).
    """
    frequencies, spacing = grid.frequencies, grid.spacing
    width, mass = spacing * ratios.size, spectrum[0].real
    level, amplitude = mass, mass
    for n in range(1, spectrum.size):
        wave, frequency = spectrum[n], frequencies[n]
        level += 2 * wave.imag / frequency
        amplitude += 2 * (wave.real + frequency * wave.imag) / (1 + frequency**2)
    periodic = np.fft.irfft(spectrum * response)
    for j in range(ratios.size):
        line = mass * j * spacing - level
        ratios[j] = periodic[j] + (line + amplitude * decay[j]) / width


@inlined
def _answer(requests: Requests, begin: int, grid: Waves, at_nodes: Floats, spectra: Complexes, ratios: Floats) -> int:
    """Interpolates `at_nodes` (starts, points) for the requests of one step, from `begin`. Returns where they end."""
    log_strikes, steps, cases = requests.log_strikes, requests.steps, requests.cases
    first_starts, start_weights = requests.first_starts, requests.start_weights
    low, spacing, top = grid.low, grid.spacing, grid.points - 1.0 - NODES_ABOVE
    end = begin
    while end < steps.size and steps[end] == steps[begin]:
        end += 1
    for request in range(begin, end):
        case, place = cases[request], (log_strikes[request] - low) / spacing
        if place < NODES_BELOW:  # below the grid a put is worthless
            continue
        beyond, held = (place - top) * spacing, min(place, top)
        node = int(held)
        node_weights = lagrange(held - node)
        ratio = 0.0
        for neighbour in range(start_weights.shape[1]):
            start, of_start = np.uint64(first_starts[case] + neighbour), 0.0
            for k in range(STENCIL):
                of_start += node_weights[k] * at_nodes[start, np.uint64(node - NODES_BELOW + k)]
            ratio += start_weights[case, neighbour] * of_start
        if beyond > 0:  # above the grid a put gains the whole mass for each unit of strike
            whole_mass = spectra[first_starts[case], 0].real
            ratio += (whole_mass - ratio) * -math.expm1(-beyond)
        ratios[request] = ratio
    return end


@kernel(fastmath=FAST, error_model="numpy")
def carry_forward(moves: Moves, grid: Waves, requests: Requests) -> Outcome:
    """Carries the law from each start through every step, and answers the requests on the way."""
    starts, points, waves = moves.add.shape[0], grid.points, grid.frequencies.size
    distances = grid.spacing * np.arange(points)
    states, decay = np.exp(grid.low + distances), np.exp(-distances)
    top = points - 1.0 - NODES_ABOVE
    response = _put_response(grid)
    below_spared = response

    masses, mapped, spread = np.empty(points), np.empty(points), np.empty(points)
    nodes, weights = np.empty(points, np.uint32), np.empty((STENCIL, points))
    at_nodes, axes = np.empty((starts, points)), np.zeros(1, np.int64)

    spectra = np.ones((starts, waves), np.complex128)  # a unit mass on the lowest node, until the first map places it
    ratios, spared_mass, answered = np.zeros(requests.steps.size), np.zeros(moves.steps.size), 0
    increment, damped_increment = grid.exponents, grid.exponents
    for i in range(moves.steps.size):
        if i == 0 or abs(moves.steps[i] - moves.steps[i - 1]) > _SAME_STEP:
            increment = np.exp(moves.steps[i] * grid.exponents)
            damped_increment = increment * grid.damping
        take, bend, ceiling, leaving = moves.take[i], moves.bend[i], moves.ceiling[i], moves.leaving[i]

        for start in range(starts):
            spectrum, add = spectra[start], moves.add[start, i]
            carry = moves.carry[start, i] if i else 0.0
            if add == 0 and carry == 1 and take == bend == ceiling == leaving == 0:  # the map moves nothing
                spectrum *= increment
                continue
            c2r(spectrum, masses, axes, False, 1 / points, 1)  # the inverse FFT, into `masses`
            remainders(states, take, moves.kink[i], bend, mapped)
            missed = 0.0
            if ceiling > 0:
                missed = (1 - leaving) * _missed_at_ceiling(masses, ceiling, take, moves.kink[i], bend, grid)
                _reset(ceiling, moves.most_lift, mapped, masses)
            for j in range(points):
                mapped[j] = max(add + carry * mapped[j], moves.least)
            if leaving > 0:
                _thin(masses, leaving, spared_mass[i - 1])
            locate(mapped, grid.low, grid.spacing, float(NODES_BELOW), top, nodes, weights)
            _spread(masses, nodes, weights, spread)
            if missed:  # below the ceiling the slope is that of the later value, and above it that of the lift
                _add_mass(missed * ((moves.most_lift > 1) - 1 / _NUDGE), add + carry * ceiling, grid, spread)
                _add_mass(missed / _NUDGE, add + carry * ceiling * (1 - _NUDGE), grid, spread)
            r2c(spread, spectrum, axes, True, 1.0, 1)  # the FFT, into `spectrum`
            for n in range(waves):
                spectrum[n] *= damped_increment[n]

        if moves.spared[i] > 0:
            if i == 0 or moves.spared[i] != moves.spared[i - 1]:
                below_spared = _weights_below(math.log(moves.spared[i]), grid)
            whole_mass = spectra[0, 0].real
            spared_mass[i] = min(max((spectra[0] * below_spared).real.sum(), 0.0), whole_mass)
        if answered < requests.steps.size and requests.steps[answered] == i:
            for start in range(starts):
                _ratios_at_nodes(spectra[start], grid, response, decay, at_nodes[start])
            answered = _answer(requests, answered, grid, at_nodes, spectra, ratios)
    return Outcome(ratios, spared_mass)
