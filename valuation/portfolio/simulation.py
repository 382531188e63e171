"""Valuation by projecting the contracts' monthly rules along simulated paths.

This is `--engine mc`, and the route for contracts that do not reduce to blocks.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.assumptions import Assumptions
from models.core import Bools, Floats, Ints
from models.market import Market
from products.blocks.flows import BENEFITS, CHARGES, FLOWS, OPTIONS, Flows
from products.contract.contracts import Contracts, Form
from products.contract.projection import PresentValues, Projection, projections_of
from valuation.portfolio.factors import accuracy
from valuation.portfolio.paths import MarketPaths
from valuation.portfolio.valued import OF_MONEY, Valued, present_values, total
from valuation.pricing.engine import Settings

DEFAULT_PATHS = 20_480
_CHUNK = 2048
_MOST_FIXINGS_AT_ONCE = 2**22  # paths × a year's fixings, which bounds a chunk's memory
_LEAST_PATHS = 2**13  # before a standard error is trusted to stop a run
_MOST_PATHS, _MOST_WITHOUT_CONTROL = 2**22, 2**17
_PRECISION = 6e-4  # standard error aimed for, as a share of the option value: three of them are within 0.2%
_PATHS_KEY = 4  # of the random streams
_WIDEST_MISS = 0.2  # of the fund and premiums: the most that one path is taken to have left unseen
# A control is dropped if it varies by less than this share of its mean, or of the widest control: it is only rounding.
_CONSTANT, _NEGLIGIBLE = 1e-7, 1e-9


class Totals(NamedTuple):
    """The present values that are estimated. Each but the last is a group of flows, and the last follows from them."""

    options: Floats
    benefits: Floats
    premiums: Floats
    expenses: Floats
    charges: Floats
    rider_fees: Floats
    liability: Floats

    @classmethod
    def on_paths(cls, values: PresentValues) -> "Totals":
        """The units' gains have mean nil, so taking them off the benefits leaves only the noise that matters."""
        benefits, liability = values.benefits - values.gains, values.options + values.base - values.gains
        charges = values.charges - values.rider_fees
        return cls(values.options, benefits, values.premiums, values.expenses, charges, values.rider_fees, liability)


_GROUPS = {
    "options": OPTIONS,
    "benefits": BENEFITS,
    "premiums": ("premiums",),
    "expenses": ("expenses",),
    "charges": tuple(name for name in CHARGES if name != "rider_fees"),
    "rider_fees": ("rider_fees",),
}


@dataclass(frozen=True, eq=False)
class Control:
    """Similar contracts under static lapses, with their known cash flows. Their option values may be unknown."""

    contracts: Contracts
    flows: Flows
    has_option_values: bool

    def means(self, market: Market) -> Floats:
        """Of the `variates`, shaped (policies, variates)."""
        values = present_values(self.flows, market.curve)
        known = PresentValues(
            **{group: total(values, names) for group, names in (_GROUPS | {"charges": CHARGES}).items()},
            gains=np.zeros(1),
        )
        return self.variates(known).T

    def variates(self, values: PresentValues) -> Floats:
        return np.array([values.base, values.margin, *[values.options] * self.has_option_values])


def _sampled(projections: list[Projection], paths: Floats) -> tuple[Flows, Floats]:
    """The mean cash flows, and the mean chance of being in force."""
    longest = max(projection.months for projection in projections)
    means = {name: np.zeros((len(projections), longest)) for name in (*FLOWS, "in_force")}
    for row, projection in enumerate(projections):
        for name, mean in means.items():
            mean[row, : projection.months] = projection.totals[name] / paths[row]
    return {name: means[name] for name in FLOWS}, means["in_force"]


def along_forward_path(contracts: Contracts, assumptions: Assumptions, market: Market) -> Valued:
    projections, path = projections_of(contracts, assumptions), MarketPaths(contracts, market, 1, None)
    intrinsic = np.array([path.project(row, projection).options[0] for row, projection in enumerate(projections)])
    flows, in_force = _sampled(projections, np.ones(len(contracts)))
    return Valued(flows, intrinsic, np.zeros(len(contracts)), "mc", in_force=in_force)


def money_of(contracts: Contracts, forward: Valued, market: Market) -> Floats:
    """Each policy's fund and future premiums, by which its precision is judged."""
    return contracts.fund_value + present_values(forward.flows, market.curve)["premiums"]


class _Regression:
    """One policy's running cross moments of 1, its Totals, and its controls less their known means."""

    def __init__(self, controls: int) -> None:
        size = 1 + len(Totals._fields) + controls
        self.moments = np.zeros((size, size))
        self.origin: Floats = np.zeros(0)

    @property
    def count(self) -> float:
        return float(self.moments[0, 0])

    def add(self, totals: Totals, controls: Floats) -> None:
        values = np.array(totals)
        if not self.count:  # moments about a point near the mean keep their digits
            self.origin = values[:, 0]
        sample = np.vstack([np.ones(values.shape[1]), values - self.origin[:, None], controls])
        self.moments += sample @ sample.T

    def estimate(self) -> Floats:
        """The Totals' means and their standard errors, shaped (2, totals)."""
        means = self.moments[0, 1:] / self.count
        covariance = self.moments[1:, 1:] / self.count - np.outer(means, means)
        own, controls = slice(len(Totals._fields)), slice(len(Totals._fields), None)
        sizes = np.sqrt(np.maximum(np.diag(covariance)[controls], 0))
        varies = sizes > _CONSTANT * np.abs(means[controls]) + _NEGLIGIBLE * sizes.max(initial=0)
        scales = np.divide(1, sizes, out=np.zeros(len(sizes)), where=varies)
        scaling = np.outer(scales, scales)
        inverse = np.linalg.pinv(covariance[controls, controls] * scaling, _NEGLIGIBLE) * scaling
        slopes = covariance[own, controls] @ inverse
        variances = np.maximum(np.diag(covariance[own, own] - slopes @ covariance[controls, own]), 0)
        return np.array(
            [self.origin + means[own] - slopes @ means[controls], np.sqrt(variances / max(self.count - 1, 1))]
        )


