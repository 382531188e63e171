"""Progress, summaries, errors and exit statuses."""

import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from valuation.inputs.problems import InputError, InputWarning
from valuation.output import check_target, staged, write_table

_MOST_ROWS = 200


def _say(text: str) -> None:
    print(text, file=sys.stderr)


@contextmanager
def guarded() -> Iterator[None]:
    """Exit status 2 for bad input and 1 for anything else, with no traceback unless FLOORLINE_DEBUG is set."""
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # they are printed as notes
            yield
    except InputError as error:
        for note in error.notes:
            _say(f"warning: {note}")
        _say(
            f"{len(error.problems):,} problems; nothing was written:\n{error}"
            if len(error.problems) > 1
            else f"error: {error}"
        )
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        _say("interrupted; nothing was written")
        sys.stderr.flush()
        os._exit(1)  # without waiting for the threads that are still in a kernel
    except (typer.Exit, BrokenPipeError):
        raise
    except Exception as error:
        if os.environ.get("FLOORLINE_DEBUG"):
            raise
        _say(
            f"error: {error}"
            if isinstance(error, OSError)
            else f"error: {type(error).__name__}: {error} (set FLOORLINE_DEBUG=1 for details)"
        )
        raise typer.Exit(1) from None


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Reading", total=None)
        yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)


def print_table(frame: Any, most: int = _MOST_ROWS) -> None:
    from valuation.reports.labels import as_shown, label

    by_row = frame.columns[0] == "measure"
    rows = [[label(name) for name in frame.columns]]
    rows += [
        [as_shown(row[0] if by_row else name, cell) for name, cell in zip(frame.columns, row)]
        for row in frame.head(most).itertuples(index=False)
    ]
    rows = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    sides = [
        ">" if frame[name].dtype.kind in "fiu" or (by_row and place) else "<"
        for place, name in enumerate(frame.columns)
    ]
    for row in [rows[0], ["-" * width for width in widths], *rows[1:]]:
        print("  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths)).rstrip())
    if len(frame) > most:
        print(f"... and {len(frame) - most:,} more rows; --out writes them all")


def _save(result: Any, out: Path | None, scenarios_out: Path | None) -> list[tuple[Path, Path]]:
    """Each file that was asked for, and where it went."""
    with staged() as staging:
        if out:
            result._stage(out, staging)
        if scenarios_out:
            from valuation.inputs.scenario_files import scenario_frame

            check_target(scenarios_out, result.sources)
            frame = scenario_frame(result.scenario_set)
            write_table(frame, staging.file_for(scenarios_out), scenarios_out.suffix, header="rate_shift_1" in frame)
    return list(zip(staging.pending, staging.written))


def run_job(
    job: Callable[[Any], Any],
    out: Path | None,
    as_json: bool,
    show: Callable[[Any], None] | None = None,
    scenarios_out: Path | None = None,
) -> None:
    """`job` takes a progress callback and returns a result. `show` prints what the headlines leave out."""
    with guarded():
        if out:
            check_target(out)
        if scenarios_out:
            check_target(scenarios_out, formats=(".csv", ".parquet"))
            if out and out.resolve() == scenarios_out.resolve():
                raise InputError("--out and --scenarios-out name the same file; choose two names")
        with progress_bar() as progress:
            result = job(progress)
            progress("Writing", 0, 1)
            written = _save(result, out, scenarios_out)
        for note in result.notes:
            _say(f"warning: {note}")
        for reject in result.rejects.head(_MOST_ROWS).itertuples():
            _say(
                f"skipped: {reject.file}, row {reject.row}, column {reject.column}, value {reject.value!r}: "
                f"{reject.message}"
            )
        for check in result.checks[~result.checks["passed"]].itertuples():
            _say(f"CHECK FAILED: {check.check} (measured {check.measured:.3g}, limit {check.limit:.3g})")
        if as_json:
            print(json.dumps(result.summary, indent=2, allow_nan=False))
        else:
            print_table(result.headlines())
            if show:
                show(result)
        for asked, actual in written:
            if asked != actual:
                _say(f"warning: {asked} is open or locked, so it is unchanged and the output is in {actual}")
            elif not as_json:
                print(f"\nWrote {actual}")
