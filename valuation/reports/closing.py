"""What every report has: the verdict on its first page, and its basis, checks, rejects and run record."""

import numbers
from pathlib import Path
from typing import Any

import pandas as pd

from valuation.reports.pages import GREEN, ORANGE, RED, Page, Report
from valuation.results.labels import label
from valuation.results.result import Result

_LONGEST_MODEL = 70  # characters that a subtitle has room for
_MEASURED = "[=0]0;[<0.001]0.0E+00;0.0##"


def basis_line(result: Result, model: str | None = None) -> str:
    """`model` names what stood in for the basis's own."""
    dated = f"At {result.settings['valuation_date']}" if "valuation_date" in result.settings else ""
    names = {"market.rate_model": "stochastic rates", "market.activity": "stochastic volatility"}
    factors = "" if model else " and ".join(words for key, words in names.items() if key in result.settings)
    model = model or str(result.settings.get("market.model", ""))[:_LONGEST_MODEL]
    parts = [dated, f"{result.summary['policies']:,} policy rows", model, factors]
    return "  ·  ".join(filter(None, parts))


def write_verdict(page: Page, result: Result, columns: int | None = None) -> None:
    failed = result.checks["check"][~result.checks["passed"]]
    if len(failed):
        page.text(
            f"{len(failed)} of {len(result.checks)} checks FAILED. See Checks for: “{'”, “'.join(failed)}”.",
            columns,
            RED,
            True,
        )
    elif len(result.checks):
        page.text(f"All checks pass ({len(result.checks)}).", columns, GREEN, True)
    if result.notes:
        page.text(
            f"The Checks sheet has {len(result.notes)} note{'s' * (len(result.notes) > 1)} on this run.",
            columns,
            ORANGE,
        )


def as_written(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "; ".join(map(as_written, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.12g}" if isinstance(value, numbers.Real) and not isinstance(value, int) else str(value)


def write_closing_pages(report: Report, result: Result) -> None:
    if result.settings:
        page = report.page("Basis", "Basis", "Every key that was given, and the process that results", portrait=True)
        page.listing(
            pd.DataFrame({"key": result.settings.keys(), "value": map(as_written, result.settings.values())}), frozen=0
        )
        if (curve := getattr(result, "curve", None)) is not None:
            page.section("Annually compounded spot rates")
            page.table(
                pd.DataFrame(
                    {
                        "maturity": [f"{t:g} years" for t in curve["maturity"]],
                        "spot_rate": [f"{r:.3%}" for r in curve["spot_rate"]],
                    }
                )
            )
    if len(result.checks) or result.notes:
        page = report.page(
            "Checks", "Checks", "Each is computed from this run, and passes if what was measured is within its limit"
        )
        if len(result.checks):
            page.table(
                result.checks.rename(columns={"passed": "result"}),
                formats=dict.fromkeys(("measured", "limit"), _MEASURED),
            )
        if result.notes:
            page.section("Notes")
            for note in result.notes:
                page.text(note, max(len(page.widths), 5) if page.widths else 14, "black")
    if len(result.rejects):
        report.page("Rejects", "Rejected rows", "These were skipped, and are in no total").listing(
            result.rejects, frozen=0
        )
    page = report.page(
        "Run record", "Run record", "The same version, inputs and seed give the same numbers", portrait=True
    )
    page.table(pd.DataFrame({"item": map(label, result.record), "value": map(as_written, result.record.values())}))
    page.table(
        pd.DataFrame({"Input": [Path(name).name for name in result.sources], "SHA-256": result.sources.values()}),
        raw_headers=True,
    )
