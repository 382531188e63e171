"""The value, in every scenario at later dates, of each contract that reduces to a chain."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from models.core import Floats
from products.blocks.flows import BASE_LIABILITY, OPTION_VALUE
from products.blocks.fund import FundSchedule
from products.blocks.fund_chains import FundChains
from products.blocks.paying_chain import Induction
from products.contract.contracts import Contracts
from products.contract.projection import Projection, projections_of
from products.contract.rules import Paths
from valuation.nested.ageing import aged_by_month
from valuation.nested.axes import Span
from valuation.nested.chains.backward import surfaces
from valuation.nested.nodes import MarketNodes, Surface
from valuation.nested.stage import RATE_BUMP, Stage
from valuation.nested.sums import Exposure, Sums
from valuation.portfolio.views import views_of
from valuation.pricing.factors.clock_sums import Shares

Surfaces = dict[int, Surface]  # by month
_NOTHING = 1e-100
_LEAST_STATE = 1e-5  # as a share of the contract's largest amount; a smaller fund is as good as empty
_LEAST_RATIO, _GREATEST_RATIO = 1e-4, 50  # of a fund to a floor that resets; a lower floor is sure to be reset
_GREATEST_OPENING_RATIO, _A_YEARS_RISE = 20, 3
_AROUND_TODAY = (0.5, 2)  # widens the span of today, when all scenarios have the same fund


class _Policy:
    """Its values are those of one policy of the row, as its projection now stands."""

    def __init__(self, projection: Projection, stage: Stage, mix: Shares, paths: Paths, nodes: MarketNodes) -> None:
        self.projection, self.stage, self.mix, self.paths, self.nodes = projection, stage, mix, paths, nodes
        self.months = min(projection.months, stage.months + 1)
        schedule = projection.contract.reduction(stage.outlook.assumptions, stage.market.curve)
        assert isinstance(schedule, FundSchedule)
        self.chains = chains = FundChains(schedule, 0)
        discounts = 1 / schedule.growth
        self.base = chains.fund.induction(BASE_LIABILITY, discounts)
        self.options = [chain.induction(OPTION_VALUE, discounts) for chain in chains.with_options]
        self.option_surfaces = [self._surfaces(option) for option in self.options]
        self.base_surfaces = None if self.base.is_level else self._surfaces(self.base)

    @cached_property
    def _spans(self) -> Floats:
        """The least and greatest state of each month."""
        return np.tile(self._ratio_span(), (self.months, 1)) if self.chains.resetting else self._fund_spans()

    def _ratio_span(self) -> Span:
        """Of the fund over a floor that resets, which can fall no further than the asset does from a peak."""
        chains, months = self.chains, self.months
        floors = np.array([chains.amounts(floor)[0] for floor in chains.floors])
        opening = max(chains.fund.moves.start, _NOTHING) / np.maximum(floors, _NOTHING)
        growth = np.log(self.paths.growth[: months - 1]).cumsum(axis=0)
        fall = np.max(np.maximum.accumulate(np.maximum(growth, 0), axis=0) - growth, initial=0.0)
        roll_up = max(1.0, *(floor.monthly_growth[0] for floor in chains.floors))
        drift = np.log(chains.after_fee / roll_up * chains.payments.kept[:months]).sum()
        least = max(min(opening.min(), 1) * np.exp(drift - fall), _LEAST_RATIO)
        return Span(least, np.clip(opening.max(), 1, _GREATEST_OPENING_RATIO) * _A_YEARS_RISE)

    def _fund_spans(self) -> Floats:
        chains, returns, payments = self.chains, self.paths.growth, self.chains.payments
        fund, spans = np.full(returns.shape[1], chains.fund_value), np.empty((self.months, 2))
        has_payments = (payments.deposits > 0) | (payments.kept < 1) | (payments.costs > 0)
        is_one_year = self.months <= 12 + 1
        for month in range(self.months):
            fund = chains.invested(month, fund) if has_payments[month] else fund
            spans[month] = spans[month - 1] if is_one_year and month % 12 else (fund.min(), fund.max())
            if month < len(returns):
                fund = fund * (chains.after_fee * returns[month])
                fund = np.maximum(fund - chains.draw, 0.0) if chains.draw else fund
        largest = max(spans.max(), chains.draw, _NOTHING, *(chains.amounts(floor).max() for floor in chains.floors))
        return np.maximum(spans, _LEAST_STATE * largest)

    def _surfaces(self, induction: Induction) -> Surfaces:
        wanted = np.arange(0, self.months, 1 if self.stage.outlook.hedged else 12)
        span = Span.of(self._spans, self._spans[0] * _AROUND_TODAY)
        return surfaces(induction, self.stage.market.process, self.mix.equity, self.nodes, wanted, span)

    def _state(self, name: str, weights: Floats) -> Floats:
        return self.projection[name][: len(weights)]

    def option(self, month: int, weights: Floats, slope: bool = False) -> Floats:
        """Or its `slope` in the log of the amount invested."""
        invested, total = self.chains.invested(month, self._state("fund_value", weights)), np.zeros(len(weights))
        for option, table in zip(self.options, self.option_surfaces, strict=True):
            unit: Floats | float = 1.0
            if (floor := option.chain.unit) is not None:
                amount = self._state(floor.name, weights) if month else floor.today
                unit = np.maximum(amount, invested / _GREATEST_RATIO + _NOTHING)
            total += unit * table[month](invested / unit, weights, slope)
        return total * self._state("in_force", weights)

    def margin(self, month: int, weights: Floats, slope: bool = False) -> Floats:
        """The base contract's liability beyond the units."""
        chains, fund = self.chains, self._state("fund_value", weights)
        invested = chains.invested(month, fund)
        rest: Floats | float = 0.0
        if self.base_surfaces is not None:
            rest = self.base_surfaces[month](invested, weights, slope)
        elif not slope:
            rest = weights @ self.base.level_rest(month, self.nodes.pairs.shifts)
        at_once = -invested if slope else chains.expenses[month] - chains.payments.premiums[month] - fund
        return (at_once + self.base.slopes[month] * invested + rest) * self._state("in_force", weights)

    def exposure(self, month: int, weights: Floats, bumped: Floats, count: float) -> Exposure:
        """Of a row of so many. `bumped` are the weights at a higher shift."""
        option_delta, margin_delta = (count * of(month, weights, slope=True) for of in (self.option, self.margin))
        if not self.stage.moves_rates(month):
            return Exposure(0 * option_delta, option_delta, margin_delta, 0.0)
        up, now = (count * (self.option(month, each) + self.margin(month, each)) for each in (bumped, weights))
        return Exposure(now, option_delta, margin_delta, (up - now) / RATE_BUMP)


