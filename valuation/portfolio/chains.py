"""Funds that reduce to chains, by the forward recursion."""

import math
from typing import NamedTuple

import numpy as np

from models.core import Floats
from models.market import Market
from products.blocks.flows import BASE_LIABILITY, FLOWS, OPTION_VALUE, Flows
from products.blocks.fund import FundSchedule
from products.blocks.fund_chains import FundChains
from products.blocks.paying_chain import PayingChain
from valuation.portfolio.valued import OF_MONEY, OF_OPTION, present_value
from valuation.pricing.deterministic.grid import Exponent, Grid, refine
from valuation.pricing.deterministic.mixed_fund import fund_exponent
from valuation.pricing.deterministic.recursion import EMPTY, chain_range, puts_by_step

_TAIL = 1e-8  # the chance left outside the grid
_LEAST_POINTS = 512  # a chain's map has a kink, which coarser grids miss alike
_OF_COUNTING = 0.25  # of the allowance, for a chain that pays only the expenses; it is well within that
_COST_OF_A_STEP = 8  # in steps of a plain average, which bounds the work that a chain may take


class Carried(NamedTuple):
    """Expected cash flows, the chance of starting each month, and the error of their value."""

    flows: Flows
    in_force: Floats
    error: Floats | float


def _unit_of(chain: PayingChain, exponent: Exponent) -> float:
    """A floor that is far below the fund is certain to be reset before it pays, so it may as well be higher."""
    if chain.unit is None:
        return 1.0
    if chain.moves.left.empty.any():  # the fund pays for it until then
        return chain.unit.today
    least_relevant = math.exp(exponent.span(1.0, _TAIL).low) / max(chain.strikes.max(initial=0), 1.0)
    return max(chain.unit.today, chain.moves.start * chain.moves.growth[0] * least_relevant)


def _carry(chain: PayingChain, exponent: Exponent, discount: Floats, money: float, tightness: float) -> Carried:
    """On a grid at which the option value and the liability have both settled."""
    unit = _unit_of(chain, exponent)
    if not chain.needs_law:
        return Carried(*chain.expected(chain.strikes, chain.lapses.spared, unit), 0.0)
    steps = chain.forward(unit)
    low, high = chain_range(steps, exponent, _TAIL)
    flows: Flows = {}
    in_force: Floats = np.zeros(0)

    def values_on(points: int) -> Floats:
        nonlocal flows, in_force
        flows, in_force = chain.expected(*puts_by_step(steps, exponent, Grid(low, high, points), chain.strikes), unit)
        option, base = (present_value(flows, signs, discount) for signs in (OPTION_VALUE, BASE_LIABILITY))
        return np.array([option, option + base])

    def allowance(values: Floats) -> float:
        return tightness * (OF_OPTION * abs(values[0]) + OF_MONEY * money)

    errors = refine(values_on, allowance, _LEAST_POINTS, _COST_OF_A_STEP * len(steps.steps), rough=True)[1]
    in_money = unit if chain.counts_money_in_unit else float(chain.unit is None)
    held_when_empty = EMPTY * steps.usual_take * in_money * (in_force @ discount[1:])
    return Carried(flows, in_force, float(errors.max() + held_when_empty))


def carry_chains(schedule: FundSchedule, market: Market, money: Floats, tightness: float) -> Carried:
    """For every policy of the schedule. `money` is its fund and future premiums."""
    certain = schedule.flows(schedule.strips().intrinsic())  # which holds for the base, and for an empty fund
    flows = {name: certain.get(name, np.zeros_like(schedule.forwards)) for name in FLOWS}
    in_force, errors = schedule.lives.in_force.copy(), np.zeros(len(money))
    for policy in range(len(money)):
        own = FundChains(schedule, policy)
        chains, exponent = own.beyond_schedule, fund_exponent(market.process, float(schedule.mix.equity[policy]))
        with_money = sum(chain.unit is None or chain.unit.counts_money for chain in chains)
        for name in {name for chain in chains for name in chain.payments}:
            flows[name][policy] = 0.0
        for chain in chains:
            share = _OF_COUNTING if chain.unit and not chain.unit.counts_money else 1 / with_money
            found = _carry(chain, exponent, schedule.discount[: own.months + 1], money[policy], share * tightness)
            errors[policy] += found.error
            for name, flow in found.flows.items():
                flows[name][policy, : own.months] += flow
            if not chain.counts_money_in_unit:
                in_force[policy, : own.months] = found.in_force
    return Carried(flows, in_force, errors)
