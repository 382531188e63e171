"""The commands for options, market data and the workbook."""

import json
from pathlib import Path
from typing import Annotated

import typer

import valuation
from valuation.cli import shared as o
from valuation.cli.exits import guarded, printing, say
from valuation.cli.portfolio_commands import call
from valuation.cli.shared import app, option


@app.command()
def price(
    options: Annotated[Path, typer.Argument(help="A table of options, or a Floorline workbook.", show_default=False)],
    engine: o.EngineName = "auto",
    compare: Annotated[bool, option("Run every engine that applies, side by side.", "--compare")] = False,
    paths: o.Paths = None,
    paper_weights: o.PaperWeights = False,
    out: o.Out = None,
    as_json: o.Json = False,
    strict: o.Strict = False,
    seed: o.Seed = 1,
    threads: o.Threads = None,
    skip_invalid: o.SkipInvalid = False,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
    units: o.Units = None,
    ignore: o.Ignored = None,
) -> None:
    """Price a table of options."""
    if compare and engine != "auto":
        raise typer.BadParameter("--compare runs every engine, so leave out --engine")
    if strict and not compare:
        say("warning: only --compare checks prices, so --strict fails on skipped rows alone")
    call("compare" if compare else "price", locals(), compare=..., engine=... if compare else engine)


@app.command()
def calibrate(
    data: Annotated[
        Path, typer.Argument(help="A price history, option quotes or swaption volatilities.", show_default=False)
    ],
    model: Annotated[str, typer.Option(help="gbm, vg, nig, gh, meixner, merton, kou, or all for the best.")] = "all",
    per_year: Annotated[float | None, option("Observations a year of a history; by default from its dates.")] = None,
    min_maturity: Annotated[float, option("Leave out quotes shorter than this, in years.")] = 0.0,
    activity: Annotated[bool, option("Fit stochastic volatility too, to option quotes.", "--activity")] = False,
    basis: Annotated[Path | None, option("A basis, for its curve, rate model and date.", "--basis")] = None,
    curve: Annotated[Path | None, option("Spot rates or par swap rates, in place of the basis's.", "--curve")] = None,
    quote_date: Annotated[str | None, option("Of quotes that give only expiries, such as 2025-12-31.")] = None,
    out: o.Out = None,
    as_json: o.Json = False,
    strict: o.Strict = False,
    seed: o.Seed = 1,
    threads: o.Threads = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    encoding: o.Encoding = None,
    sheet: o.SheetName = None,
    units: o.Units = None,
    ignore: o.Ignored = None,
) -> None:
    """Fit a process to a price history or option quotes, or a rate model to swaptions."""
    call("calibrate", locals(), lambda result: print(f"\n{result.basis_lines()}"), seed=...)


@app.command()
def validate(
    out: Annotated[Path, typer.Option(help="Where the report goes.")] = Path("floorline-validation.xlsx"),
    as_json: o.Json = False,
    strict: o.Strict = False,
    seed: o.Seed = 1,
    threads: o.Threads = None,
) -> None:
    """Recompute the published figures, and name those that are printed wrongly."""
    call("validate", locals())


@app.command()
def init(
    book: Annotated[Path, typer.Argument(help="The workbook to write, such as book.xlsx.", show_default=False)],
    as_json: o.Json = False,
) -> None:
    """Write the input workbook, filled with a sample, and its launcher."""
    with guarded():
        workbook, launcher = valuation.init(book)
        with printing():
            if as_json:
                print(json.dumps({"workbook": str(workbook), "launcher": str(launcher)}))
            else:
                print(
                    f"Wrote {workbook} and {launcher}. Open the workbook, or run: "
                    f"floorline value {workbook} --out report.xlsx"
                )


@app.command()
def doctor(
    book: Annotated[Path | None, typer.Argument(help="A workbook to check too.", show_default=False)] = None,
    as_json: o.Json = False,
) -> None:
    """Check the set-up and, where Excel exists, run a live self-test."""
    with guarded():
        from valuation.excel.doctor import FAILED, examine

        findings = list(examine(book))
        with printing():
            if as_json:
                print(json.dumps([finding._asdict() for finding in findings], indent=2))
            else:
                print("\n".join(f"{finding.status:<8}{finding.subject}: {finding.detail}" for finding in findings))
        failed = [finding.subject for finding in findings if finding.status == FAILED]
        raise typer.Exit(0 if not failed else 2 if all(subject.startswith("Workbook") for subject in failed) else 1)


@app.command()
def watch(
    book: Annotated[Path, typer.Argument(help="A Floorline workbook.", show_default=False)],
    out: Annotated[Path | None, option("Where each report goes; by default beside the workbook.")] = None,
    threads: o.Threads = None,
) -> None:
    """Run the Start sheet's action each time the workbook is saved, with no add-in."""
    from valuation.cli.watching import keep_running

    keep_running(book, out, threads)
