"""The action that a workbook's Start sheet asks for, whether the button or `floorline watch` runs it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from valuation.api.alm import alm
from valuation.api.movement import movement
from valuation.api.price import compare, price
from valuation.api.risk import risk
from valuation.api.solve import solve
from valuation.api.stress import stress
from valuation.api.value import value
from valuation.dialect import squash
from valuation.excel.start_sheet import CHOICES, OPENING_BOOK, START
from valuation.inputs.files.cells import BadCell, Spanned, text_of
from valuation.inputs.files.sources import Port, Reading
from valuation.inputs.tables.columns import Column, settle_by
from valuation.inputs.tables.table import column_letters
from valuation.problems import InputError, InputWarning, Problem
from valuation.results.result import Result
from valuation.workers import Progress

_JOBS: dict[str, Callable[..., Result]] = {
    job.__name__: job for job in (value, risk, alm, stress, movement, solve, price, compare)
}


class Label(NamedTuple):
    """Where a label is, and the cell to its right. Columns are counted from 1."""

    row: int = 0
    column: int = 0
    value_column: int = 1
    value: Any = None


@dataclass(frozen=True)
class Action:
    """Its fields are the Start sheet's CHOICES."""

    chosen: str
    engine: str
    scenarios: float | None
    seed: float
    skip_invalid: float
    opening_book: str | None

    @property
    def name(self) -> str:
        return self.chosen.partition(" ")[0]

    def run(self, book: Port, progress: Progress | None, threads: int | None = None) -> Result:
        name, _, detail = self.chosen.partition(" ")
        arguments: dict[str, Any] = {
            "seed": self.seed,
            "skip_invalid": bool(self.skip_invalid),
            "progress": progress,
            "threads": threads,
        }
        own: dict[str, dict[str, Any]] = {
            "value": {"greeks": bool(detail)},
            "risk": {"scenarios": self.scenarios},
            "alm": {"scenarios": self.scenarios},
            "solve": {"column": detail},
        }
        arguments |= own.get(name, {}) | ({} if name in ("solve", "compare") else {"engine": self.engine})
        earlier = [book.folder / str(self.opening_book).strip('"').replace("\\", "/")] if name == "movement" else []
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return _JOBS[name](*earlier, book, **arguments)


class StartSheet:
    """Cells are found by their labels, so rows can be inserted above them."""

    def __init__(self, book: Port) -> None:
        if START not in book.sheet_names:
            raise InputError(f"{book.name} has no Start sheet; make a workbook with `floorline init`")
        self.file, self.labels = book.name, dict[str, Label]()
        for number, row in book.rows(START):
            cells = [(column, cell) for column, cell in enumerate([*row, None], 1) if not isinstance(cell, Spanned)]
            for (column, cell), beside in pairwise(cells):
                self.labels.setdefault(squash(cell), Label(number, column, *beside))

    def _problem(self, name: str, message: str) -> Problem:
        row, _, place, cell = self.labels.get(squash(name), Label())
        address = f"{column_letters(place - 1)}{row}" if row else ""
        return Problem(message, self.file, START, row or None, name, "" if cell is None else text_of(cell), address)

    def _read(self, column: Column, reading: Reading) -> Any:
        cell = self.labels.get(squash(column.name), Label()).value
        if (given := cell if cell is not None and text_of(cell) else column.default) is None:
            return None
        try:
            return column.parse(given, settle_by(lambda _: None, lambda _: False), reading.today)
        except BadCell as fault:
            reading.problems.append(self._problem(column.name, str(fault)))
            return None

    def action(self) -> Action:
        reading = Reading()
        action = Action(*(self._read(column, reading) for column in CHOICES))
        if action.chosen == "movement" and not action.opening_book:
            mend = (
                f"movement needs the earlier workbook; write its file name in the cell to the right of {OPENING_BOOK}"
            )
            reading.problems.append(self._problem(OPENING_BOOK, mend))
        reading.finish()
        return action
