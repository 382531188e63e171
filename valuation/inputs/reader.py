"""The one tolerant reader: finds a table's sheet, separator and header, and passes over titles, blanks and totals."""

import gc
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from models.core import Array
from valuation.inputs.cells import NO_STORED_VALUE, number_readings, text_of
from valuation.inputs.columns import Column
from valuation.inputs.dialect import squash
from valuation.inputs.problems import Problem, near_match
from valuation.inputs.sources import MAX_ROWS, UNCLOSED_QUOTE, Reading, Sheet, text_sheets
from valuation.inputs.table import Table, objects
from valuation.inputs.workbook_file import WorkbookFile, is_workbook

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Sheet
_TOTAL = re.compile(r"\W*(?:grand |sub-?\s?)?(?:totals?|sum|summe|gesamt|totaal|totale)(?:\W*$|:? )|.+ total$", re.I)
_SUSPECT = re.compile(r"^\W|\s|tota|sum|gesamt", re.I)
_UNITS = re.compile(r"\s*(\(.*\)|\[.*\]|\*)\s*$", re.S)
_BLOCK = 50_000


def open_source(source: Source, reading: Reading) -> list[Sheet] | pd.DataFrame:
    """Every way in which the source might hold the table."""
    if isinstance(source, Sheet):
        return [source]
    if isinstance(source, pd.DataFrame):
        return source
    path = Path(source)
    data = reading.load(path)
    if is_workbook(data, path):
        book = WorkbookFile(data, path, reading)
        return [Sheet.of(book, name) for name in book.sheet_names]
    if not data.startswith(b"PAR1") and path.suffix.lower() != ".parquet":
        return text_sheets(data, path, reading)
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        reading.fail("Parquet needs pyarrow; install Floorline's parquet extra", path)
    try:
        if parquet.read_metadata(io.BytesIO(data)).num_rows > MAX_ROWS:
            reading.fail(f"the limit is {MAX_ROWS:,} rows; split the file", path)
        return pd.read_parquet(io.BytesIO(data))
    except (ArrowException, OSError) as error:
        reading.fail(f"this is not a Parquet file, or it is damaged ({error})", path)


def frame_cells(series: pd.Series) -> Array:
    if series.dtype.kind == "f" and isinstance(series.dtype, np.dtype):
        return series.to_numpy() if series.dtype == float else series.to_numpy().astype(str).astype(float)

    def cell(value: Any) -> Any:
        if isinstance(value, list | np.ndarray):
            return tuple(np.asarray(value).tolist())
        if isinstance(value, bool | np.bool_):
            return str(value).upper()
        return float(value) if isinstance(value, Decimal) else value.item() if isinstance(value, np.number) else value

    return objects([cell(value) for value in series.astype(object).where(series.notna(), None).tolist()])


class Layout:
    """The columns that a table may have. `renamed` maps Floorline's names to the user's."""

    def __init__(self, columns: Iterable[Column], sheet: str = "", renamed: Mapping[str, str] | None = None) -> None:
        self.declared, self.sheet, self.renamed = {column.name: column for column in columns}, sheet, renamed or {}
        self.names: dict[str, list[str]] = {}
        for name, theirs in self.renamed.items():
            self.names.setdefault(squash(theirs), []).append(name)
        for column in self.declared.values():
            for spelling in (column.name, *column.aliases) if column.name not in self.renamed else ():
                self.names.setdefault(squash(spelling), [column.name])

    def recognise(self, header: Any) -> list[str]:
        return self.names.get(squash(header)) or self.names.get(squash(_UNITS.sub("", str(header))), [])

    def score(self, row: Sequence[Any]) -> int:
        return len({name for cell in row if cell is not None for name in self.recognise(text_of(cell))})

    def places(self, headers: list[str], reading: Reading, where: dict[str, Any], warn: bool) -> dict[str, int]:
        places: dict[str, int] = {}
        seen, faults, unknown = set(), [], []
        for place, header in enumerate(headers):
            names = self.recognise(header)
            if header and (header.casefold() in seen or any(name in places for name in names)):
                faults.append(Problem("duplicate column; remove or rename one of the two", column=header, **where))
            seen.add(header.casefold())
            places |= dict.fromkeys(names, place)
            if header and not names:
                unknown.append(f"{header!r}{near_match(header.lower().replace(' ', '_'), self.declared)}")
        for name, theirs in self.renamed.items():
            if name not in places:
                hint = near_match(theirs, headers)
                faults.append(
                    Problem(f"[columns] takes {name} from {theirs!r}, but there is no such column{hint}", **where)
                )
        if unknown and warn:
            reading.notes.append(f"{where['file']}: unknown columns are ignored: {', '.join(unknown)}")
        if faults:
            reading.problems += faults
            reading.finish()
        return places


def _choose(sheets: list[Sheet], layout: Layout, reading: Reading) -> tuple[Sheet, int, Sequence[Any]]:
    """The sheet, and the number and cells of its header: the row that names the most columns."""
    file = sheets[0].file
    if sheets[0].name and len(sheets) > 1:
        asked = reading.dialect.sheet if layout.sheet in ("Policies", "Options", "Quotes", "Prices") else None
        named = [sheet for sheet in sheets if squash(sheet.name) == squash(asked or layout.sheet)]
        if asked and not named:
            reading.fail(
                f"there is no sheet {asked!r}; the sheets are {', '.join(sheet.name for sheet in sheets)}", file
            )
        sheets = named or sheets
    found = [(layout.score(row), sheet, number, row) for sheet in sheets for number, row in sheet.head()]
    if not found:
        reading.fail("it is empty: there is no header and there are no rows", file, sheet=sheets[0].name)
    score, sheet, number, row = max(found, key=lambda entry: (entry[0], len(entry[3]) * bool(entry[1].separator)))
    if score == 0:
        expected = ", ".join(islice(layout.declared, 6))
        reading.fail(f"no header row was found; expected columns such as {expected}", file, sheet=sheet.name)
    rivals = {entry[1].name for entry in found if entry[0] >= max(2, 0.8 * score)}
    if len(rivals) > 1:
        reading.fail(f"the sheets {', '.join(sorted(rivals))} all look like this table; choose one by --sheet", file)
    return sheet, number, row


