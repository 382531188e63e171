"""A Floorline workbook, which carries its own basis. The same code reads it from a file and from Excel."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import pandas as pd

from products.contract.terms import Kind
from valuation.basis import Basis, Funds
from valuation.dialect import folded, squash
from valuation.inputs.basis.builder import BasisBuilder
from valuation.inputs.files.cells import text_of
from valuation.inputs.files.sources import Port, Reading, Sheet
from valuation.inputs.policies.funds import FUND_LAYOUT, read_funds
from valuation.inputs.policies.plans import read_plans
from valuation.inputs.settings.given import Entry
from valuation.inputs.settings.keys import SENSITIVITY_COLUMNS, SET_COLUMNS, SETTINGS
from valuation.inputs.tables.columns import Column
from valuation.inputs.tables.reader import Layout, read_table
from valuation.inputs.tables.table import column_letters, objects
from valuation.problems import Problem

FORMAT_VERSION = 4
_FUNDS_SINCE = 3  # in an earlier format, a sheet named Funds is the user's own
_SETS_SINCE = 4  # and likewise one named Assumptions
VERSION_LABEL = "Format version"
_KEY_COLUMNS = (
    Column("key", Kind.TEXT, "", aliases=("setting", "name")),
    *(Column(name, Kind.TEXT, "") for name in ("value", "unit")),
)
SET_NAME = Column("name", Kind.TEXT, "How a plan or a policy names this set", aliases=("assumptions",))
_SET_LAYOUT = Layout((SET_NAME, *SET_COLUMNS), "Assumptions")
_LAST_PARTS = [squash(column.name.rpartition(".")[2]) for column in SETTINGS]
_SHORT_KEYS = {part: column.name for part, column in zip(_LAST_PARTS, SETTINGS) if _LAST_PARTS.count(part) == 1}
_SHORT_KEYS |= {"model": "market.model"}
_EARLIER_SHORT_KEYS = _SHORT_KEYS | {"bondterm": "alm.bond_term"}  # what it means in formats 1 and 2

_OWN_UNITS = {column.unit for column in SETTINGS}


def _changed(unit: str | None) -> str:
    """A unit on the Basis sheet counts once the user has changed it. Floorline's own may stand beside another key."""
    return "" if unit is None or unit in _OWN_UNITS else unit


