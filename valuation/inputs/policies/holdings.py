"""The columns `fund_value.NAME`, in which a row gives what it holds of each fund."""

import re
from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches

import pandas as pd

from valuation.basis import Funds
from valuation.dialect import folded, squash
from valuation.inputs.files.cells import BadCell, is_dash, number_readings, text_of
from valuation.inputs.policies.columns import TERMS
from valuation.inputs.policies.funds import fund_named
from valuation.inputs.tables.columns import Column
from valuation.inputs.tables.layout import without_unit
from valuation.inputs.tables.table import Table
from valuation.inputs.tables.units import is_unit

PREFIX = "fund_value."
_FUND_VALUE = next(column for column in TERMS if column.name == "fund_value")
_HEADER = re.compile(r"\s*fund[\W_]*value(?P<joint>[\s_.:/-]*)(?P<fund>.*\w.*)", re.I | re.S)
_MISSPELT = 0.85  # likeness of a header to a holding's


def holding_column(fund: str) -> Column:
    note = f"Today's holding of the fund {fund}. A row's holdings add up to its fund_value and its mix"
    return replace(_FUND_VALUE, name=PREFIX + fund, note=note)


def fund_in(header: str) -> str | None:
    """The NAME in a header or key that is plainly `fund_value.NAME`."""
    found = _HEADER.fullmatch(header)
    return found["fund"].strip() if found and "." in found["joint"] else None


def held_funds(table: Table) -> list[str]:
    """The funds that have a column."""
    return [name.removeprefix(PREFIX) for name in table.places if name.startswith(PREFIX)]


def _first_filled(table: Table, place: int) -> int | None:
    for row, cell in enumerate(table.cells[place]):
        text = "" if pd.isna(cell) is True else text_of(cell)
        if text and not is_dash(text) and set(number_readings(text).values()) != {0}:
            return row
    return None


def _unread(table: Table) -> Iterator[tuple[int, str]]:
    """The places and headers of the columns that are neither read nor set aside by the user."""
    read = set(table.places.values())
    for place, header in enumerate(table.headers):
        if header and place not in read and not table.reading.dialect.ignores(header, without_unit(header)):
            yield place, header


def _stop_at(table: Table, faults: dict[int, str]) -> None:
    """A column's fault is shown once, at its first figure. Skipping rows would not mend it."""
    filled = {place: row for place in faults if (row := _first_filled(table, place)) is not None}
    for place, row in filled.items():
        table.reject([row], table.headers[place], faults[place], place)
    if filled:
        table.reading.finish()


def _why_unread(header: str, funds: Funds | None) -> str:
    found = _HEADER.fullmatch(without_unit(header)) or _HEADER.fullmatch(header)
    try:
        if found:
            fund_named(found["fund"].strip("()[] "), funds)
    except BadCell as fault:
        return str(fault)
    return f"head each holding once, as {PREFIX}NAME"


def _seems_a_holding(header: str, table: Table, funds: Funds | None) -> bool:
    if funds is None:  # such a header is then the user's own, unless there is no fund_value
        return bool(fund_in(header)) and "fund_value" not in table
    name = squash(without_unit(header))
    is_alike = get_close_matches(name, [squash(PREFIX + fund) for fund in funds], 1, _MISSPELT)
    is_among_holdings = held_funds(table) and (_HEADER.fullmatch(header) or name in map(squash, funds))
    return bool(fund_in(header) or is_alike or is_among_holdings)


def review_headers(table: Table, funds: Funds | None) -> None:
    """A holding that went unread would leave out part of the fund, or give it the wrong mix."""
    faults = {}
    for place, header in _unread(table):
        if _seems_a_holding(header, table, funds):
            mend = f"If it is no holding, pass --ignore-column {header!r}"
            faults[place] = f"this column is not read: {_why_unread(header, funds)}. {mend}"
        elif funds is None and (fund_in(header) or squash(header) == "fund"):
            table.reading.notes.append(f"{table.title}: the basis has no funds, so {header!r} sets no policy's mix")
    for fund in held_funds(table):
        header = table.headers[place := table.places[PREFIX + fund]]
        if is_unit(folded(fund)) and squash(header) == squash(PREFIX + fund) and not fund_in(header):
            faults[place] = f"{fund} could be a unit or the fund; head it {PREFIX}{fund}, or fund_value for the whole"
    _stop_at(table, faults)


def refuse_holdings(table: Table) -> None:
    """For a table of plans."""
    fault = "a plan has no holdings; give it a fund or shares, and put holdings in the policy table"
    _stop_at(table, {place: fault for place, header in _unread(table) if fund_in(header)})
