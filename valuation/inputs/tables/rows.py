"""The rows below a header: its records, apart from the blanks, totals, notes and markers among them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from models.core import Array, Ints
from valuation.inputs.files.cells import NO_STORED_VALUE, Spanned, number_readings, text_of
from valuation.inputs.files.long_text import packed, pieces_of, plain_columns, shared
from valuation.inputs.files.sources import UNCLOSED_QUOTE, Reading, Rows, Sheet, TextRows
from valuation.inputs.tables.table import objects
from valuation.problems import Problem

_TOTAL = re.compile(r"\W*(?:grand |sub-?\s?)?(?:totals?|sum|summe|gesamt|totaal|totale)(?:\W*$|:? )|.+ total$", re.I)
_BARE_TOTAL = re.compile(r"\W*(?:grand |sub-?\s?)?(?:totals?|sum|summe|gesamt|totaal|totale)\W*$", re.I)
_SUSPECT = re.compile(r"^\W|\s|tota|sum|gesamt", re.I)
_MAY_BE_SUSPECT = r"(?i)^$|^\W|[^!-~]|tota|sum|gesamt"  # the same and more, in the ASCII classes that Arrow has
_RULED = re.compile(r"[-–—=_ ]+")
TOTAL_ROW = "a total row was passed over"
_LINE_OF_TEXT = "a line of text was passed over"
_BLOCK = 50_000
_MOST_REMARKS = 100


@dataclass
class Body:
    """The records' cells by column, their row numbers, and the lines of text among them. `labelled` holds the
    numbers of the rows that start like a total, as `Total Return` does, and may be one."""

    cells: list[Array]
    numbers: Ints
    remarks: list[tuple[int, str]] = field(default_factory=list)
    labelled: list[int] = field(default_factory=list)

    def without(self, rows: Sequence[int]) -> "Body":
        kept = np.delete(np.arange(len(self.numbers)), rows)
        return replace(self, cells=[cells[kept] for cells in self.cells], numbers=self.numbers[kept])


def _is_aside(filled: list[Any], headers: list[str]) -> str | None:
    """Why a row that has a label and is not a record can be passed over."""
    labels = (text_of(cell) for cell in filled if isinstance(cell, str) and not cell.replace(".", "", 1).isdigit())
    texts = list(islice((text for text in labels if text != NO_STORED_VALUE and not number_readings(text)), 2))
    if texts and _TOTAL.match(texts[0]):
        is_sparse = len(filled) < len(headers) / 2 and (len(texts) == 1 or ":" in texts[0])
        if is_sparse or (len(texts) == 1 and _BARE_TOTAL.match(texts[0])):
            return TOTAL_ROW
    is_sentence = len(filled) == len(texts) == 1 and " " in texts[0] and len(headers) > 1
    if is_sentence or (texts and texts[0].startswith(("# ", "```"))):
        return _LINE_OF_TEXT
    return "a repeated header was passed over" if list(map(text_of, filled)) == [h for h in headers if h] else None


def _shared(cells: Array, are_text: bool) -> Array:
    """Equal strings become one object, which is most of a large file's memory."""
    if not are_text:
        return objects([cell.value if type(cell) is Spanned else cell for cell in cells])
    codes, distinct = pd.factorize(cells)
    return np.append(distinct, objects([None]))[codes]


