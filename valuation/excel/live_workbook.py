"""The xlwings adapter of the workbook port. It moves whole blocks, and writes only to cells that Floorline owns."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from valuation.inputs.sources import Rows

_CHUNK = 20_000  # rows in one call, which keeps large sheets from timing out


def _content(cell: Any) -> Any:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, int) and cell < -2146820000:  # numbers arrive as floats; this is a newer error's own code
        return "#CALC!"
    return float(cell) if isinstance(cell, Decimal) else cell


class LiveWorkbook:
    """`folder` is the launcher's, because on OneDrive the workbook's own path is a URL."""

    def __init__(self, book: Any, folder: Path) -> None:
        self.book, self.name, self.folder = book, str(book.name), folder
        self._read: dict[str, list[list[Any]]] = {}

    @property
    def sheet_names(self) -> list[str]:
        return list(self.book.sheet_names)

    def rows(self, sheet: str) -> Rows:
        if sheet not in self._read:
            # The used range, unlike expand(), goes on past blank rows. Without err_to_str, errors would read as blanks.
            page = self.book.sheets[sheet]
            last = page.used_range.last_cell
            block = page.range((1, 1), (last.row, last.column)).options(ndim=2, err_to_str=True, chunksize=_CHUNK).value
            self._read[sheet] = [[_content(cell) for cell in row] for row in block]
        return enumerate(self._read[sheet], 1)

    def write(self, sheet: str, row: int, column: int, block: Sequence[Sequence[Any]]) -> None:
        """Cells are counted from 1. A leading apostrophe makes Excel keep text as text."""
        values = [[f"'{cell}" if isinstance(cell, str) and cell else cell for cell in cells] for cells in block]
        self.book.sheets[sheet].range((row, column)).value = values

    def replace_sheet(self, sheet: str, block: Sequence[Sequence[Any]], show: bool) -> None:
        """A new sheet has no filter, which would scramble the rows written into it."""
        if sheet in self.sheet_names:
            self.book.sheets[sheet].delete()
        if block:
            page = self.book.sheets.add(sheet, after=self.book.sheets[self.sheet_names[-1]])
            self.write(sheet, 1, 1, block)
            page.autofit("columns")
            (page if show else self.book.sheets[0]).activate()

    def show_status(self, text: str | None) -> None:
        """In Excel's status bar; None hands the bar back."""
        self.book.app.status_bar = text or False

    def open_report(self, path: Path) -> None:
        self.book.app.books.open(str(path))
