"""A stand-in for Excel behind xlwings. Every object is specced on xlwings' own class, so a call or an attribute that
xlwings does not have fails."""

import inspect
from datetime import date, datetime
from unittest.mock import create_autospec

import openpyxl
import xlwings as xw


class FakeExcel:
    def __init__(self, path):
        self.cells = openpyxl.load_workbook(path, data_only=True)
        self.statuses, self.writes = [], []
        self.book = book = create_autospec(xw.Book, instance=True, spec_set=True)
        book.name = path.name
        type(book).sheet_names = property(lambda _: self.cells.sheetnames)
        book.sheets = create_autospec(xw.main.Sheets, instance=True, spec_set=True)
        book.sheets.__getitem__.side_effect = lambda key: self._sheet(
            self.cells.worksheets[key] if key == 0 else self.cells[key]
        )
        book.sheets.add.side_effect = lambda name, after: self._sheet(self.cells.create_sheet(name))
        book.app = create_autospec(xw.App, instance=True, spec_set=True)
        book.app.books = create_autospec(xw.main.Books, instance=True, spec_set=True)
        type(book.app).status_bar = property(fset=lambda _, text: self.statuses.append(text))
        self._range = create_autospec(xw.Range, instance=True, spec_set=True)
        self._page = create_autospec(xw.Sheet, instance=True, spec_set=True)
        self._page.used_range = self._range.last_cell = self._range

    def _sheet(self, sheet):
        self._range.row, self._range.column = sheet.max_row, sheet.max_column
        self._page.delete.side_effect = lambda: self.cells.remove(sheet)
        self._page.range.side_effect = lambda first, last=None: self._block(sheet, first, last)
        return self._page

    def _block(self, sheet, first, last):
        options = {}

        def choose(**chosen):
            assert all(f"{name}:" in inspect.getdoc(xw.Range.options) for name in chosen)
            options.update(chosen)
            return self._range

        def as_excel_gives(cell):
            if cell.data_type == "e":
                return cell.value if options.get("err_to_str") else None
            if type(cell.value) is date:
                return datetime.combine(cell.value, datetime.min.time())
            return float(cell.value) if type(cell.value) is int else cell.value

        def read(_):
            assert options["ndim"] == 2
            return [list(map(as_excel_gives, row)) for row in sheet.iter_rows(first[0], last[0], first[1], last[1])]

        def write(_, rows):
            assert len(set(map(len, rows))) == 1  # xlwings refuses ragged blocks
            self.writes.append(sheet.title)
            for down, row in enumerate(rows):
                for across, value in enumerate(row):
                    assert not isinstance(value, str) or value[:1] in ("'", "")  # or Excel would interpret it
                    sheet.cell(first[0] + down, first[1] + across).value = (
                        value[1:] if isinstance(value, str) else value
                    )

        self._range.options.side_effect = choose
        type(self._range).value = property(read, write)
        return self._range

    def beside(self, label, sheet="Start"):
        return next(row[1] for row in self.cells[sheet].iter_rows() if row[0].value == label)
