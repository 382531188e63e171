"""Projection of funds on Sobol paths, in a market without factors.

Sobol points steer the slowest waves of each path. The controls are a similar contract that reduces, and options on
log-linear stand-ins. Only a process with a clock is smooth enough in its normal scores to gain by it.
"""

import numpy as np

from models.assumptions import Assumptions
from models.market import Market
from products.contract.contracts import Contracts
from products.contract.projection import projections_of
from valuation.portfolio.factors.controls import controls_of
from valuation.portfolio.factors.paths import Calendar, rounds
from valuation.portfolio.simulation import Control, Sample, Totals, along_forward_path, are_rough, from_sample, money_of
from valuation.portfolio.valued import Valued
from valuation.portfolio.views import views_of
from valuation.pricing.factors.scrambles import Scrambles

_FIRST_SCRAMBLES = 24  # the standard error is reported as it stands, so it needs more than a few


def steer(contracts: Contracts, assumptions: Assumptions, market: Market, seed: int, control: Control) -> Valued:
    """It goes on until each policy is precise."""
    calendar, views = Calendar(market, len(contracts.months)), views_of(contracts)
    forward, known = along_forward_path(contracts, assumptions, market), control.means(market)
    money = money_of(contracts, forward, market)
    projections, twins = projections_of(contracts, assumptions), projections_of(control.contracts, assumptions.static())
    stand_ins = [controls_of(each.contract, calendar, assumptions) for each in projections]
    gathered, sizes = [Scrambles() for _ in projections], np.abs(known).max(axis=1) + money + 1e-100
    found, active = np.zeros((len(contracts), 2, len(Totals._fields))), np.arange(len(contracts))
    means, errors = Totals(*found[:, 0].T), Totals(*found[:, 1].T)  # views, which follow `found`
    for scrambles in rounds(calendar, seed, None, _FIRST_SCRAMBLES):
        for _, scramble in scrambles:
            for row in active:
                paths = scramble.of(views[row])
                of_twin = (control.variates(twins[row].along(paths)) - known[row, :, None]) / sizes[row]
                totals = np.array(Totals.on_paths(projections[row].along(paths)))
                gathered[row].add(totals, np.vstack([of_twin, stand_ins[row].on(scramble)]))
        found[active] = [gathered[row].estimate() for row in active]
        if not (active := active[are_rough(means, errors, money)[active]]).size:
            break
    sample = Sample(projections, np.array([each.paths for each in gathered]), means, errors)
    flows, in_force, error = from_sample(sample, contracts.forms(assumptions), forward, market)
    return Valued(flows, forward.intrinsic, error, "mc", in_force=in_force)
