"""Valuation by projecting the contracts' own rules along simulated paths.

This is `--engine mc`, and the route for contracts that do not reduce to blocks.
"""

from dataclasses import dataclass, replace

import numpy as np

from models.assumptions import Assumptions
from models.core import Array
from models.draws import stream
from models.market import Market
from products.cohort import BENEFITS, FLOWS, OPTIONS, Cohort, Flows
from products.funds import FundContracts
from products.indexed import HIGH_WATER, IndexedContracts
from products.projection import MARGIN, OPTION, Projection, projection_of
from scenarios.fixings import FixingGrid
from valuation.portfolio.results import CHARGES, Valued, present_values, total
from valuation.portfolio.strips import OF_MONEY
from valuation.pricing.engine import Settings

DEFAULT_PATHS = 20_480
_CHUNK = 2048
_LEAST_PATHS, _MOST_PATHS = 2**13, 2**22
_PRECISION = 6e-4  # standard error aimed for, as a share of the option value: three of them are within 0.2%


class _MarketPaths:
    """One chunk of risk-neutral paths, or the forward path, for contracts of one family and number of fixings.

    Each year has its own random stream, so a policy's paths do not depend on what else is in the book.
    """

    def __init__(self, contracts: Cohort, market: Market, paths: int, key: tuple[int, ...] | None) -> None:
        self.contracts, self.market, self.months = contracts, market, len(contracts.months)
        self.grid = FixingGrid(int(contracts.fixings[0]) if isinstance(contracts, IndexedContracts) else 1)
        self.discount = market.curve.discount(np.arange(self.months + 1) / 12)
        phases = {self._kind(row) for row in range(len(contracts))}
        self.views = {kind: np.empty((2, self.months, paths)) for kind in phases}
        for year in range(-(-(self.months + max(phase for phase, _ in phases)) // 12)):
            logs = np.zeros((len(self.grid.steps), paths))
            if key is not None:
                logs = market.process.sample(stream(*key, year), self.grid.steps, paths)
                logs -= market.process.convexity * self.grid.steps[:, None]
            for kind, view in self.views.items():
                self._observe(year, logs, *kind, view)

    def _kind(self, row: int) -> tuple[int, bool]:
        c = self.contracts
        return (
            (int(c.duration[row]) % 12, c.crediting[row] == HIGH_WATER)
            if isinstance(c, IndexedContracts)
            else (0, False)
        )

    def _observe(self, year: int, logs: Array, phase: int, highest: bool, view: Array) -> None:
        trend = (
            self.market.log_forward if isinstance(self.contracts, IndexedContracts) else self.market.curve.accumulation
        )
        drifts = np.diff(trend(year - phase / 12 + np.append(0.0, self.grid.times)))[:, None]
        for month, dates in enumerate(self.grid.months):
            if 0 <= (row := 12 * year + month - phase) < self.months:
                view[:, row] = self.grid.observe(month, logs[dates] + drifts[dates], highest)

    def project(self, row: int, projection: Projection) -> Array:
        growth, fixed = self.views[self._kind(row)]
        projection.begin(growth.shape[1])
        projection.advance(growth, fixed, self.discount, 0, self.months)
        return projection.present_values


def _projections(contracts: Cohort, assumptions: Assumptions) -> list[Projection]:
    return [projection_of(contracts.one(row), assumptions) for row in range(len(contracts))]


def _mean_flows(projections: list[Projection], paths: Array) -> Flows:
    flows = np.zeros((len(FLOWS), len(projections), max(projection.months for projection in projections)))
    for row, projection in enumerate(projections):
        flows[:, row, : projection.months] = projection.totals / paths[row]
    return dict(zip(FLOWS, flows))


def along_forward_path(contracts: Cohort, assumptions: Assumptions, market: Market) -> Valued:
    projections, path = _projections(contracts, assumptions), _MarketPaths(contracts, market, 1, None)
    intrinsic = np.array([path.project(row, projection)[OPTION, 0] for row, projection in enumerate(projections)])
    return Valued(_mean_flows(projections, np.ones(len(contracts))), intrinsic, np.zeros(len(contracts)), "mc")


@dataclass(frozen=True, eq=False)
class Control:
    """Similar contracts under static lapses, with their known cash flows. Their option values may be unknown."""

    contracts: FundContracts
    flows: Flows
    has_option_values: bool

    def means(self, market: Market) -> Array:
        """Shaped (policies, 3), in the order of a projection's present values."""
        values = present_values(self.flows, market.curve)
        base = total(values, BENEFITS) + values["expenses"] - values["premiums"]
        return np.array([total(values, OPTIONS), base, values["expenses"] - total(values, CHARGES)]).T


def _regressed(moments: Array) -> tuple[Array, Array]:
    """Means and standard errors of (option, option + margin), from the cross moments of (1, those two, controls)."""
    count, means = moments[0, 0], moments[0, 1:] / moments[0, 0]
    covariance = moments[1:, 1:] / count - np.outer(means, means)
    sizes = np.sqrt(np.maximum(np.diag(covariance)[2:], 0))
    scales = np.divide(
        1, sizes, out=np.zeros(len(sizes)), where=sizes > 1e-7 * np.abs(means[2:]) + 1e-9 * sizes.max(initial=0)
    )
    inverse = np.linalg.pinv(covariance[2:, 2:] * np.outer(scales, scales), 1e-9) * np.outer(scales, scales)
    slopes = covariance[:2, 2:] @ inverse
    variances = np.diag(covariance[:2, :2] - slopes @ covariance[2:, :2])
    return means[:2] - slopes @ means[2:], np.sqrt(np.maximum(variances, 0) / max(count - 1, 1))


def _reconcile(flows: Flows, contracts: FundContracts, market: Market, option: Array, margin: Array) -> None:
    """Scales the sample's cash flows to the controlled estimates. The fund, being a martingale, fixes the benefits."""
    values = present_values(flows, market.curve)
    charges = values["expenses"] - margin
    benefits = contracts.fund_value + values["premiums"] - charges
    for names, target in ((OPTIONS, option), (CHARGES, charges), (BENEFITS, benefits)):
        sampled = total(values, names)
        for name in names:
            flows[name] *= np.divide(np.maximum(target, 0), sampled, out=np.ones(len(target)), where=sampled > 0)[
                :, None
            ]


def simulate(
    contracts: Cohort, assumptions: Assumptions, market: Market, settings: Settings, control: Control | None = None
) -> Valued:
    """Without `settings.paths`, a run with known option values as controls goes on until each policy is precise."""
    forward = along_forward_path(contracts, assumptions, market)
    projections = _projections(contracts, assumptions)
    twins = _projections(control.contracts, replace(assumptions, dynamic_lapse=None)) if control else []
    known = control.means(market) if control else np.zeros((len(contracts), 0))
    used = slice(0 if control and control.has_option_values else 1, None)
    adaptive = settings.paths is None and used.start == 0
    money = contracts.fund_value + present_values(forward.flows, market.curve)["premiums"]
    paths = settings.paths or (_MOST_PATHS if adaptive else DEFAULT_PATHS)
    size = min(_CHUNK, 2**22 // int(contracts.fixings[0])) if isinstance(contracts, IndexedContracts) else _CHUNK
    moments = np.zeros((len(contracts), 3 + known[:, used].shape[1], 3 + known[:, used].shape[1]))
    means, errors = np.zeros((2, len(contracts), 2))
    active = np.arange(len(contracts))
    for chunk, done in enumerate(range(0, paths, size)):
        batch = _MarketPaths(contracts[active], market, min(size, paths - done), (settings.seed, 4, chunk))
        for place, row in enumerate(active):
            values = batch.project(place, projections[row])
            sample = [np.ones(values.shape[1]), values[OPTION], values[OPTION] + values[MARGIN]]
            sample += list((batch.project(place, twins[row]) - known[row][:, None])[used]) if twins else []
            moments[row] += np.array(sample) @ np.array(sample).T
        if done + size >= paths or (adaptive and done + size >= _LEAST_PATHS):
            for row in active:
                means[row], errors[row] = _regressed(moments[row])
            active = active[errors[active, 0] > np.maximum(_PRECISION * means[active, 0], OF_MONEY / 3 * money[active])]
            if not active.size:
                break
    counts = moments[:, 0, 0]
    flows = _mean_flows(projections, counts)
    if control and isinstance(contracts, FundContracts):
        _reconcile(flows, contracts, market, means[:, 0], means[:, 1] - means[:, 0])
    elif isinstance(contracts, FundContracts):  # the base contract is linear in the fund, so its forward path is exact
        flows = forward.flows | {name: flows[name] for name in OPTIONS}
    # A guarantee that few paths reach shows too little spread, so one path's worth of it is added.
    at_stake = contracts.has_guarantee if isinstance(contracts, FundContracts) else True
    unseen = 0.0 if adaptive else at_stake * min(market.process.volatility, 0.2) * money / counts
    return Valued(flows, forward.intrinsic, np.hypot(errors.max(axis=1) if control else errors[:, 0], unseen), "mc")