def _is_aside(filled: list[Any], layout: Layout, headers: list[str]) -> str | None:
    """Why a row that has a label and is not a record can be passed over."""
    labels = (text_of(cell) for cell in filled if isinstance(cell, str) and not cell.replace(".", "", 1).isdigit())
    texts = list(islice((text for text in labels if text != NO_STORED_VALUE and not number_readings(text)), 2))
    if texts and _TOTAL.match(texts[0]) and (len(texts) == 1 or (len(filled) < len(headers) / 2 and ":" in texts[0])):
        return "a total row was passed over"
    if (texts and texts[0].startswith(("# ", "```"))) or (
        len(filled) == len(texts) == 1 and " " in texts[0] and len(headers) > 1
    ):
        return "a line of text was passed over"
    return "a repeated header was passed over" if list(map(text_of, filled)) == [h for h in headers if h] else None


def read_rows(
    sheet: Sheet, after: int, headers: list[str], layout: Layout, reading: Reading
) -> tuple[list[Array], Array]:
    """The cells below row `after` by column, and the rows' numbers."""
    width, blocks, numbers = len(headers), [], []
    asides: dict[str, list[int]] = {}
    first_header = next(filter(None, headers), "")
    rows = (entry for entry in sheet.rows() if entry[0] > after)
    while block := list(islice(rows, _BLOCK)):
        kept = []
        for number, row in block:
            first = row[0] if row else None
            # Most rows are plainly records, and skip the slow tests.
            if (
                len(row) != width
                or first in (None, "", first_header)
                or (type(first) is str and _SUSPECT.search(first))
            ):
                filled = [cell for cell in row if cell is not None and text_of(cell).strip("\0\x1a")]
                aside = _is_aside(filled, layout, headers) if filled else ""
                if aside is not None:
                    asides.setdefault(aside, []).append(number)
                    continue
                if filled[-1] == UNCLOSED_QUOTE:
                    reading.fail(
                        "a quotation mark opens here and runs over later rows; close or remove it",
                        sheet.file,
                        row=number,
                    )
                if sheet.separator and any(text_of(cell) for cell in row[width:]):
                    mend = (
                        "this row has more cells than the header; put quotes round any value that holds "
                        f"{sheet.separator!r}"
                    )
                    reading.problems.append(
                        Problem(mend, sheet.file, row=number, value=sheet.separator.join(row[width:]))
                    )
                    continue
                if sheet.separator and any(headers[len(row) :]):
                    asides.setdefault(
                        "this row is shorter than the header, and its last cells were taken as blank", []
                    ).append(number)
                row = [*row[:width], *[None] * (width - len(row))]
            kept.append(row)
            numbers.append(number)
        blocks.append(
            [_shared(objects(column), bool(sheet.separator)) for column in zip(*kept)] or [objects([])] * width
        )
    for aside, where in asides.items():
        more = f" and {len(where) - 1:,} more" if len(where) > 1 else ""
        reading.notes += [f"{sheet.file}, row {where[0]}{more}: {aside}"] if aside else []
    return [np.concatenate(column) for column in zip(*blocks)] or [objects([])] * width, np.array(numbers, np.intp)


def _shared(cells: Array, are_text: bool) -> Array:
    """Equal strings become one object, which is most of a large file's memory."""
    if not are_text:
        return cells
    codes, distinct = pd.factorize(cells)
    return np.append(distinct, objects([None]))[codes]


def read_table(
    source: Source | list[Sheet], layout: Layout, reading: Reading, warn: bool = True, may_be_empty: bool = False
) -> Table:
    opened = source if isinstance(source, list) else open_source(source, reading)
    if isinstance(opened, pd.DataFrame):
        file = str(source) if isinstance(source, str | os.PathLike) else f"the {layout.sheet.lower()} data frame"
        if any(name and name not in opened and layout.recognise(name) for name in opened.index.names):
            opened = opened.reset_index()
        if len(opened) > MAX_ROWS:
            reading.fail(f"the limit is {MAX_ROWS:,} rows", file)
        kept = opened.notna().any(axis=1).to_numpy()
        headers, sheet = [text_of(name) for name in opened.columns], Sheet(lambda: iter(()), file)
        places = layout.places(headers, reading, {"file": file}, warn)
        cells, numbers = [frame_cells(series)[kept] for _, series in opened.items()], np.flatnonzero(kept) + 1
    else:
        sheet, number, row = _choose(opened, layout, reading)
        headers = ["" if cell is None else text_of(cell) for cell in row]
        places = layout.places(headers, reading, {"file": sheet.file, "sheet": sheet.name, "row": number}, warn)
        collecting = gc.isenabled()
        gc.disable()  # millions of new rows would set off one fruitless collection after another
        try:
            cells, numbers = read_rows(sheet, number, headers, layout, reading)
        finally:
            if collecting:
                gc.enable()
    if not len(numbers) and not may_be_empty:
        reading.fail("there is a header but there are no rows", sheet.file, sheet=sheet.name)
    return Table(reading, sheet.file, sheet.name, headers, cells, numbers, layout.declared, places, sheet.separator)
