"""Writes the input workbook. Its drop-downs, validation, units and notes come from the columns' declarations."""

import io
import os
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from products.contract.terms import LARGEST, Kind
from valuation.excel import start_sheet
from valuation.excel.input_sample import input_sample
from valuation.excel.names import LAUNCHER, name_fault
from valuation.inputs.basis.workbook import FORMAT_VERSION, SET_NAME, VERSION_LABEL
from valuation.inputs.market.curves import CURVE_COLUMNS
from valuation.inputs.market.options import OPTION_COLUMNS
from valuation.inputs.mortality.formats.plain import MORTALITY_COLUMNS
from valuation.inputs.policies.columns import FUND, PLAN_COLUMNS, POLICY_COLUMNS, PREMIUM_COLUMNS
from valuation.inputs.policies.funds import FUND_COLUMNS
from valuation.inputs.settings.keys import SENSITIVITY_COLUMNS, SET_COLUMNS, SETTINGS
from valuation.inputs.tables.columns import Column
from valuation.output import check_target, staged
from valuation.problems import InputError
from valuation.reports.pages import BLUE, GREY, NAVY, PALE, Styles

_ROWS = 100_000  # to which validation reaches
_FUND_NAMES = "=Funds!$A$5:$A$1004"
_INPUT = {"font_color": "#0000C0", "bg_color": "#FFFBEA", "border": 1, "border_color": "#E3DDC3"}
_TABLES = {
    "Plans": (PLAN_COLUMNS, "One row a plan. Its values fill the blanks of the policies that name it."),
    "Funds": (
        FUND_COLUMNS,
        "One row a fund; the rest of it is cash. Name it under fund, or add a column fund_value.NAME to Policies.",
    ),
    "Assumptions": (
        (SET_NAME, *SET_COLUMNS),
        "One row a set of decrements and expenses. A blank is as on the Basis sheet. Name it under assumptions.",
    ),
    "Policies": (
        POLICY_COLUMNS,
        "One row a policy, or several identical ones. A blank takes the plan's value, then the default.",
    ),
    "Premiums": (PREMIUM_COLUMNS, "Flexible premiums, on top of any regular ones."),
    "Curve": (CURVE_COLUMNS, "Used where market.curve on the Basis sheet says Curve."),
    "Mortality": (MORTALITY_COLUMNS[:3], "Used where decrements.mortality on the Basis sheet says Mortality."),
    "Options": (
        (Column("name", Kind.TEXT, "Your own label"), *OPTION_COLUMNS),
        "For the actions price and compare engines. These rows do not use the Basis sheet.",
    ),
    "Sensitivities": (SENSITIVITY_COLUMNS, "For the action stress. One row a sensitivity; it may move several things."),
}
_STEPS = (
    "1. Fill in the yellow cells of Basis, Plans and Policies. Select a cell to see its help.",
    "2. Choose an action below.",
    "3. Press Run main on the xlwings tab. The report opens when it is ready; "
    "input problems appear on a Problems sheet.",
    "Keep this workbook and the .py file of the same name in one folder. Without the add-in, run "
    "floorline watch <this file>, and each save runs the action.",
)


def _number_format(column: Column) -> str:
    if column.kind == Kind.TEXT or column.takes_lists:
        return "@"
    if column.kind == Kind.RATE:
        return "0.0000%" if column.name in ("male", "female") else "0.00%"
    return "yyyy-mm-dd" if column.kind == Kind.DATE else "#,##0.00" if column.unit.startswith("money") else "General"


def _validation(column: Column) -> dict[str, Any]:
    default = "" if column.default is None else f" Blank is {column.shown_default()}."
    rule: dict[str, Any] = {
        "validate": "any",
        "input_title": column.name[-32:],
        "input_message": f"{column.note.replace('`', '')}.{default}"[:255],
    }
    if column is FUND:  # only a warning, since a fund may also be defined in the basis
        fault = "The Funds sheet has no such fund."
        return rule | {"validate": "list", "source": _FUND_NAMES, "error_type": "warning", "error_message": fault}
    if column.choices or column.kind == Kind.FLAG:
        choices = [*map(str, column.choices or ("yes", "no")), *["none"] * ("none" in column.words)]
        return rule | {"validate": "list", "source": choices}
    if column.kind == Kind.DATE:
        return rule | {
            "validate": "date",
            "criteria": ">=",
            "value": date(1900, 3, 1),
            "error_message": "Enter a date.",
        }
    if column.is_numeric and not column.takes_lists:
        limits = f"from {column.show(round(column.low, 6))}" + (
            f" to {column.show(column.high)}" if column.high < LARGEST else ""
        )
        rule |= {
            "validate": "integer" if column.kind == Kind.WHOLE else "decimal",
            "criteria": "between",
            "minimum": column.low,
            "maximum": column.high,
        }
        # Where a word such as `whole life` is allowed too, Excel only asks whether the entry is meant.
        return rule | {
            "error_message": f"Enter a {column.kind} {limits}.",
            "error_type": "warning" if column.words else "stop",
        }
    return rule