@dataclass(frozen=True, eq=False)
class ChainPiece:
    """Its contracts have one mix, and are followed one at a time."""

    segment: int
    contracts: Contracts

    def follow(self, stage: Stage) -> Sums:
        sums, market, view = Sums.on(stage), stage.market, views_of(self.contracts)[0]
        mix, paths = Shares(view.equity, view.bonds), stage.paths(view)
        nodes = MarketNodes.for_a_recursion(
            stage.outlook, self.contracts.remaining.max() / 12 - 1, mix.equity * market.process.volatility
        )

        @cache
        def weights_in(year: int) -> tuple[Floats, Floats]:
            """In the scenarios' states, which hold through a year, and with the rates bumped."""
            state = stage.state(12 * year + (not year))
            return nodes.weights(state), nodes.weights(state.bumped())

        projections = projections_of(self.contracts, stage.outlook.assumptions)
        for count in self.contracts.count:
            policy = _Policy(projections.pop(0), stage, mix, paths, nodes)
            for month in aged_by_month(policy.projection, paths, count, sums):
                weights, bumped = (each[: None if month else 1] for each in weights_in(month // 12))
                if month % 12 == 0:
                    sums.owe(month, count * policy.option(month, weights), count * policy.margin(month, weights))
                if month < len(sums.option_delta):
                    sums.expose(month, market, mix, policy.exposure(month, weights, bumped, count))
        return sums