def _reconciled(flows: Flows, estimates: Totals, market: Market) -> Flows:
    """The sample's cash flows, each group moved in proportion until it discounts to its estimate."""
    sizes = {name: np.abs(flow) for name, flow in flows.items()}
    values, weights = present_values(flows, market.curve), present_values(sizes, market.curve)
    # A fund that pays no benefit on any path has gone in charges, so the noise in its gains belongs with those.
    unpaid = np.where(total(weights, BENEFITS) > 0, 0.0, estimates.benefits)
    estimates, moved = estimates._replace(charges=estimates.charges + unpaid), dict[str, Floats]()
    for group, names in _GROUPS.items():
        gap, weight = getattr(estimates, group) - total(values, names), total(weights, names)
        share = np.divide(gap, weight, out=np.zeros(len(gap)), where=weight > 0)[:, None]
        moved |= {name: flows[name] + share * sizes[name] for name in names}
    return moved


class Sample(NamedTuple):
    """Each policy's projection, the paths that it took, and its estimates with their standard errors."""

    projections: list[Projection]
    paths: Floats
    means: Totals
    errors: Totals


def from_sample(sample: Sample, forms: Ints, forward: Valued, market: Market) -> tuple[Flows, Floats, Floats]:
    """Cash flows that discount to the estimates, the chances of being in force, and the standard errors."""
    (flows, in_force), means, errors = _sampled(sample.projections, sample.paths), sample.means, sample.errors
    never_negative = np.all([flows[name] >= 0 for name in OPTIONS], axis=(0, 2))
    options = np.where(never_negative, np.maximum(means.options, 0.0), means.options)
    flows = _reconciled(flows, means._replace(options=options), market)
    if (forms == Form.PUTS).all():  # the base contract is linear in the fund, so its forward path is exact
        return forward.flows | {name: flows[name] for name in OPTIONS}, in_force, errors.options
    return flows, in_force, np.maximum(errors.options, errors.liability)


def unseen_errors(contracts: Contracts, market: Market, money: Floats, paths: Floats) -> Floats:
    """A guarantee that few paths reach shows too little spread, so one path's worth of it is added."""
    at_stake = contracts.has_options | contracts.has_unreduced_rules | contracts.reads_curve
    return at_stake * min(market.process.volatility, _WIDEST_MISS) * money / paths


def are_rough(means: Totals, errors: Totals, money: Floats) -> Bools:
    """Whether each policy needs more paths, in a market without factors."""
    allowed = np.maximum(_PRECISION * np.abs(means.options), OF_MONEY / 3 * money)
    return (errors.options > allowed) | (3 * errors.liability > accuracy.allowance(means.options, money))


def _most_paths(settings: Settings, control: Control | None, is_adaptive: bool) -> int:
    if not is_adaptive:
        return settings.paths or DEFAULT_PATHS
    return _MOST_PATHS if control else _MOST_WITHOUT_CONTROL


def simulate(
    contracts: Contracts,
    assumptions: Assumptions,
    market: Market,
    settings: Settings,
    control: Control | None = None,
    is_adaptive: bool = False,
) -> Valued:
    """An adaptive run goes on until each policy is precise."""
    forward, projections = along_forward_path(contracts, assumptions, market), projections_of(contracts, assumptions)
    twins = projections_of(control.contracts, assumptions.static()) if control else []
    known = control.means(market) if control else np.zeros((len(contracts), 0))
    money = money_of(contracts, forward, market)
    paths = _most_paths(settings, control, is_adaptive)
    size = min(_CHUNK, _MOST_FIXINGS_AT_ONCE // int(contracts.readings().fixings[0]))
    regressions = [_Regression(known.shape[1]) for _ in projections]
    found, active = np.zeros((len(contracts), 2, len(Totals._fields))), np.arange(len(contracts))
    means, errors = Totals(*found[:, 0].T), Totals(*found[:, 1].T)  # views, which follow `found`
    for chunk, done in enumerate(range(0, paths, size)):
        batch = MarketPaths(contracts[active], market, min(size, paths - done), (settings.seed, _PATHS_KEY, chunk))
        for place, row in enumerate(active):
            variates = control.variates(batch.project(place, twins[row])) if control else np.zeros((0, batch.count))
            regressions[row].add(
                Totals.on_paths(batch.project(place, projections[row])), variates - known[row, :, None]
            )
        if done + size >= paths or (is_adaptive and done + size >= _LEAST_PATHS):
            found[active] = [regressions[row].estimate() for row in active]
            is_rough = are_rough(means, errors, money)
            if not (active := active[is_rough[active]]).size:
                break

    sample = Sample(projections, np.array([regression.count for regression in regressions]), means, errors)
    forms = contracts.forms(assumptions)
    flows, in_force, error = from_sample(sample, forms, forward, market)
    if not (is_adaptive and control):
        error = np.hypot(error, unseen_errors(contracts, market, money, sample.paths))
    return Valued(flows, forward.intrinsic, error, "mc", in_force=in_force)
