"""The report of an analysis of change."""

import numpy as np
import pandas as pd

from valuation.reports.balance_sheet import write_balance_sheet
from valuation.reports.charts import Chart, money_axis
from valuation.reports.closing import as_written, write_verdict
from valuation.reports.pages import GREEN, NAVY, ORANGE, Page, Report, money_format
from valuation.reports.stress import write_stress_details
from valuation.results.labels import label
from valuation.results.movement import VALUES, Movement

_STEPS = {
    "opening": "",
    "expected": "Time passing, on the opening basis and its forward rates",
    "exits": "Actual against expected deaths and lapses",
    "funds": "Actual against expected funds, guarantees and index levels",
    "data": "Other differences in the policies and their plans",
    "decrements": "The closing basis's mortality and lapses",
    "expenses": "Its expenses",
    "rates": "Its curve and rate model",
    "volatility": "The rest of its market",
    "new_business": "Policies that are only in the closing file",
    "closing": "",
}
_PARTS = {
    "cash_flows": ("Cash flows", "Expected premiums in, less benefits and expenses out"),
    "unwinding": ("Unwinding", "Interest at the forward rates"),
    "time_value": ("Release of time value", "The period's market risk has passed"),
    "credits_added": ("Credits added to accounts", "These leave the option value, and stay in the BEL"),
}
_MOST_FINDINGS = 5000  # of each check; the result has them all
_ROOM_BELOW = 0.6  # of the steps' range, by which a cut axis starts below the lowest of them


def _write_summary(page: Page, data: Page, result: Movement) -> None:
    table, errors = result.table, [step["error"] for step in result.summary["steps"].values()]
    page.widths = {0: 25, 1: 15, 2: 15, 3: 10, 4: 52}
    write_verdict(page, result)
    page.gap()
    formats = dict.fromkeys((*VALUES, "error"), money_format(table["bel"].abs().max()))
    last = len(table) - 1
    shown = table.assign(step=table["step"].map(label), error=errors, what_changes=table["step"].map(_STEPS))
    sums = {name: lambda here, row, name=name: f"=SUM({here.of(name, 0, last)})" * (row == last) for name in VALUES}
    page.table(shown, formats=formats, formulas=sums, strong=(0, last))
    for name in VALUES:
        page.charts(_waterfall(page.report, data, table, name), width=850, rows=14)
    if result.summary["months"]:
        page.section("The expected step")
        parts = result.expected[result.expected[VALUES].any(axis=1) | (result.expected["part"] != "credits_added")]
        names, meanings = zip(*parts["part"].map(_PARTS))
        shown = parts.assign(part=names, **{" ": ""}, meaning=meanings)
        page.table(shown, totals=VALUES, formats=formats)


def _waterfall(report: Report, data: Page, table: pd.DataFrame, name: str) -> Chart:
    """Each step is a bar on an unseen one. Where the running total changes sign, the bars start from 0 instead."""
    running = table[name].iloc[:-1].cumsum().to_numpy()
    low, high, changes = running.min(), running.max(), table[name].to_numpy()[1:-1]
    sign, floats = -1.0 if low < 0 else 1.0, low >= 0 or high <= 0
    bars = pd.DataFrame(
        {"step": table["step"].map(label), "unseen": 0.0, "level": np.nan, "rise": np.nan, "fall": np.nan}
    )
    bars.loc[[0, len(table) - 1], "level"] = running[0], running[-1]
    inner, sizes = bars.index[1:-1], sign * np.abs(changes) if floats else changes
    bars.loc[inner, "unseen"] = floats * sign * np.minimum(sign * running[:-1], sign * running[1:])
    bars.loc[inner, "rise"], bars.loc[inner, "fall"] = (
        np.where(side, sizes, np.nan) for side in (changes > 0, changes < 0)
    )
    data.section(label(name))
    where = data.table(bars)
    axis: dict[str, object] = {"num_format": money_axis(max(-low, high))}
    title = f"{label(name)}, from opening to closing"
    if (start := _axis_start(low, high)) > 0:
        axis, title = axis | {"min": start}, f"{title} (the axis does not start at 0)"
    chart = Chart(report, "column", title, {}, axis, legend=False, subtype="stacked")
    chart.add("Unseen", where.of("step"), where.of("unseen"), fill={"none": True})
    for column, color in (("level", NAVY), ("rise", ORANGE), ("fall", GREEN)):
        chart.add(label(column), where.of("step"), where.of(column), color)
    return chart


