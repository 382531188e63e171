"""What Run main does: reads the live cells, runs the chosen action, and shows the results or the problems."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, Protocol

from valuation.dialect import squash
from valuation.excel.actions import StartSheet
from valuation.excel.start_sheet import PROBLEMS_SHEET, REPORT, RESULT_ROWS, RESULTS, START, STATUS
from valuation.inputs.files.sources import Port
from valuation.output import check_writable
from valuation.problems import InputError, Problem
from valuation.results.labels import as_text
from valuation.results.result import Result

_WIDTH = 7
_PROBLEM_HEADER = ["Floorline found", "Sheet", "Cell", "Row", "Column", "Value", "What to do"]


class Screen(Port, Protocol):
    """A port that can also be written to. `cells_read` holds the sheets that have been read so far."""

    cells_read: dict[str, list[list[Any]]]

    @property
    def open_books(self) -> list[str]: ...

    def write(self, sheet: str, row: int, column: int, block: Sequence[Sequence[Any]]) -> None: ...

    def replace_sheet(self, sheet: str, block: Sequence[Sequence[Any]], show: bool) -> None: ...

    def show_status(self, text: str | None) -> None: ...

    def open_report(self, path: Path) -> None: ...


class Button:
    def __init__(self, screen: Screen) -> None:
        self.screen, self.start = screen, StartSheet(screen)
        self.labels = self.start.labels

    def _beside(self, name: str, text: str) -> None:
        if found := self.labels.get(squash(name)):
            self.screen.write(START, found.row, found.value_column, [[text]])

    def _show_results(self, rows: list[list[str]]) -> None:
        if squash(RESULTS) in self.labels:
            row, column, *_ = self.labels[squash(RESULTS)]
            padded = [[*cells, *[None] * _WIDTH][:_WIDTH] for cells in [*rows, *[[]] * RESULT_ROWS][:RESULT_ROWS]]
            self.screen.write(START, row + 1, column, padded)

    def _show_problems(self, problems: Sequence[Problem], notes: Sequence[str]) -> None:
        rows = [
            ["a problem", p.sheet or Path(p.file).name, p.cell, p.row, p.column, p.value, p.message] for p in problems
        ]
        rows += [["a warning", *[None] * 5, note] for note in notes]
        name = self._problems_sheet()
        self.screen.replace_sheet(name, [_PROBLEM_HEADER, *rows[:50_000]] if rows else [], show=bool(problems))

    def _problems_sheet(self) -> str:
        name = PROBLEMS_SHEET
        while self._is_the_users_own(name):
            name = f"Floorline {name}"
        return name

    def _is_the_users_own(self, name: str) -> bool:
        """Excel ignores case in the names of sheets."""
        if name not in self.screen.sheet_names:
            return name.casefold() in map(str.casefold, self.screen.sheet_names)
        try:
            _, first_row = next(self.screen.rows(name))
        except InputError:
            return True
        return first_row[0] != _PROBLEM_HEADER[0]

    def _report_path(self, action: str) -> Path:
        """Excel opens one workbook of a name: asked for a second, xlwings fails or shows the one already open."""
        taken = {name.casefold() for name in self.screen.open_books}
        stem = f"{Path(self.screen.name).stem}-{action}"
        name, numbers = f"{stem}.xlsx", count(2)
        while name.casefold() in taken:
            name = f"{stem}-{next(numbers)}.xlsx"
        return self.screen.folder / name

    def _run(self) -> tuple[str, Result]:
        action = self.start.action()
        check_writable(self._report_path(action.name))

        def progress(stage: str, done: int, total: int) -> None:
            self.screen.show_status(f"Floorline: {stage} {done / max(total, 1):.0%}")

        result = action.run(self.screen, progress)
        cells = repr([rows for sheet, rows in sorted(self.screen.cells_read.items()) if sheet != START])
        live = {f"{self.screen.name} (live cells)": hashlib.sha256(cells.encode()).hexdigest()}
        return action.name, replace(result, sources=live | result.sources)

    def press(self) -> Path | None:
        """The report's path, or None if the run failed; the Start sheet then says why."""
        self._beside(STATUS, "Running")
        self._beside(REPORT, "")
        self._show_results([])
        try:
            name, result = self._run()
            report = result.save(self._report_path(name))
        except InputError as error:
            self._beside(STATUS, f"Not run: {len(error.problems):,} problem(s); see the {self._problems_sheet()} sheet")
            self._show_problems(error.problems, error.notes)
            return None
        except BaseException as error:
            self._beside(STATUS, f"Failed: {error}")
            raise
        finally:
            self.screen.show_status(None)
        self._show_results(as_text(result.headlines().head(RESULT_ROWS)))
        failed = result.checks["check"][~result.checks["passed"]]
        verdict = (
            f"; CHECK FAILED: {'; '.join(failed)}"
            if len(failed)
            else f"; see the warnings on the {self._problems_sheet()} sheet"
            if result.notes
            else ""
        )
        self._beside(STATUS, f"Done at {datetime.now():%Y-%m-%d %H:%M}{verdict}")
        self._beside(REPORT, str(report))
        self._show_problems([], result.notes)
        self.screen.open_report(report)
        return report
