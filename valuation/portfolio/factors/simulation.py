"""Valuation by projection along scrambled Sobol paths of a market with factors."""

import math
from collections.abc import Sequence

import numpy as np

from models.assumptions import Assumptions
from models.draws import stream
from models.market import Market
from products.contract.contracts import Contracts
from products.contract.projection import Projection, projections_of
from valuation.portfolio.factors.controls import Controls
from valuation.portfolio.factors.paths import Calendar, Scramble
from valuation.portfolio.factors.standard import allowance
from valuation.portfolio.simulation import Sample, Totals, along_forward_path, from_sample, unseen_errors
from valuation.portfolio.valued import Valued, present_values
from valuation.portfolio.views import views_of
from valuation.pricing.engine import Settings
from valuation.pricing.factors.clock_sums import Shares
from valuation.pricing.factors.scrambles import COVERING, FEWEST_SCRAMBLES, Scrambles, scramble_size

DEFAULT_PATHS = 2**15  # of the independent check
_SCRAMBLE = 1024  # paths
_MOST_CELLS = 2**21  # dates × paths at a time, to bound memory
_MOST_PATHS = 2**20
_GROWTH = 1.25  # of the paths, between two looks at the noise
_NOISE_SHARE = 0.75  # of the allowance
_OF_SCHEME = 4e-4  # of the option value: what the activity's steps may miss. Empirical
_PATHS_STREAM = 4


class _Policy:
    def __init__(self, projection: Projection, calendar: Calendar, assumptions: Assumptions, is_check: bool) -> None:
        self.projection, self.scrambles, contract = projection, Scrambles(), projection.contract
        [self.view] = views_of(contract)
        has_blocks = not (is_check or (contract.has_unreduced_rules[0] and not contract.holds_units))
        nearest = contract if contract.holds_units else contract.reducible()
        reduction = nearest.reduction(assumptions, calendar.market.curve) if has_blocks else None
        self.controls = Controls(
            calendar, projection.months, Shares(self.view.equity, self.view.bonds), not is_check, reduction
        )

    def add(self, scramble: Scramble) -> None:
        projection = self.projection
        projection.begin(scramble.count)
        projection.advance(scramble.of(self.view), 0, projection.months)
        self.scrambles.add(np.array(Totals.on_paths(projection.collect())), self.controls.on(scramble))


class _Product:
    """One product's policies in a part. Those that are `active` need more paths."""

    def __init__(self, contracts: Contracts, calendar: Calendar, assumptions: Assumptions, is_check: bool) -> None:
        self.contracts, self.market, self.is_check = contracts, calendar.market, is_check
        self.forward, self.forms = along_forward_path(contracts, assumptions, self.market), contracts.forms(assumptions)
        self.policies = [
            _Policy(each, calendar, assumptions, is_check) for each in projections_of(contracts, assumptions)
        ]
        self.money = contracts.fund_value + present_values(self.forward.flows, self.market.curve)["premiums"]
        self.active, self._found = np.arange(len(contracts)), np.zeros((len(contracts), 2, len(Totals._fields)))

    def _sample(self) -> Sample:
        paths = np.array([policy.scrambles.paths for policy in self.policies])
        means, errors = Totals(*self._found[:, 0].T), Totals(*self._found[:, 1].T)
        return Sample([policy.projection for policy in self.policies], paths, means, errors)

    def estimate(self) -> None:
        for row in self.active:
            self._found[row] = self.policies[row].scrambles.estimate()
        _, paths, means, errors = self._sample()
        noise = COVERING * np.maximum(errors.options, errors.liability)
        noise += unseen_errors(self.contracts, self.market, self.money, paths)
        self.active = self.active[(noise > _NOISE_SHARE * allowance(means.options, self.money))[self.active]]

    def valued(self) -> Valued:
        sample = self._sample()
        flows, in_force, error = from_sample(sample, self.forms, self.forward, self.market)
        unseen = unseen_errors(self.contracts, self.market, self.money, sample.paths)
        covering = COVERING * error + unseen + _OF_SCHEME * np.abs(sample.means.options)
        error = np.hypot(error, unseen) if self.is_check else covering
        return Valued(flows, self.forward.intrinsic, error, "mc", in_force=in_force)


def simulate(
    members: Sequence[Contracts], assumptions: Assumptions, market: Market, settings: Settings, is_check: bool
) -> list[Valued]:
    """The policies must have equal `calendar_keys`. Unless the paths are given, each goes on until it is precise.

    The independent check takes nothing from the reduction or the transform, and its error is a standard error.
    """
    calendar = Calendar(members[0], market)
    products = [_Product(contracts, calendar, assumptions, is_check) for contracts in members]
    paths = settings.paths or (DEFAULT_PATHS if is_check else None)
    size = scramble_size(paths or _MOST_PATHS, min(_SCRAMBLE, _MOST_CELLS // len(calendar.paths.steps)))
    done, scrambles = 0, max((paths or 0) // size, FEWEST_SCRAMBLES)
    while done < scrambles and (active := [product.policies[row] for product in products for row in product.active]):
        active.sort(key=lambda policy: policy.view)
        for number in range(done, scrambles):
            rng = stream(settings.seed, _PATHS_STREAM, len(calendar.month_ends), number)
            scramble = Scramble(calendar, calendar.paths.draw(rng, size))
            for policy in active:
                policy.add(scramble)
        for product in products:
            product.estimate()
        done, scrambles = scrambles, scrambles if paths else min(math.ceil(scrambles * _GROWTH), _MOST_PATHS // size)
    return [product.valued() for product in products]