class _Sorter:
    """Tells records from the other rows, and keeps what is to be said of those."""

    def __init__(self, sheet: Sheet, headers: list[str], reading: Reading) -> None:
        self.sheet, self.headers, self.reading = sheet, headers, reading
        self.first_header = next(filter(None, headers), "")
        self.asides: dict[str, list[int]] = {}
        self.remarks: list[tuple[int, str]] = []
        self.labelled: list[int] = []

    def records(self, rows: Rows) -> Iterator[tuple[int, Sequence[Any]]]:
        width, odd_starts = len(self.headers), (None, "", self.first_header)
        for number, row in rows:
            first = row[0] if row else None
            # Most rows are plainly records, and skip the slow tests.
            if len(row) == width and first not in odd_starts and not (type(first) is str and _SUSPECT.search(first)):
                yield number, row
            elif self._is_record(number, row):
                yield number, [*row[:width], *[None] * (width - len(row))]

    def _is_record(self, number: int, row: Sequence[Any]) -> bool:
        filled = [cell for cell in row if cell is not None and text_of(cell).strip("\0\x1a")]
        if all(_RULED.fullmatch(text_of(cell)) for cell in filled):  # blank, or a line drawn across the table
            return False
        if aside := _is_aside(filled, self.headers):
            self.asides.setdefault(aside, []).append(number)
            if aside == _LINE_OF_TEXT and len(self.remarks) < _MOST_REMARKS:
                self.remarks.append((number, " ".join(map(text_of, filled))))
            return False
        if _TOTAL.match(text_of(filled[0])):
            self.labelled.append(number)
        sheet, beyond = self.sheet, row[len(self.headers) :]
        if filled[-1] == UNCLOSED_QUOTE:
            mend = "a quotation mark opens here and runs over later rows; close or remove it"
            self.reading.fail(mend, sheet.file, row=number)
        if sheet.separator and any(text_of(cell) for cell in beyond):
            mend = f"this row has more cells than the header; put quotes round any value that holds {sheet.separator!r}"
            self.reading.problems.append(Problem(mend, sheet.file, row=number, value=sheet.separator.join(beyond)))
            return False
        if sheet.separator and any(self.headers[len(row) :]):
            short = "this row is shorter than the header, and its last cells were taken as blank"
            self.asides.setdefault(short, []).append(number)
        elif any(cell is not None and text_of(cell) for cell in beyond):
            self.asides.setdefault("cells to the right of the last header were passed over", []).append(number)
        return True

    def report(self) -> None:
        for aside, where in self.asides.items():
            more = f" and {len(where) - 1:,} more" if len(where) > 1 else ""
            self.reading.notes.append(f"{self.sheet.file}, row {where[0]}{more}: {aside}")


def _blocks(rows: Rows, after: int, sorter: _Sorter) -> Iterator[Body]:
    records = sorter.records(entry for entry in rows if entry[0] > after)
    while block := list(islice(records, _BLOCK)):
        columns = zip(*(row for _, row in block))
        cells = [_shared(objects(column), bool(sorter.sheet.separator)) for column in columns]
        yield Body(cells, np.array([number for number, _ in block], np.intp))


def _text_blocks(text: TextRows, after: int, sorter: _Sorter) -> Iterator[Body]:
    header = "".join(letter if letter.isascii() and letter.isalnum() else "." for letter in sorter.first_header)
    odd_start = f"{_MAY_BE_SUSPECT}|^{header}$"
    for piece in pieces_of(text):
        is_below_header = piece.first > max(after, text.first)
        if is_below_header and (cells := plain_columns(piece, len(sorter.headers), odd_start)):
            yield Body(cells, piece.first + np.arange(len(cells[0])))
        else:
            yield from _blocks(piece(), after, sorter)


def _joined(blocks: Sequence[Any]) -> Array:
    return np.concatenate([block if isinstance(block, np.ndarray) else shared(block) for block in blocks])


def read_rows(sheet: Sheet, after: int, headers: list[str], reading: Reading, may_pack: bool = False) -> Body:
    """The records below row `after`. With `may_pack`, a long text file's columns are `packed`."""
    sorter, rows = _Sorter(sheet, headers, reading), sheet.rows
    blocks = list(_text_blocks(rows, after, sorter) if isinstance(rows, TextRows) else _blocks(rows(), after, sorter))
    sorter.report()
    is_long = any(not isinstance(block.cells[0], np.ndarray) for block in blocks)
    cells = list(map(packed if may_pack and is_long else _joined, zip(*(block.cells for block in blocks))))
    numbers = np.concatenate([np.zeros(0, np.intp), *(block.numbers for block in blocks)])
    return Body(cells or [objects([])] * len(headers), numbers, sorter.remarks, sorter.labelled)
