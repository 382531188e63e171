"""Total rows that carry no label, or one that a record could carry too."""

import math
from typing import Any

import numpy as np
import pandas as pd

from models.core import Array, Bools, Floats
from valuation.inputs.files.cells import number_readings, text_of
from valuation.inputs.files.sources import Reading, Sheet
from valuation.inputs.tables.layout import Layout
from valuation.inputs.tables.rows import TOTAL_ROW, Body
from valuation.inputs.tables.units import Dimension
from valuation.problems import Problem

_MARKS = ("point", "comma")
_ROUNDING = 0.5  # a total may be shown in whole units


def _is_blank(cells: Array) -> Bools:
    return np.asarray(pd.isna(cells) | (cells == ""), bool)


def _running_sums(cells: Array, records: Bools) -> tuple[Floats, Floats]:
    """Each cell's figure, and the sum of the records above it, under each decimal mark."""

    def figures(cell: Any) -> list[float]:
        readings = number_readings(text_of(cell)) if isinstance(cell, str) else dict.fromkeys(_MARKS, cell)
        return [value if isinstance(value := readings.get(mark), int | float) else 0.0 for mark in _MARKS]

    codes, distinct = pd.factorize(cells)
    values = np.array([*map(figures, distinct.tolist()), [0.0] * len(_MARKS)])[codes]
    return values, np.cumsum(values * records[:, None], axis=0)


def _adds_up(values: Floats, sums: Floats, row: int, last_total: int | None) -> bool:
    """Whether the row holds the sum of all records above it, or of those since the last total."""
    candidates = [sums[row]] if last_total is None else [sums[row], sums[row] - sums[last_total]]
    pairs = (pair for candidate in candidates for pair in zip(values[row], candidate))
    return any(shown and math.isclose(shown, total, rel_tol=1e-9, abs_tol=_ROUNDING) for shown, total in pairs)


def _complete(body: Body, sure: Bools) -> Bools:
    """Whether each row fills every column that all the sure records fill."""
    blanks = np.array([_is_blank(cells) for cells in body.cells])
    always_filled = ~blanks[:, sure].any(axis=1) & sure.any()
    return blanks[always_filled].sum(axis=0) == 0


def without_totals(body: Body, places: dict[str, int], layout: Layout, sheet: Sheet, reading: Reading) -> Body:
    """A row with none of the layout's keys is no record, and is a total if one of its amounts adds up. A row that is
    labelled like a total is a record if it is as complete as the others, unless the label is its id and it adds up."""
    keys = [name for name in layout.keys if name in places]
    labelled = np.isin(body.numbers, body.labelled)
    keyless = np.all([_is_blank(body.cells[places[name]]) for name in keys], axis=0) if keys else labelled & False
    if keyless.all() or not (keyless | labelled).any():
        return body
    complete = labelled & _complete(body, ~keyless & ~labelled)
    is_led_by_id = bool(keys) and places[keys[0]] == min(places.values())
    amounts = [name for name in places if layout.declared[name].dimension == Dimension.MONEY or name == "count"]
    columns = [_running_sums(body.cells[places[name]], ~keyless & ~labelled) for name in amounts]
    last_total, dropped = None, []
    for row in np.flatnonzero(keyless | labelled).tolist():
        number, adds_up = int(body.numbers[row]), any(_adds_up(*column, row, last_total) for column in columns)
        if complete[row] and not (adds_up and is_led_by_id):
            continue
        dropped.append(row)
        if complete[row]:
            fault = "this row is as complete as a record, but is named and adds up like a total; delete or rename it"
            reading.problems.append(Problem(fault, sheet.file, sheet.name, number))
        elif adds_up or (labelled[row] and not amounts):
            reading.notes.append(f"{sheet.file}, row {number}: {TOTAL_ROW}")
            last_total = row
        else:
            lacks = "lacks cells that the other rows fill" if labelled[row] else f"has no {' or '.join(keys)}"
            mend = "fill it in, or delete it. If it is a total, write Total alone in its first cell"
            reading.problems.append(
                Problem(f"this row {lacks}, and as a total it does not add up; {mend}", sheet.file, sheet.name, number)
            )
    return body.without(dropped)