class InputWorkbook:
    def __init__(self, port: Port, reading: Reading) -> None:
        self.port, self.reading = port, reading
        self.sheets = {squash(name): Sheet.of(port, name) for name in port.sheet_names}
        version = self.start_value(VERSION_LABEL)
        if version is not None and text_of(version) not in map(str, range(1, FORMAT_VERSION + 1)):
            mend = f"this Floorline reads workbook formats 1 to {FORMAT_VERSION}; upgrade Floorline to open this one"
            reading.fail(mend, port.name, sheet="Start", column=VERSION_LABEL, value=text_of(version))
        self.has_funds = version is not None and int(text_of(version)) >= _FUNDS_SINCE
        self.has_sets = version is not None and int(text_of(version)) >= _SETS_SINCE

    def sheet(self, name: str) -> Sheet | None:
        return self.sheets.get(squash(name))

    def start_value(self, label: str) -> Any:
        """The cell to the right of a label on the Start sheet."""
        start = self.sheet("Start")
        for _, row in start.head() if start else ():
            for cell, value in pairwise(row):
                if cell is not None and squash(cell) == squash(label):
                    return None if value == "" else value
        return None

    def _entries(self, sheet: Sheet) -> list[Entry]:
        table = read_table(sheet, Layout(_KEY_COLUMNS, "Basis"), self.reading, warn=False)
        table.require("key", "value")
        keys, place, entries = table.read("key"), table.places["value"], []
        short_keys = _SHORT_KEYS if self.has_funds else _EARLIER_SHORT_KEYS
        for key, value, unit, number in zip(keys, table.cells[place], table.read("unit"), table.numbers.tolist()):
            where = Problem("", sheet.file, sheet.name, number, cell=f"{column_letters(place)}{number}")
            if key:
                entries.append(Entry(tuple(short_keys.get(squash(key), key).split(".")), value, where, _changed(unit)))
            elif value is not None and text_of(value):
                self.reading.problems.append(
                    replace(where, message="this value has no key beside it", value=text_of(value))
                )
        return entries

    def _set_entries(self) -> list[Entry]:
        """The Assumptions sheet has a row for each set, and its blanks are the basis's own."""
        sheet = self.sheet("Assumptions")
        if not (self.has_sets and sheet and sheet.head()):
            return []
        table = read_table(sheet, _SET_LAYOUT, self.reading, may_be_empty=True)
        names, entries = table.read_required("name"), []
        table.reject_repeats("name", objects([name and folded(name) for name in names]), "name")
        for row, number in enumerate(table.numbers.tolist()):
            for key, place in table.places.items() if not table.bad[row] else ():
                cell = table.cells[place][row]
                where = Problem("", sheet.file, sheet.name, number, cell=f"{column_letters(place)}{number}")
                value = None if key == SET_NAME.name or pd.isna(cell) else cell
                unit = table.units.get(key, table.stated_units.get(key, ""))
                entries.append(Entry(("assumptions", names[row], key), value, where, unit))
        return entries

    def _sensitivities(self, sheet: Sheet) -> dict[str, dict[str, Any]]:
        table = read_table(sheet, Layout(SENSITIVITY_COLUMNS, "Sensitivities"), self.reading, may_be_empty=True)
        names, moves = (
            table.read_required("name"),
            {column.name: table.read(column.name) for column in SENSITIVITY_COLUMNS[1:]},
        )
        table.reject_repeats("name", names, "name")
        return {
            name: {key: cells[row] for key, cells in moves.items() if pd.notna(cells[row])}
            for row, name in enumerate(names)
        }

    def funds(self) -> Funds | None:
        if not self.has_funds:
            return None
        sheet = self.sheet("Funds")
        return read_funds(sheet, self.reading) if sheet and sheet.head() else {}

    def _note_unread_funds(self) -> None:
        sheet = None if self.has_funds else self.sheet("Funds")
        if sheet and any(FUND_LAYOUT.score(row) > 1 for _, row in sheet.head()):
            mend = f"set {VERSION_LABEL} to {_FUNDS_SINCE} on the Start sheet, or funds to Funds on the Basis sheet"
            self.reading.notes.append(f"the Funds sheet is not used in a workbook of this format; to use it, {mend}")

    def basis(self, more_funds: Callable[[], Funds | None] = lambda: None) -> Basis:
        """`more_funds` reads those of the workbook that holds the policies, if that is another."""
        keys, plans, shocks = map(self.sheet, ("Basis", "Plans", "Sensitivities"))
        if keys is None:
            self.reading.fail("there is no Basis sheet; name a basis file with --basis", self.port.name)
        entries = [*self._entries(keys), *self._set_entries()]
        builder = BasisBuilder(entries, self.port.name, self.port.folder, self.reading, self.sheets)
        named = [
            squash(value) for own in (builder.settings.given, *builder.settings.sets.values()) for value in own.values()
        ]
        for name in ("Curve", "Mortality"):
            if (sheet := self.sheet(name)) and squash(name) not in named and len(sheet.head(6)) > 5:
                self.reading.notes.append(f"the {name} sheet is not used, because the Basis sheet does not name it")
        names_funds_sheet = squash(builder.settings["funds"]) == "funds"
        if not names_funds_sheet:
            self._note_unread_funds()
        funds = builder.funds(more_funds(), None if names_funds_sheet else self.funds())
        return builder.build(
            read_plans(plans, self.reading, funds) if plans else {},
            self._sensitivities(shocks) if shocks else {},
            funds,
        )
