"""What Run main does: reads the live cells, runs the chosen action, and shows the results or the problems."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

import valuation
from valuation.api.result import Result
from valuation.excel.start_sheet import CHOICES, PROBLEMS_SHEET, REPORT, RESULT_ROWS, RESULTS, STATUS
from valuation.inputs.cells import BadCell, text_of
from valuation.inputs.columns import settle_by
from valuation.inputs.dialect import squash
from valuation.inputs.problems import InputError, InputWarning, Problem
from valuation.inputs.sources import Port, Reading
from valuation.inputs.table import column_letters
from valuation.reports.labels import as_shown, label

_START, _WIDTH = "Start", 7
_PROBLEM_HEADER = ["Floorline found", "Sheet", "Cell", "Row", "Column", "Value", "What to do"]


class Screen(Port, Protocol):
    """A port that can also be written to."""

    def write(self, sheet: str, row: int, column: int, block: Sequence[Sequence[Any]]) -> None: ...

    def replace_sheet(self, sheet: str, block: Sequence[Sequence[Any]], show: bool) -> None: ...

    def show_status(self, text: str | None) -> None: ...

    def open_report(self, path: Path) -> None: ...


class Button:
    def __init__(self, screen: Screen) -> None:
        self.screen = screen
        if _START not in screen.sheet_names:
            raise InputError(f"{screen.name} has no Start sheet; make a workbook with `floorline init`")
        # Cells are found by their labels, so rows can be inserted above them.
        self.labels: dict[str, tuple[int, int, Any]] = {}
        for number, row in screen.rows(_START):
            for place, (cell, value) in enumerate(zip(row, [*row[1:], None]), 1):
                self.labels.setdefault(squash(cell), (number, place, value))

    def _beside(self, name: str, text: str) -> None:
        if squash(name) in self.labels:
            row, column, _ = self.labels[squash(name)]
            self.screen.write(_START, row, column + 1, [[text]])

    def _show_results(self, rows: list[list[str]]) -> None:
        if squash(RESULTS) in self.labels:
            row, column, _ = self.labels[squash(RESULTS)]
            padded = [[*cells, *[None] * _WIDTH][:_WIDTH] for cells in [*rows, *[[]] * RESULT_ROWS][:RESULT_ROWS]]
            self.screen.write(_START, row + 1, column, padded)

    def _show_problems(self, problems: Sequence[Problem], notes: Sequence[str]) -> None:
        rows = [
            ["a problem", p.sheet or Path(p.file).name, p.cell, p.row, p.column, p.value, p.message] for p in problems
        ]
        rows += [["a warning", *[None] * 5, note] for note in notes]
        name = PROBLEMS_SHEET
        while (
            name in self.screen.sheet_names
            and list(next(self.screen.rows(name), (1, []))[1][:1]) != _PROBLEM_HEADER[:1]
        ):
            name = f"Floorline {name}"  # a sheet of the user's own has this name
        self.screen.replace_sheet(name, [_PROBLEM_HEADER, *rows[:50_000]] if rows else [], show=bool(problems))

    def _choices(self) -> list[Any]:
        reading, values = Reading(), []
        for column in CHOICES:
            row, place, cell = self.labels.get(squash(column.name), (0, 0, None))
            given = cell if cell is not None and text_of(cell) else column.default
            try:
                values.append(
                    None
                    if given is None
                    else column.parse(given, settle_by(lambda _: None, lambda _: False), reading.today)
                )
            except BadCell as fault:
                reading.problems.append(
                    Problem(
                        str(fault),
                        self.screen.name,
                        _START,
                        row,
                        column.name,
                        text_of(cell),
                        f"{column_letters(place)}{row}",
                    )
                )
        reading.finish()
        return values

    def _run(self) -> tuple[str, Result]:
        action, engine, scenarios, seed, skip_invalid = self._choices()
        name, _, detail = action.partition(" ")

        def progress(stage: str, done: int, total: int) -> None:
            self.screen.show_status(f"Floorline: {stage} {done / max(total, 1):.0%}")

        arguments = {"seed": seed, "skip_invalid": bool(skip_invalid), "progress": progress}
        arguments |= {"column": detail} if name == "solve" else {} if name == "compare" else {"engine": engine}
        arguments |= (
            {"greeks": bool(detail)} if name == "value" else {"scenarios": scenarios} if name in ("risk", "alm") else {}
        )
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            result = getattr(valuation, name)(self.screen, **arguments)
        cells = repr(
            [
                list(self.screen.rows(sheet))
                for sheet in self.screen.sheet_names
                if sheet != _START and PROBLEMS_SHEET not in sheet
            ]
        )
        live = {f"{self.screen.name} (live cells)": hashlib.sha256(cells.encode()).hexdigest()}
        return name, replace(result, sources=live | result.sources)

    def press(self) -> Path | None:
        """The report's path, or None if the run failed; the Start sheet then says why."""
        self._beside(STATUS, "Running")
        self._beside(REPORT, "")
        self._show_results([])
        try:
            name, result = self._run()
            report = result.save(self.screen.folder / f"{Path(self.screen.name).stem}-{name}.xlsx")
        except InputError as error:
            self._beside(STATUS, f"Not run: {len(error.problems):,} problem(s); see the {PROBLEMS_SHEET} sheet")
            self._show_problems(error.problems, error.notes)
            return None
        except BaseException as error:
            self._beside(STATUS, f"Failed: {error}")
            raise
        finally:
            self.screen.show_status(None)
        headlines, failed = result.headlines(), result.checks["check"][~result.checks["passed"]]
        by_row = headlines.columns[0] == "measure"
        shown = [
            [as_shown(row[0] if by_row else key, cell) for key, cell in zip(headlines, row)]
            for row in headlines.head(RESULT_ROWS).itertuples(index=False)
        ]
        self._show_results([list(map(label, headlines.columns)), *shown])
        verdict = (
            f"; CHECK FAILED: {'; '.join(failed)}"
            if len(failed)
            else f"; see the warnings on the {PROBLEMS_SHEET} sheet"
            if result.notes
            else ""
        )
        self._beside(STATUS, f"Done at {datetime.now():%Y-%m-%d %H:%M}{verdict}")
        self._beside(REPORT, str(report))
        self._show_problems([], result.notes)
        self.screen.open_report(report)
        return report
