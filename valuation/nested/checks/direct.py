"""Direct revaluation: each policy is aged by its monthly rules, and valued as `floorline value` would value it then.

It shares nothing with the netted blocks. Arrays are shaped (policies, scenarios), and are of whole rows.
"""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from models.core import Bools, Floats
from models.factors import Factors
from models.processes import Brownian
from products.blocks.columns import groups
from products.blocks.credits import Credits
from products.contract.contracts import Contracts, Form
from products.contract.projection import Projection, projections_of
from valuation.basis import Basis
from valuation.book import Book
from valuation.nested.ageing import aged_by_month
from valuation.nested.regression.inner import REPLICATES, InnerRun, Starts
from valuation.nested.stage import Stage
from valuation.nested.sums import Sums
from valuation.portfolio.run import BookValues, value_book, valuer_for
from valuation.portfolio.views import views_of
from valuation.pricing.engine import Settings
from valuation.pricing.registry import AUTO
from valuation.workers import Workers

_PATHS = 8192
_SLOW_FIXINGS, _FEWER = 24, 8
_TIGHTNESS = 2.0  # of the accuracy standard, which is far below an audit's tolerance
_COVERING = 3.0  # standard errors
_FRESH_PATHS = 3  # a key that the run's own inner paths never have


class Standing(NamedTuple):
    """The option value, the liability beyond the units, and a bound on the error of each."""

    option: Floats
    liability: Floats
    error: Floats

    @classmethod
    def of(cls, values: BookValues, book: Book, basis: Basis) -> "Standing":
        """With factors an error already covers the noise. Without them a simulation's is one standard error."""
        covering = np.where((values.engines == "mc") & (not basis.factors), _COVERING, 1.0)
        columns = values.columns
        return cls(columns["option_value"], columns["bel"] - book.units, covering * columns["error"])


def _valued(book: Book, basis: Basis, settings: Settings) -> tuple[Standing, Floats]:
    """And the value of the expenses. Paths with many dates in a month are slow, so there are fewer of them."""
    found, expenses = np.zeros((3, len(book))), np.zeros(len(book))
    is_slow = book.column(lambda contracts: contracts.readings().fixings > _SLOW_FIXINGS)
    for rows in groups(is_slow):
        some, paths = book.only(rows), _PATHS // (_FEWER if is_slow[rows[0]] else 1)
        values = value_book(some, basis, AUTO, replace(settings, paths=paths), _TIGHTNESS, "")
        found[:, rows], expenses[rows] = Standing.of(values, some, basis), values.columns["pv_expenses"]
    return Standing(*found), expenses


def valued(book: Book, basis: Basis, settings: Settings) -> Standing:
    return _valued(book, basis, settings)[0]


def _base_benefits(base: Contracts, basis: Basis, settings: Settings) -> Floats:
    """The base contract of a reduction has fixed payments, which need the curve alone."""
    market = (
        basis.market
        if base.has_unreduced_rules.any()
        else replace(basis.market, factors=Factors(), process=Brownian(0.0))
    )
    found, expenses = _valued(Book.of(base), basis.in_market(market, basis.assumptions), settings)
    return found.liability - found.option - expenses


@dataclass(frozen=True, eq=False)
class _Aged:
    """One product's policies that outlast the audited date, and their state then."""

    contracts: Contracts
    state: dict[str, Floats]

    def in_scenario(self, scenario: int) -> dict[str, Floats]:
        return {name: values[:, scenario] for name, values in self.state.items()}


def _pays_market_values(contracts: Contracts, stage: Stage) -> Bools:
    """The rules hold those who leave until the period's end, which is the same under pricing alone."""
    is_credited = contracts.forms(stage.outlook.assumptions) == Form.CREDITS
    credits = contracts.reduction(stage.outlook.assumptions, stage.market.curve) if is_credited.any() else None
    return is_credited & (isinstance(credits, Credits) and credits.at_market)


def _keeps_private_state(projection: Projection, month: int) -> bool:
    """Whether a contract has state that none of its terms can hold."""
    contract, state = projection.contract, projection.state()
    if not contract.resumes[0]:
        return True
    private = state.keys() - {field.name for field in fields(contract)} - {"in_force", "base_account"}
    if not (private and contract.has_unreduced_rules[0]):
        return False
    resumed = contract[np.zeros(projection.paths, np.intp)].aged(state, month).opening()
    return not all(np.allclose(resumed[name], state[name]) for name in private)


