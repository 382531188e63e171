"""Valuing policies on paths that are weighted by their leaders."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from models.assumptions import Assumptions
from models.core import Bools, Floats, Ints
from models.market import Market
from products.blocks.columns import groups
from products.blocks.flows import OPTIONS
from products.contract.contracts import Contracts
from valuation.portfolio.factors.accuracy import NOISE_SHARE, allowance
from valuation.portfolio.factors.led.batches import HELD, PATHS, Batches, Projected
from valuation.portfolio.factors.led.fits import Weighting
from valuation.portfolio.factors.led.leaders import FOLLOWING, Leaders
from valuation.portfolio.factors.paths import Scramble, calendar_keys
from valuation.portfolio.factors.simulation import covering_error, simulate
from valuation.portfolio.simulation import Sample, Totals, along_forward_path, from_sample, money_of, unseen_errors
from valuation.portfolio.valued import Valued
from valuation.pricing.engine import Settings
from valuation.pricing.factors.scrambles import COVERING

_MOST_BATCHES = 256  # past which a policy does better with controls of its own
_PATIENCE = 4  # batches, before a policy is judged to need more than those


class _Followers:
    """Sums over each policy's batches."""

    def __init__(self, contracts: Contracts, leaders: Leaders, assumptions: Assumptions, market: Market) -> None:
        self.contracts, self.leaders, self.market = contracts, leaders, market
        self.projected, self.forward = (
            Projected(contracts, assumptions),
            along_forward_path(contracts, assumptions, market),
        )
        self.money = money_of(contracts, self.forward, market)
        self.batches, self.totals = np.zeros(len(contracts)), np.zeros((len(contracts), len(Totals._fields)))
        self.never_negative = np.ones(len(contracts), bool)
        self.variances = np.zeros((len(contracts), len(HELD)))
        self.slopes = np.zeros((len(contracts), len(HELD), len(leaders.means)))

    def add(self, rows: Ints, batch: Scramble, weighting: Weighting) -> None:
        totals = self.projected.on(batch, rows, PATHS * weighting.weights)
        held = totals[:, HELD].reshape(-1, PATHS)
        self.batches[rows] += 1
        self.never_negative[rows] &= Totals(*totals.swapaxes(0, 1)).options.min(axis=1) >= 0
        self.totals[rows] += totals @ weighting.weights
        self.variances[rows] += weighting.variances(held).reshape(len(rows), -1)
        self.slopes[rows] += weighting.slopes(held).reshape(len(rows), len(HELD), -1)

    @property
    def means(self) -> Totals:
        return Totals(*self.totals.T / self.batches)

    def standard_errors(self, batches: Floats) -> Floats:
        """As they would be after so many batches; shaped (policies, HELD)."""
        slopes = self.slopes / self.batches[:, None, None]
        from_leaders = np.vecdot(slopes @ self.leaders.covariance, slopes).clip(0)
        return np.sqrt(from_leaders + self.variances / (self.batches * batches)[:, None])

    def are_precise(self, batches: Floats) -> Bools:
        noise = COVERING * self.standard_errors(batches).max(axis=1)
        noise += unseen_errors(self.contracts, self.market, self.money, PATHS * batches)
        return noise <= NOISE_SHARE * allowance(self.means.options, self.money)

    def valued(self, rows: Ints, assumptions: Assumptions) -> Valued:
        contracts, paths = self.contracts[rows], PATHS * self.batches[rows]
        for row, name in product(rows[self.never_negative[rows]], OPTIONS):  # but for the weights below 0
            flow = self.projected.projections[row].totals[name]
            flow[:] = np.maximum(flow, 0.0)
        errors = np.zeros(self.totals.shape)
        errors[:, HELD] = self.standard_errors(self.batches)
        projections, means = [self.projected.projections[row] for row in rows], Totals(*np.array(self.means)[:, rows])
        sample, forward = Sample(projections, paths, means, Totals(*errors[rows].T)), self.forward
        if len(rows) < len(self.contracts):
            forward = along_forward_path(contracts, assumptions, self.market)
        flows, in_force, error = from_sample(sample, contracts.forms(assumptions), forward, self.market)
        unseen = unseen_errors(contracts, self.market, self.money[rows], paths)
        return Valued(flows, forward.intrinsic, covering_error(error, unseen, means.options), "mc", in_force=in_force)


def follow(
    contracts: Contracts, leaders: Leaders, assumptions: Assumptions, market: Market, settings: Settings
) -> Iterator[tuple[Contracts, Valued]]:
    """Those that the leaders do not serve well enough are simulated by themselves."""
    batches = Batches(market, max(len(contracts.months), len(leaders.contracts.months)), settings.seed)
    followers, leading = _Followers(contracts, leaders, assumptions, market), Projected(leaders.contracts, assumptions)
    is_active = np.ones(len(contracts), bool)
    for number in range(_MOST_BATCHES):
        batch = batches.drawn(FOLLOWING, int(contracts.row[0]), number)
        followers.add(np.flatnonzero(is_active), batch, Weighting(leading.series(batch) - leaders.means[:, None]))
        is_precise = followers.are_precise(followers.batches)
        has_hope = followers.are_precise(np.full(len(contracts), _MOST_BATCHES)) | (number < _PATIENCE)
        if not (is_active := is_active & ~is_precise & has_hope).any():
            break
    if is_precise.any():
        yield contracts[is_precise], followers.valued(np.flatnonzero(is_precise), assumptions)
    others = contracts[~is_precise]
    for rows in groups(*calendar_keys(others)) if len(others) else ():
        yield others[rows], simulate([others[rows]], assumptions, market, settings, is_check=False)[0]