def _axis_start(low: float, high: float) -> float:
    """A round figure below the steps, so that they show beside the far larger totals."""
    if low <= 0 or high == low:
        return 0.0
    unit = 10 ** np.floor(np.log10(high - low))
    return float(unit * np.floor((low - _ROOM_BELOW * (high - low)) / unit))


def _write_plans(report: Report, result: Movement) -> None:
    page, steps = (
        report.page("By plan", "The steps by plan", "A policy stands under its opening plan"),
        list(result.table["step"]),
    )
    for name, table in result.by_plan.groupby("amount"):
        page.section(label(str(name)))
        formats = dict.fromkeys(steps, money_format(table[steps].abs().max().max()))
        page.table(
            table.drop(columns="amount").assign(product=table["product"].map(label)), totals=steps, formats=formats
        )


def _write_movers(report: Report, result: Movement) -> None:
    page = report.page(
        "Largest movers",
        "Largest movers",
        "Opening policies, by their change in BEL beyond the expected step",
        portrait=True,
    )
    movers, amounts = result.movers, ["opening", "expected", "unexpected", "closing"]
    if not len(movers):
        page.text("Every policy moved as expected.", 6)
        return
    formats = dict.fromkeys(amounts, money_format(movers[amounts].abs().max().max()))
    page.table(movers.assign(mostly_from=movers["mostly_from"].map(label)), formats=formats)


def _write_data_checks(report: Report, result: Movement) -> None:
    page = report.page("Data checks", "Data checks", "The closing file against the opening one", portrait=True)
    page.table(result.data_checks.assign(check=result.data_checks["check"].map(label)))
    if len(result.findings):
        shown = result.findings.groupby("check", sort=False).head(_MOST_FINDINGS)
        about = "What each data check found" + f", up to {_MOST_FINDINGS:,} rows of each" * (
            len(shown) < len(result.findings)
        )
        page = report.page("Findings", "Findings", about, portrait=True)
        page.listing(
            shown.assign(check=shown["check"].map(label)),
            frozen=0,
            formats={"expected": "#,##0.00##", "closing": "#,##0.00##"},
        )


def _write_basis_changes(report: Report, result: Movement) -> None:
    old, new = (
        {key: as_written(value) for key, value in each.items()} for each in (result.opening_settings, result.settings)
    )
    rows = [(key, old.get(key, ""), new.get(key, "")) for key in old | new if old.get(key) != new.get(key)]
    if rows:
        about = "The keys that differ. A table that changed under the same name shows in the run record"
        report.page("Basis changes", "Changes of basis", about).table(
            pd.DataFrame(rows, columns=["key", "opening", "closing"])
        )


def write_movement(report: Report, result: Movement) -> None:
    summary = result.summary
    dates = (
        f"From {summary['opening_date']} to {summary['closing_date']}" if summary["months"] else "Two runs at one date"
    )
    line = f"{dates}  ·  {summary['opening_policies']:,} policy rows, and then {summary['policies']:,}"
    front = report.page("Movement", "Analysis of change", line, portrait=True, one_page=True)
    if result.stress:
        write_balance_sheet(report, result.stress)
    for write in (_write_plans, _write_movers, _write_data_checks, _write_basis_changes):
        write(report, result)
    if result.stress:
        write_stress_details(report, result.stress)
    _write_summary(front, report.page("Chart data", "Chart data", "The bars of the waterfalls", portrait=True), result)
