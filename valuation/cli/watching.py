"""`floorline watch`: one warm process that runs a workbook's action on each save."""

from datetime import datetime
from pathlib import Path

from valuation.cli.exits import PrintingError, guarded, printing, say, say_failure
from valuation.cli.job import Outputs
from valuation.cli.terminal import say_findings
from valuation.output import staged
from valuation.problems import InputError


def run_once(book: Path, out: Path | None, threads: int | None) -> None:
    """A failure is told, and leaves the earlier report as it was."""
    from valuation.cli.progress import shown_progress
    from valuation.excel.saves import run_saved

    say(f"\n{datetime.now():%H:%M:%S} running {book.name}")
    try:
        with staged() as staging:
            with shown_progress() as progress:
                name, result = run_saved(book, progress, threads)
                outputs = Outputs(out or book.with_name(f"{book.stem}-{name}.xlsx"), None, False, None)
                outputs.stage(result, staging)
            asked_for = list(staging.pending)
            say_findings(result)
            outputs.print_summary(result)
    except (PrintingError, BrokenPipeError):
        raise
    except Exception as error:  # whatever one save does, the next may mend it
        say_failure(error)
        say("Not run: any earlier report is out of date. Mend this and save again")
    else:
        outputs.print_written(asked_for, staging.written)


def keep_running(book: Path, out: Path | None, threads: int | None) -> None:
    with guarded():
        if not book.is_file():
            raise InputError(f"{book}: there is no such file; make a workbook with `floorline init`")
        if book.suffix.lower() not in (".xlsx", ".xlsm"):
            raise InputError(f"{book}: watch takes a Floorline workbook, saved as .xlsx")
        Outputs(out, None, False, None).check([book])
        from valuation.excel.saves import saves

        with printing():
            print(f"Watching {book}. Each save runs the action on its Start sheet; Ctrl-C stops.")
        for _ in saves(book):
            run_once(book, out, threads)
