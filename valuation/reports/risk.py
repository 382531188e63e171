"""The one-year risk report."""

from typing import Any

import numpy as np
import pandas as pd

from valuation.reports.charts import Chart, money_axis
from valuation.reports.closing import basis_line, write_verdict
from valuation.reports.pages import Page, Report
from valuation.results.labels import label
from valuation.results.risk import LOSSES, Risk

_BINS, _POINTS, _WORST, _WORST_PLOTTED = 40, 1500, 25, 5


def audit_line(found: dict[str, Any]) -> str:
    if not found["policies"]:
        return "Audit: the book has no policy in force, so none is revalued."
    policies = f"{found['policies']:,} polic{'y' if found['policies'] == 1 else 'ies'}"
    whose = f"the whole book of {policies}" if found["whole_book"] else f"a weighted sample of {policies}"
    return (
        f"Audit: {whose}, revalued directly in {found['scenarios']} scenarios, differs by at most "
        f"{found['error']:.3%} of its largest loss, beyond the direct valuation's own error of "
        f"{found['direct_error']:.3%}."
    )


def revaluation_line(summary: dict[str, Any]) -> str:
    found, engine = summary["revaluation"], {"lbsc": "corrected LBSC"}.get(summary["engine"], summary["engine"])
    ways = {
        "netted": f"netted into {found['blocks']:,} blocks and priced by {engine}",
        "recursion": "by their own recursion",
        "regression": f"by regression, with a standard error of up to {found['regression_error']:,.0f}",
    }
    return f"Policy rows revalued: {'; '.join(f'{found[way]:,} {words}' for way, words in ways.items() if found[way])}."


def write_audit(report: Report, table: pd.DataFrame, found: dict[str, Any]) -> None:
    year = found.get("year")
    loss = f"payments in year {year}, plus the value at its end, less today's" if year else "as in the Scenarios sheet"
    page = report.page("Audit", "Audit of the revaluation", f"Losses are {loss}")
    if table.empty:
        page.text(audit_line(found))
        return
    keys, audited = ["scenario", "why"], "the book" if found["whole_book"] else "the weighted sample"
    page.section(f"Losses as reported, and those of {audited} by direct revaluation")
    losses = ["reported_option_loss", "option_loss", "reported_net_loss", "net_loss", "sampling_error"]
    names = {"option_loss": "direct_option_loss", "net_loss": "direct_net_loss"}
    page.table(
        table[[*keys, "rate_shift", "volatility_scale", *losses]].dropna(axis=1, how="all").rename(columns=names)
    )
    page.section(f"Option value of {audited} at the year end")
    names = {"interpolated": "in_the_run", "error": "larger_gap_in_a_loss"}
    values = table[[*keys, "interpolated", "direct", "direct_error", "error", "lbsc_raw_bias"]]
    page.table(values.dropna(axis=1, how="all").rename(columns=names))
    page.text(audit_line(found))


def _measures(result: Risk) -> pd.DataFrame:
    level = f"{result.summary['level'] * 100:g}%"
    rows = {"mean": "Mean", "mean_error": "   its standard error", "var": f"Value at risk, {level}"}
    rows |= {
        "var_low": "   95% interval from",
        "var_high": "   to",
        "expected_shortfall": f"Expected shortfall, {level}",
    }
    rows |= {"expected_shortfall_low": "   95% interval from", "expected_shortfall_high": "   to"}
    return pd.DataFrame(
        {"measure": rows.values()} | {loss: [result.summary[loss][name] for name in rows] for loss in result.losses}
    )


def risk_front_page(report: Report, result: Risk, name: str) -> Page:
    """Everything on it but the charts."""
    subtitle = f"{basis_line(result)}  ·  {result.summary['scenarios']:,} scenarios"
    page = report.page(name, "One-year risk", subtitle, portrait=True, one_page=True)
    page.widths = {0: 28} | dict.fromkeys(range(1, 6), 15)
    write_verdict(page, result)
    page.gap()
    page.section("Loss over one year, in today's money")
    page.table(_measures(result))
    page.row -= 1
    page.text(
        "Option loss is the guarantees' own. Net loss is the whole contracts', "
        "less the gain on the units or cash that back them."
    )
    if "own_funds" in result.summary:
        page.text(
            f"Own funds are {result.summary['own_funds']:,.0f} today. "
            "Their fall also counts what the general account's assets earn."
        )
    page.text(revaluation_line(result.summary))
    page.text(audit_line(result.summary["audit"]))
    page.gap()
    page.section("Contributions to expected shortfall")
    parts = result.contributions.assign(product=result.contributions["product"].map(label))
    parts = parts.rename(columns={"option_value": "option_value_today"})
    page.table(parts, totals=list(parts.columns[2:]))
    return page


def write_risk_charts(page: Page, result: Risk) -> None:
    report, table = page.report, result.table
    data = report.page(
        "Chart data",
        "Data of the risk charts",
        "A histogram of the option loss, and a sample of scenarios with the worst among them",
        portrait=True,
    )
    counts, edges = np.histogram(table["option_loss"], _BINS)
    bins = data.table(pd.DataFrame({"option_loss": (edges[1:] + edges[:-1]) / 2, "scenarios": counts}))
    chosen = table.loc[table.index[:_POINTS].union(table["option_loss"].nlargest(_WORST_PLOTTED).index)]
    points = data.table(
        chosen[list(LOSSES)].assign(market_return=chosen["growth"] - 1), formats={"market_return": "0.0%"}
    )
    money = money_axis(table["option_loss"].abs().max())
    histogram = Chart(
        report,
        "column",
        "Distribution of the option loss",
        {"name": "Option loss", "num_format": money, "interval_unit": 8},
        {"name": "Scenarios"},
        False,
    )
    scatter = Chart(
        report,
        "scatter",
        "Loss against the market's return",
        {"name": "Total return over the year", "num_format": "0%"},
        {"num_format": money},
        False,
    )
    histogram.add("Scenarios", bins.of("option_loss"), bins.of("scenarios"), gap=10)
    page.charts(
        histogram,
        scatter.add("Option loss", points.of("market_return"), points.of("option_loss"), dots=2),
        width=750,
        rows=16,
    )


def write_risk(report: Report, result: Risk) -> None:
    page, table = risk_front_page(report, result, "Summary"), result.table
    worst = table.nlargest(_WORST, "option_loss")
    report.page(
        "Worst scenarios",
        "Worst scenarios",
        "By option loss. Growth is the year's accumulation factor",
        portrait=True,
    ).listing(worst)
    write_audit(report, result.audit, result.summary["audit"])
    report.page("Scenarios", "All scenarios", "Losses are in today's money", portrait=True).listing(table)
    test = report.page(
        "Martingale test",
        "Martingale test",
        "The discounted index has mean 1 only in a market-consistent set",
        portrait=True,
    )
    verdicts = result.martingale["passes"].map({True: "yes", False: "no"})
    test.table(
        result.martingale.drop(columns="passes").assign(consistent_with_1=verdicts),
        formats={"standard_error": "0.0000"},
    )
    write_risk_charts(page, result)
