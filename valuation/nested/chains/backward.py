"""The recursion run backwards. One pass gives a chain's value at every month and state, at each market node."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from rocket_fft import c2r, r2c

from models.core import Complexes, Floats, Ints
from models.kernels import inlined, kernel
from models.kernels.vector_math import FAST
from models.processes import Process
from products.blocks.paying_chain import Induction
from valuation.nested.axes import Span
from valuation.nested.chains.backward_grid import padded_grid
from valuation.nested.nodes import MarketNodes, Surface
from valuation.pricing.deterministic.grid import STENCIL, Grid, locate
from valuation.pricing.deterministic.mixed_fund import fund_exponent

_MOST_LIFT = 4  # over the highest state asked for. A greater one at the grid's top would wrap round to an empty fund
_MOST_QUIET_MONTHS = 11  # between two passes through the states, each of which clears what wrapped round the grid


class _Months(NamedTuple):
    """By month. The amount invested grows at the market's return and `log_drift` to the state S, which is paid `cash`
    and `put_weights` times the puts at `strikes`. It is then worth `staying` times the next month's value of add +
    carry × what `take` and the bend leave of it, up to a `ceiling` that is not 0. An axis of states may have length 1.
    """

    log_drift: Floats
    discount: Floats
    add: Floats
    carry: Floats
    take: Floats
    kink: Floats
    bend: Floats
    ceiling: Floats
    strikes: Floats
    put_weights: Floats
    staying: Floats
    cash: Floats


class _Axis(NamedTuple):
    """The grid of log states. The outer `edge` nodes on each side repeat the state beside them."""

    states: Floats
    low: float
    spacing: float
    edge: int
    damping: Floats


@inlined
def _state_at(remainder: float, take: float, kink: float, bend: float) -> float:
    """That leaves this remainder, before its slope."""
    return take + remainder + max(take + remainder - kink, 0.0) * bend / (1 - bend)


@inlined
def _mend_kink(place: float, bend: float, out: Floats) -> None:
    """A sum over nodes misses an integral by a Bernoulli term at a kink, which is put back. `bend` is the jump in
    slope there, per node."""
    node = int(place)
    t = place - node
    missed = bend / 2 * (t * t - t + 1 / 6)
    out[node] += (1 - t) * missed
    out[node + 1] += t * missed


@inlined
def _add_puts(axis: _Axis, strikes: Floats, weights: Floats, out: Floats) -> None:
    last, states = weights.shape[1] - 1, axis.states
    for leg in range(strikes.size):
        strike = strikes[leg]
        if strike <= 0 or not weights[leg].any():
            continue
        for j in range(out.size):
            out[j] += weights[leg, min(j, last)] * max(strike - states[j], 0.0)
        place = (math.log(strike) - axis.low) / axis.spacing
        if axis.edge < place < out.size - axis.edge - 1:
            _mend_kink(place, weights[leg, min(int(place), last)] * strike * axis.spacing, out)


@inlined
def _interpolate(values: Floats, nodes: Ints, weights: Floats, staying: Floats, out: Floats) -> None:
    """The stayers' value in every market; `values` and `out` are shaped (states, markets)."""
    for j in range(out.shape[0]):
        node, stays = np.uint64(nodes[j]), staying[min(j, staying.size - 1)]
        for market in range(out.shape[1]):
            total = 0.0
            for k in range(STENCIL):
                total += weights[k, j] * values[node + np.uint64(k), market]
            out[j, market] = stays * total


@inlined
def _mend_dry(axis: _Axis, staying: Floats, take: float, value: Floats) -> None:
    """The kink in the stayers' value where what is taken empties the fund."""
    dry = (math.log(take) - axis.low) / axis.spacing
    above, last = int(dry) + 2, staying.size - 1
    if axis.edge < dry < value.size - axis.edge - STENCIL // 2 and staying[min(above - 2, last)] != 0:
        when_empty = value[above - 2] * staying[min(above, last)] / staying[min(above - 2, last)]
        _mend_kink(dry, (value[above] - when_empty) / (axis.states[above] - take) * take * axis.spacing, value)


@inlined
def _mend_reset(axis: _Axis, state: float, value: Floats) -> None:
    place = (math.log(state) - axis.low) / axis.spacing
    node = int(place)
    if axis.edge < place < value.size - axis.edge - STENCIL // 2:
        _mend_kink(place, value[node + 2] - value[node + 1] - (value[node] - value[node - 1]), value)


@inlined
def _shift(cycles: float, discount: float, out: Complexes) -> None:
    """The factors that move a spectrum by this share of the grid, and discount it."""
    rotation, factor = np.exp(2j * np.pi * cycles), discount + 0j
    for n in range(out.size):
        out[n], factor = factor, factor * rotation