class _Writer:
    def __init__(self, workbook: Any) -> None:
        self.workbook, self.styles = workbook, Styles(workbook)

    def sheet(self, name: str, title: str, subtitle: str) -> Any:
        sheet = self.workbook.add_worksheet(name)
        sheet.set_row(0, 26)
        sheet.write_string(0, 0, title, self.styles.title())
        sheet.write_string(1, 0, subtitle, self.styles(font_color=GREY))
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        return sheet

    def entry(self, sheet: Any, row: int, place: int, column: Column, value: Any, **look: Any) -> None:
        style = self.styles(**_INPUT, num_format=_number_format(column), **look)
        if isinstance(value, list):
            value = "; ".join(map(column.show, value))
        if isinstance(value, bool):
            value = "yes" if value else "no"
        if isinstance(value, str):
            sheet.write_string(row, place, value, style)
        else:
            sheet.write(row, place, None if pd.isna(value) else value, style)

    def keyed(self, sheet: Any, row: int, column: Column, value: Any, *notes: str) -> None:
        sheet.write_string(row, 0, column.name, self.styles(indent=1))
        self.entry(sheet, row, 1, column, value, align="left")
        sheet.data_validation(row, 1, row, 1, _validation(column))
        sheet.write_row(row, 2, notes, self.styles(font_color=GREY, indent=1))

    def start(self) -> None:
        sheet = self.sheet("Start", "Floorline", "Valuation and risk of life insurance guarantees")
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, 38)
        sheet.set_column(1, 6, 19)
        sheet.write_column(3, 0, _STEPS, self.styles())
        for row, column in enumerate(start_sheet.CHOICES, 8):
            self.keyed(sheet, row, column, column.default, column.note)
        for row, (name, value) in enumerate(
            ((VERSION_LABEL, FORMAT_VERSION), (start_sheet.STATUS, "Not run yet"), (start_sheet.REPORT, "")), 15
        ):
            sheet.write_string(row, 0, name, self.styles(indent=1))
            sheet.write(row, 1, value, self.styles(align="left", bold=name == start_sheet.STATUS))
        sheet.write_string(19, 0, start_sheet.RESULTS, self.styles(bold=True, font_size=12, font_color=NAVY))

    def basis(self, values: dict[str, Any]) -> None:
        sheet = self.sheet("Basis", "Basis", "A blank takes the default. Paths are relative to this workbook.")
        sheet.hide_gridlines(2)
        for place, width in enumerate((42, 40, 14, 16, 80)):
            sheet.set_column(place, place, width)
        sheet.write_row(3, 0, ("key", "value", "unit", "default", "note"), self.styles.header())
        sheet.freeze_panes(4, 1)
        sheet.repeat_rows(3)
        row, section = 4, ""
        for column in (column for column in SETTINGS if column.name not in ("plans", "funds", "files.sheet")):
            row += section not in ("", column.name.partition(".")[0])
            section = column.name.partition(".")[0]
            self.keyed(sheet, row, column, values.get(column.name), column.unit, column.shown_default(), column.note)
            row += 1

    def table(self, name: str, sample: pd.DataFrame) -> None:
        declared, subtitle = _TABLES[name]
        # The sample's own columns come first, so that they show without scrolling.
        columns = sorted(declared, key=lambda column: column.name not in sample and column.name != "product")
        sheet = self.sheet(name, name, subtitle)
        sheet.freeze_panes(4, 1)
        sheet.repeat_rows(3)
        sheet.set_tab_color(BLUE)
        for place, column in enumerate(columns):
            cells = list(sample.get(column.name, [None] * len(sample)))
            longest = max(
                (
                    len(cell) if isinstance(cell, str) else 4 * len(cell)
                    for cell in cells
                    if isinstance(cell, str | list)
                ),
                default=0,
            )
            sheet.set_column(
                place,
                place,
                max(len(column.name) + 3, longest + 2, 12),
                self.styles(num_format=_number_format(column), font_color=_INPUT["font_color"]),
            )
            unit = column.unit or ("date" if column.kind == Kind.DATE else "")
            sheet.write_string(
                2,
                place,
                f"({unit})" if unit else "",
                self.styles(font_color=GREY, bg_color=PALE, italic=True, align="center"),
            )
            sheet.write_string(3, place, column.name, self.styles.header("center"))
            sheet.data_validation(4, place, _ROWS, place, _validation(column))
            for row, cell in enumerate(cells, 4):
                self.entry(sheet, row, place, column, cell)


def workbook_bytes() -> bytes:
    values, tables = input_sample()
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as workbook:
        workbook.set_properties(
            {"title": "Floorline input workbook", "author": "Floorline", "created": datetime(2025, 12, 31)}
        )
        writer = _Writer(workbook)
        writer.start()
        writer.basis(values)
        for name in _TABLES:
            writer.table(name, tables[name])
    return buffer.getvalue()


def init(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    """Writes the input workbook, filled with a small sample, and its launcher. It overwrites nothing."""
    book, launcher = Path(path), Path(path).with_suffix(".py")
    check_target(book, formats=(".xlsx",))
    if fault := name_fault(book):
        raise InputError(f"{book}: {fault}")
    is_ours = launcher.is_file() and launcher.read_bytes().split() == LAUNCHER.encode().split()
    for taken in (book, launcher)[: 2 - is_ours]:
        if taken.exists():
            raise InputError(f"{taken} already exists, and is never overwritten; choose another name")
    with staged() as staging:
        staging.file_for(book).write_bytes(workbook_bytes())
        staging.file_for(launcher).write_text(LAUNCHER, encoding="utf-8")
    return book, launcher
