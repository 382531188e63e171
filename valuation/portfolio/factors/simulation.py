"""Valuation by projection along scrambled Sobol paths of a market with factors."""

from collections.abc import Sequence

import numpy as np

from models.assumptions import Assumptions
from models.core import Floats
from models.market import Market
from products.contract.contracts import Contracts
from products.contract.projection import Projection, projections_of
from valuation.portfolio.factors.accuracy import NOISE_SHARE, OF_SCHEME, allowance
from valuation.portfolio.factors.controls import controls_of
from valuation.portfolio.factors.paths import Calendar, Scramble, rounds
from valuation.portfolio.simulation import Sample, Totals, along_forward_path, from_sample, money_of, unseen_errors
from valuation.portfolio.valued import Valued
from valuation.portfolio.views import views_of
from valuation.pricing.engine import Settings
from valuation.pricing.factors.scrambles import COVERING, Scrambles

DEFAULT_PATHS = 2**15  # of the independent check


def covering_error(standard_error: Floats, unseen: Floats, option_values: Floats) -> Floats:
    return COVERING * standard_error + unseen + OF_SCHEME * np.abs(option_values)


class _Policy:
    def __init__(self, projection: Projection, calendar: Calendar, assumptions: Assumptions, is_check: bool) -> None:
        self.projection, self.scrambles, contract = projection, Scrambles(), projection.contract
        [self.view] = views_of(contract)
        self.controls = controls_of(contract, calendar, assumptions, is_check)

    def add(self, scramble: Scramble) -> None:
        totals = Totals.on_paths(self.projection.along(scramble.of(self.view)))
        self.scrambles.add(np.array(totals), self.controls.on(scramble))


class _Product:
    """One product's policies in a part. Those that are `active` need more paths."""

    def __init__(self, contracts: Contracts, calendar: Calendar, assumptions: Assumptions, is_check: bool) -> None:
        self.contracts, self.market, self.is_check = contracts, calendar.market, is_check
        self.forward, self.forms = along_forward_path(contracts, assumptions, self.market), contracts.forms(assumptions)
        self.policies = [
            _Policy(each, calendar, assumptions, is_check) for each in projections_of(contracts, assumptions)
        ]
        self.money = money_of(contracts, self.forward, self.market)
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
        self.active = self.active[(noise > NOISE_SHARE * allowance(means.options, self.money))[self.active]]

    def valued(self) -> Valued:
        sample = self._sample()
        flows, in_force, error = from_sample(sample, self.forms, self.forward, self.market)
        unseen = unseen_errors(self.contracts, self.market, self.money, sample.paths)
        error = np.hypot(error, unseen) if self.is_check else covering_error(error, unseen, sample.means.options)
        return Valued(flows, self.forward.intrinsic, error, "mc", in_force=in_force)


def simulate(
    members: Sequence[Contracts], assumptions: Assumptions, market: Market, settings: Settings, is_check: bool
) -> list[Valued]:
    """The policies must have equal `calendar_keys`. Unless the paths are given, each goes on until it is precise.

    The independent check takes nothing from the reduction or the transform, and its error is a standard error.
    """
    calendar = Calendar.of(members[0], market)
    products = [_Product(contracts, calendar, assumptions, is_check) for contracts in members]
    for scrambles in rounds(calendar, settings.seed, settings.paths or (DEFAULT_PATHS if is_check else None)):
        if not (active := [product.policies[row] for product in products for row in product.active]):
            break
        active.sort(key=lambda policy: policy.view)
        for _, scramble in scrambles:
            for policy in active:
                policy.add(scramble)
        for product in products:
            product.estimate()
    return [product.valued() for product in products]