class DirectRevaluation:
    """At the end of `year`, counted from 1. `paid` has that year's payments of the options and in all, discounted to
    today and shaped (2, policies, months, scenarios)."""

    def __init__(self, book: Book, basis: Basis, stages: list[Stage], year: int, settings: Settings) -> None:
        self.book, self.basis, self.month, self.settings = book, basis, 12 * year, settings
        found = [self._age(stage) for stage in stages]
        self.paid = np.concatenate([paid for paid, _, _ in found], axis=-1)
        cases = [
            (*stage.state(self.month), aged, s) for stage, (_, aged, _) in zip(stages, found) for s in range(len(stage))
        ]
        revalue = partial(_revalue, len(book), basis, year, replace(settings, workers=Workers()))
        by_scenario = np.stack(list(settings.workers.map(revalue, cases, "Auditing")), axis=-1)
        self.standing = Standing(*(by_scenario + np.concatenate([simulated for *_, simulated in found], axis=-1)))

    def _age(self, stage: Stage) -> tuple[Floats, list[_Aged], Floats]:
        paid, aged = np.zeros((2, len(self.book), 12, len(stage))), []
        simulated, in_year = np.zeros((3, len(self.book), len(stage))), slice(self.month - 12, self.month)
        for contracts in self.book.products:
            at_market, states = _pays_market_values(contracts, stage), {}
            projections = projections_of(contracts, stage.outlook.assumptions)
            for place, (projection, view) in enumerate(zip(projections, views_of(contracts), strict=True)):
                row, sums, exits = contracts.row[place], Sums.on(stage), Sums.on(stage)
                for month in aged_by_month(projection, stage.paths(view), contracts.count[place], sums):
                    if at_market[place] and month > in_year.start:
                        self._pay_market_values(projection, stage, month, exits)
                    if at_market[place] and in_year.start <= month < self.month:
                        self._pay_expenses(projection, stage, month, exits)
                    if month == self.month:
                        break
                if at_market[place] and in_year.start < projection.months <= self.month:
                    self._pay_market_values(projection, stage, projection.months, exits)
                flows = exits if at_market[place] else sums
                paid[:, row] = flows.option_paid[in_year], flows.outgo[in_year]
                if projection.months > self.month and _keeps_private_state(projection, self.month):
                    simulated[:, row] = self._simulated(projection, stage)
                elif projection.months > self.month:
                    states[place] = projection.state()
            if states:
                state = {name: np.array([each[name] for each in states.values()]) for name in projections[0].opening}
                aged.append(_Aged(contracts[list(states)], state))
        return paid, aged, simulated

    def _pay_market_values(self, projection: Projection, stage: Stage, end: int, sums: Sums) -> None:
        """To the exits of the month that ends here."""
        contract, state, assumptions = projection.contract, projection.state(), stage.outlook.assumptions
        own, base = state["fund_value"].copy(), state["base_account"].copy()
        for scenario, (shift, scale) in enumerate(zip(*stage.state(end), strict=True)):
            aged = contract.aged({name: values[[scenario]] for name, values in state.items()}, end)
            if aged.lapses_at_market[0]:
                basis = self.basis.in_market(market := stage.market.at(end / 12, shift, scale), assumptions)
                credits = aged.reduction(assumptions, market.curve)
                assert isinstance(credits, Credits)
                own[scenario] = credits.market_value(
                    valuer_for(basis, AUTO, self.settings, _TIGHTNESS).calls(), market.curve
                )[0]
                at_the_end = credits.credited(base[[scenario]], credits.base_credit)
                base[scenario] = at_the_end[0] * market.curve.discount(credits.months_left[0] / 12)
        lives, discount, month = contract.lives(assumptions), stage.scenario_discount, end - 1
        paying = contract.count * lives.paying[0, month] * discount[end]
        sums.pay(month, paying * (own - base), paying * base)

    def _pay_expenses(self, projection: Projection, stage: Stage, month: int, sums: Sums) -> None:
        contract, lives = projection.contract, projection.contract.lives(stage.outlook.assumptions)
        of_one = lives.expenses[0, month] + lives.fund_expense[0] * projection["fund_value"]
        sums.pay(month, 0.0, contract.count * lives.in_force[0, month] * of_one * stage.scenario_discount[month])

    def _simulated(self, projection: Projection, stage: Stage) -> Floats:
        """On fresh paths from its state in each scenario."""
        contract, (shifts, scales) = projection.contract, stage.state(self.month)
        starts = Starts(self.month, projection.state(), shifts, np.arange(len(scales)))
        inner = InnerRun(contract, np.array([_PATHS]), stage.market, scales, (self.settings.seed, 0, _FRESH_PATHS))
        option, base = contract.count * inner.values([projection], [[starts]])[0][0]
        error = (
            _COVERING
            * np.maximum(*(each.std(axis=1, ddof=1) for each in (option, option + base)))
            / np.sqrt(REPLICATES)
        )
        return np.array([option.mean(axis=1), (option + base).mean(axis=1), error])


def _revalue(
    rows: int, basis: Basis, year: int, settings: Settings, case: tuple[Floats, Floats, list[_Aged], int]
) -> Floats:
    """The Standing of every row in one scenario."""
    shifts, scales, products, scenario = case
    later = basis.in_market(basis.market.at(year, shifts[scenario], scales[scenario]), basis.assumptions.after(year))
    found = np.zeros((3, rows))
    for aged in products:
        state = aged.in_scenario(scenario)
        own, base = aged.contracts.aged(state, 12 * year), aged.contracts.aged_base(state, 12 * year)
        (option, liability, error), expenses = _valued(Book.of(own), later, settings)
        if base is not None and not np.array_equal(base.fund_value, own.fund_value):
            option = liability - expenses - _base_benefits(base, later, settings)
        found[:, aged.contracts.row] = state["in_force"] * np.array([option, liability, error])
    return found