@kernel(fastmath=FAST, error_model="numpy")
def _backward(months: _Months, axis: _Axis, multipliers: Complexes, wanted: Ints) -> Floats:
    """Shaped (wanted months, states, markets). A month in which no state moves is done on the spectrum alone."""
    states, damping = axis.states, axis.damping
    points, markets = states.size, multipliers.shape[1]
    spectra = np.zeros(multipliers.shape, np.complex128)
    out, asked = np.empty((wanted.size, points, markets)), wanted.size - 1
    (mapped, paid), (value, later) = np.empty((2, points)), np.empty((2, points, markets))
    shift = np.empty(damping.size, np.complex128)
    nodes, weights = np.empty(points, np.uint32), np.empty((STENCIL, points))
    first_axis, quiet_months = np.zeros(1, np.int64), 0
    for m in range(months.add.size - 1, wanted[0] - 1, -1):
        add, carry, take, ceiling = months.add[m], months.carry[m], months.take[m], months.ceiling[m]
        staying, kink, bend = months.staying[m], months.kink[m], months.bend[m]
        paid[:] = months.cash[m]
        _add_puts(axis, months.strikes[:, m], months.put_weights[:, m], paid)
        payments = np.fft.rfft(paid) * damping
        _shift(months.log_drift[m] / (axis.spacing * points), months.discount[m], shift)

        moves = add != 0 or carry != 1 or take > 0 or ceiling > 0 or quiet_months >= _MOST_QUIET_MONTHS
        quiet_months = 0 if moves else quiet_months + 1
        if needs_states := moves or staying.size > 1:
            for j in range(points):
                left = max(states[j] - take, 0.0) - bend * max(states[j] - kink, 0.0)
                mapped[j] = add + carry * (min(left, ceiling) if ceiling > 0 else left)
            locate(mapped, axis.low, axis.spacing, float(axis.edge), points - 1.0 - axis.edge, nodes, weights)
            c2r(spectra, later, first_axis, False, 1 / points, 1)
            _interpolate(later, nodes, weights, staying, value)
            for market in range(markets):
                if take > 0:
                    _mend_dry(axis, staying, take, value[:, market])
                if ceiling > 0:
                    _mend_reset(axis, _state_at(ceiling, take, kink, bend), value[:, market])
            r2c(value, spectra, first_axis, True, 1.0, 1)

        for n in range(shift.size):
            kept, payment = (damping[n] if needs_states else staying[0]) * shift[n], payments[n] * shift[n]
            for market in range(markets):
                spectra[n, market] = (spectra[n, market] * kept + payment) * multipliers[n, market]
        if wanted[asked] == m:
            c2r(spectra, out[asked], first_axis, False, 1 / points, 1)
            asked -= 1
    return out


@lru_cache(maxsize=2048)
def _monthly_transform(process: Process, equity: float, scale: float, width: float, points: int) -> Complexes:
    exponent = fund_exponent(process.scaled(scale), equity)
    return np.exp(exponent.cumulant(1j * Grid(0.0, width, points).frequencies) / 12)


def surfaces(
    induction: Induction, process: Process, equity: float, nodes: MarketNodes, wanted: Ints, span: Span
) -> dict[int, Surface]:
    """The induction's bounded rest at the start of each wanted month, for invested amounts within `span` and a fund
    with this share of equity."""
    chain, moves, (shifts, scales) = induction.chain, induction.chain.moves, nodes.pairs
    grid, width, edge = padded_grid(moves, equity * process.volatility, nodes, wanted, span)
    states = np.exp(np.clip(grid.nodes, grid.nodes[edge], grid.nodes[-edge - 1]))
    months = _Months(
        log_drift=np.log(moves.growth),
        discount=induction.discounts,
        add=moves.add,
        carry=moves.kept * moves.left.slope,
        take=moves.left.empty,
        kink=moves.left.kink,
        bend=moves.left.bend,
        ceiling=moves.reset / moves.left.slope,
        strikes=chain.strikes,
        put_weights=induction.put_weights(states),
        staying=induction.staying(states, _MOST_LIFT * span.greatest),
        cash=induction.cash(states),
    )
    months = _Months._make(np.array(values, order="C") for values in months)  # one layout, compiled once
    transforms = np.array([_monthly_transform(process, equity, float(scale), width, grid.points) for scale in scales])
    multipliers = transforms * np.exp(np.outer(shifts / 12, 1j * grid.frequencies - 1))
    tables = _backward(months, _Axis(states, grid.low, grid.spacing, edge, grid.filter), multipliers.T.copy(), wanted)
    inner = tables[:, edge:-edge]
    return {int(month): Surface(table, grid.nodes[edge], grid.spacing) for month, table in zip(wanted, inner)}
