"""The steps of a valuation on the insurer's own scenarios: reading the set against the book, and testing it."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from models.core import Floats
from products.blocks.fund import FundSchedule
from products.contract.contracts import Contracts, Form
from scenarios.martingales import LEAST_NOISE, SeriesTest, mean_test, series_tests
from scenarios.risk_neutral import ScenarioSet
from scenarios.short_rates import fitted_rates
from valuation.api.running import Run
from valuation.api.value_checks import rows_check
from valuation.basis import Basis
from valuation.book import Book
from valuation.inputs.files.sources import Reading
from valuation.inputs.market.scenario_sets.reader import read_scenario_set
from valuation.inputs.tables.reader import Source
from valuation.portfolio.given.puts import puts_on_set
from valuation.portfolio.given.scenarios import SetValues, standard_error, value_on_set
from valuation.portfolio.run import BookValues
from valuation.portfolio.views import views_of
from valuation.pricing.registry import AUTO
from valuation.problems import InputError
from valuation.results.result import Check

_STANDARD_ERRORS = 4.5  # for the widest gap over hundreds of dates; docs/scenario-sets.md has its false alarms
_FEW_SCENARIOS = 100
_CROSS_CHECKED, _ROUNDING = 20, 1e-9  # rows, and the gap that two methods may have on the same scenarios
_CHECK_NAMES = {
    "deflator": "The deflators reprice the curve",
    "equity": "Deflated equity is a martingale",
    "bonds": "Deflated bonds are a martingale",
    "cash": "Deflated cash is a martingale",
}


@dataclass(frozen=True, eq=False)
class OnSet:
    """`summary` is what the set adds to the valuation's own."""

    values: BookValues
    checks: list[Check]
    summary: dict[str, Any]
    martingale_tests: pd.DataFrame


def refuse_other_options(engine: str, greeks: bool, paths: int | None, paper_weights: bool) -> None:
    refusals = (
        (engine not in (AUTO, "mc"), f"--engine {engine}", "every contract is projected on the set"),
        (greeks, "--greeks", "rho and vega need a shocked set, so value on each such set in turn"),
        (paths is not None, "--paths", "the set's scenarios are the paths"),
        (paper_weights, "--paper-weights", "LBSC is not used"),
    )
    for is_asked, option, reason in refusals:
        if is_asked:
            raise InputError(f"{option} cannot be used with --scenario-file: {reason}. Leave out one of the two")


def _notes(book: Book, scenarios: ScenarioSet) -> list[str]:
    """What is assumed of the set for this book's sake."""
    notes, views = [], [view for contracts in book.products for view in views_of(contracts)]
    if "bonds" not in scenarios.given and (holders := sum(view.bonds > 0 for view in views)):
        notes.append(
            f"there is no column bonds, so the bonds in {holders:,} of the book's rows earn the return on cash, "
            "without a bond's price risk; add the column, or name it under [scenario_columns]"
        )
    if scenarios.step == 1 and (bridged := sum(view.fixes_inside_months for view in views)):
        notes.append(
            f"the fixings inside a month, in {bridged:,} of the book's rows, are drawn from the seed on a Brownian "
            f"bridge at the set's equity volatility of {scenarios.equity_volatility:.1%}"
        )
    if readers := sum(int(contracts.reads_curve.sum()) for contracts in book.products):
        rates = fitted_rates(scenarios)
        notes.append(
            f"the set has no later curves, so the annuities in {readers:,} of the book's rows are valued on the one "
            f"that each scenario's short rate implies under a Hull-White model fitted to the set, with reversion "
            f"{rates.reversion:.3f} and sigma {rates.sigma:.2%}"
        )
    if len(scenarios) < _FEW_SCENARIOS:
        notes.append(f"{len(scenarios)} scenarios are too few to trust the standard errors and the tests of the set")
    return notes


def _read(run: Run, source: Source, book: Book, basis: Basis) -> ScenarioSet:
    reading = Reading(replace(basis.dialect, sheet=None))
    scenarios, title = read_scenario_set(source, reading, basis.scenario_columns)
    if beyond := int((book.remaining > scenarios.months).sum()):
        longest, policy = int(book.remaining.max()), book.labels["policy_id"].iat[book.remaining.argmax()]
        reading.fail(
            f"the set ends at month {scenarios.months}, but policy {policy} runs to month {longest} "
            f"({beyond:,} of the book's rows outlast the set); give a set of at least {-(-longest // 12)} years",
            title,
        )
    if isinstance(source, pd.DataFrame):  # as text, a large set would take longer to hash than to value
        hashes = pd.util.hash_pandas_object(source).to_numpy().tobytes() + repr(list(source.columns)).encode()
        reading.sources["scenarios (data frame)"] = hashlib.sha256(hashes).hexdigest()
    run.take(reading.sources, [*reading.notes, *(f"{title}: {note}" for note in _notes(book, scenarios))])
    return scenarios


