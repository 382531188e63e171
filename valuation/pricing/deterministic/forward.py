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
_RUNS = 4  # neighbours spread onto the same nodes, so distant runs of them are interleaved to keep the adder busy


class Moves(NamedTuple):
    """A `Chain` as numba takes it."""

    steps: Floats
    add: Floats
    carry: Floats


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
def carry_forward(moves: Moves, grid: Waves, requests: Requests) -> Floats:
    """Carries the law from each start through every step, and answers each request on the way with put / strike."""
    starts, points, waves = moves.add.shape[0], grid.points, grid.frequencies.size
    distances = grid.spacing * np.arange(points)
    states, decay = np.exp(grid.low + distances), np.exp(-distances)
    top = points - 1.0 - NODES_ABOVE
    response = _put_response(grid)

    masses, mapped, spread = np.empty(points), np.empty(points), np.empty(points)
    nodes, weights = np.empty(points, np.uint32), np.empty((STENCIL, points))
    at_nodes, axes = np.empty((starts, points)), np.zeros(1, np.int64)

    spectra = np.ones((starts, waves), np.complex128)  # a unit mass on the lowest node, until the first map places it
    ratios, answered = np.zeros(requests.steps.size), 0
    increment, damped_increment = grid.exponents, grid.exponents
    for i in range(moves.steps.size):
        if i == 0 or abs(moves.steps[i] - moves.steps[i - 1]) > _SAME_STEP:
            increment = np.exp(moves.steps[i] * grid.exponents)
            damped_increment = increment * grid.damping

        for start in range(starts):
            spectrum, add = spectra[start], moves.add[start, i]
            carry = moves.carry[start, i] if i else 0.0
            if add == 0 and carry == 1:  # the map moves nothing
                spectrum *= increment
                continue
            c2r(spectrum, masses, axes, False, 1 / points, 1)  # the inverse FFT, into `masses`
            for j in range(points):
                mapped[j] = add + carry * states[j]
            locate(mapped, grid.low, grid.spacing, float(NODES_BELOW), top, nodes, weights)
            _spread(masses, nodes, weights, spread)
            r2c(spread, spectrum, axes, True, 1.0, 1)  # the FFT, into `spectrum`
            for n in range(waves):
                spectrum[n] *= damped_increment[n]

        if answered < requests.steps.size and requests.steps[answered] == i:
            for start in range(starts):
                _ratios_at_nodes(spectra[start], grid, response, decay, at_nodes[start])
            answered = _answer(requests, answered, grid, at_nodes, spectra, ratios)
    return ratios
