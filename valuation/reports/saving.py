"""Saving a result as a report or as a table, by the file's suffix."""

from pathlib import Path

from valuation.output import Staging, check_target, refuse_input, staged
from valuation.output.tables import write_table
from valuation.results.result import Result


def stage(result: Result, path: Path, staging: Staging) -> None:
    """Writes under a temporary name, which the caller's `staging` makes final."""
    check_target(path, result.sources)
    if path.suffix.lower() != ".xlsx":
        write_table(result.table, staging.file_for(path), path.suffix)
        return
    from valuation.reports.contents import write_report  # XlsxWriter loads only for a report

    write_report(result, path, staging)
    for target in staging.pending:  # a long report has tables beside it
        refuse_input(target, result.sources)


def save(result: Result, path: Path) -> Path:
    """The writer behind `Result.save`. A pickled result refers to it by this name."""
    with staged() as staging:
        stage(result, path, staging)
    return staging.written[0]