def _series_check(name: str, test: SeriesTest) -> Check:
    what = "the mean deflator from the curve" if test.drift is None else "its mean from 1, or its summed returns from 0"
    method = f"Widest gap of {what}, over {len(test.level.gap):,} dates, in standard errors"
    return Check(_CHECK_NAMES[name], test.widest_gap, _STANDARD_ERRORS, method)


def _test_table(scenarios: ScenarioSet, tests: dict[str, SeriesTest]) -> pd.DataFrame:
    months = np.arange(scenarios.step, scenarios.months + 1, scenarios.step)

    def rows(name: str, test: SeriesTest) -> pd.DataFrame:
        level = {"mean": test.level.mean, "standard_error": test.level.error, "gap": test.level.gap}
        drift_gap = np.nan if test.drift is None else test.drift.gap
        return pd.DataFrame({"series": name, "month": months, **level, "drift_gap": drift_gap})

    return pd.concat([rows(name, test) for name, test in tests.items()], ignore_index=True)


def _leakage(book: Book, found: SetValues) -> tuple[Check, dict[str, float]]:
    money = float((book.fund_values + found.values.columns["pv_premiums"])[book.holds_units].sum()) or 1.0
    leak = mean_test(found.totals.leak, 0.0, LEAST_NOISE * money)
    share = float(leak.mean) / money
    method = (
        f"Funds and premiums less what the funds pay out and are charged is {share:.2%} of them; in standard errors"
    )
    figures = {"leakage": float(leak.mean), "leakage_standard_error": float(leak.error), "leakage_share": share}
    return Check("No money leaks from the book", abs(float(leak.gap)), _STANDARD_ERRORS, method), figures


def _cross_check(run: Run, book: Book, basis: Basis, scenarios: ScenarioSet, values: BookValues) -> list[Check]:
    """Only puts have a second method on a given set."""
    floors = values.columns["death_option_value"] + values.columns["maturity_option_value"]
    are_puts = np.flatnonzero(
        book.column(lambda each: (each.forms(basis.assumptions) == Form.PUTS) & ~each.reads_curve)
    )
    rows = np.sort(are_puts[np.argsort(-floors[are_puts], kind="stable")[:_CROSS_CHECKED]])
    if not rows.size:
        run.notes.append("no policy reduces to puts, so none was cross-checked by a second method on the set")
        return []

    def by_puts(contracts: Contracts) -> Floats:
        schedule = contracts.reduction(basis.assumptions, basis.curve)
        assert isinstance(schedule, FundSchedule)
        return contracts.count * puts_on_set(schedule, scenarios)

    money = np.maximum(book.fund_values + values.columns["pv_premiums"] + floors, 1e-100)[rows]
    gap = np.abs((book.only(rows).column(by_puts) - floors[rows]) / money).max()
    method = f"Largest gap from the puts of {len(rows)} policies on the same scenarios, as a share of fund and premiums"
    return [Check("An independent method agrees", gap, _ROUNDING, method)]


def value_on_file(run: Run, source: Source, book: Book, basis: Basis, cross_check: bool) -> OnSet:
    scenarios = _read(run, source, book, basis)
    tests, found = series_tests(scenarios, basis.curve), value_on_set(book, basis, scenarios, run.settings)
    checks = [_series_check(name, test) for name, test in tests.items()]
    summary: dict[str, Any] = {
        "scenarios": len(scenarios),
        "option_standard_error": float(standard_error(found.totals.option_value)),
        "bel_standard_error": float(standard_error(found.totals.bel)),
    }
    if book.holds_units.any():
        check, figures = _leakage(book, found)
        checks, summary = [*checks, check], summary | figures
    summary["set_tests"] = [
        {"check": each.check, "measured": each.measured, "limit": each.limit, "passed": each.measured <= each.limit}
        for each in checks
    ]
    checks += _cross_check(run, book, basis, scenarios, found.values) if cross_check else []
    return OnSet(found.values, [rows_check(book), *checks], summary, _test_table(scenarios, tests))
