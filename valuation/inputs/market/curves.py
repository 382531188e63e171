"""Yield curves: a plain table of spot rates or of par swap rates, or EIOPA's files."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from models.core import Floats
from products.contract.terms import ALL, Kind
from valuation.dialect import squash
from valuation.inputs.files.cells import text_of
from valuation.inputs.files.sources import Reading, Sheet
from valuation.inputs.market.par_rates import bootstrapped_rates, holds_par_rates, note_signs_of_par_rates, par_columns
from valuation.inputs.tables.columns import Column
from valuation.inputs.tables.reader import Layout, Source, open_source, read_table
from valuation.inputs.tables.table import Table, objects
from valuation.inputs.tables.units import CURRENCY_CODES
from valuation.problems import near_match

UNUSUAL_RATES = (-0.02, 0.12)  # beyond these, a figure meant as percent is likelier than such a market
CURVE_COLUMNS = (
    Column(
        "maturity",
        Kind.NUMBER,
        "Term of the spot rate",
        "years",
        low=1e-9,
        high=200,
        aliases=("term", "year", "years", "tenor"),
    ),
    Column(
        "rate",
        Kind.RATE,
        "Spot rate, annually compounded",
        "a year",
        low=-0.2,
        high=0.9,
        unusual=UNUSUAL_RATES[1],
        unusually_low=UNUSUAL_RATES[0],
        remarks=f"spot|zero(?:-? ?coupon)?|risk-? ?free|{CURRENCY_CODES}",
        aliases=("spot", "spot_rate", "zero_rate", "yield"),
    ),
    Column(
        "llfr_weight",
        Kind.RATE,
        "Of this maturity in the last liquid forward rate, under extrapolation from a first smoothing point",
        "share",
        high=1,
        bare_limit=ALL,
        dash_is_zero=True,
    ),
)
# A long table of several months' Smith-Wilson calibrations, whose `spot` items are the published rates.
_DATED = (
    Column("date", Kind.DATE, ""),
    Column("item", Kind.TEXT, ""),
    CURVE_COLUMNS[0],
    Column("value", Kind.NUMBER, "", "ratio", low=-1e15),
)
_LAYOUT = Layout((*CURVE_COLUMNS, *_DATED, *par_columns(CURVE_COLUMNS[1])), "Curve")
_EIOPA_SHEETS = {False: "RFR_spot_no_VA", True: "RFR_spot_with_VA"}
_FORMER_NAMES = {"czechrepublic": "czechia", "turkey": "türkiye", "republicofkorea": "southkorea"}


class CurvePoints(NamedTuple):
    """Increasing maturities, their annually compounded rates, and their weights in the last liquid forward rate."""

    maturities: Floats
    rates: Floats
    weights: Floats


def _eiopa_table(sheet: Sheet, name: str | None, today: date | None, reading: Reading) -> Table:
    rows = dict(sheet.rows())
    countries = {place: text_of(cell) for place, cell in enumerate(rows.get(2, ())) if place > 1 and cell}
    ids = {place: text_of(rows[3][place]) if place < len(rows.get(3, ())) else "" for place in countries}

    def key(text: str) -> str:
        return _FORMER_NAMES.get(squash(text), squash(text))

    matches = [
        place for place in countries if name and key(name) in (key(countries[place]), key(ids[place].split("_")[0]))
    ]
    if not matches:
        fault = f"there is no curve {name!r}{near_match(name, countries.values())}" if name else "it holds many curves"
        reading.fail(f"{fault}; set curve_name to one of {', '.join(countries.values())}", sheet.file, sheet=sheet.name)
    place = matches[0]
    if today and (stamp := re.search(r"_(\d\d?)_(\d\d?)_(\d{4})_", ids[place])):
        published = date(*map(int, stamp.groups()[::-1]))
        if abs((published - today).days) > 3:
            reading.notes.append(f"the EIOPA curve is dated {published}, but valuation_date is {today}")
    body = {number: [*row, *[None] * place] for number, row in rows.items() if number > 10 and len(row) > 1 and row[1]}
    cells = [objects([row[column] for row in body.values()]) for column in range(place + 1)]
    headers, places = ["", "maturity", *[countries[place]] * (place - 1)], {"maturity": 1, "rate": place}
    return Table(
        reading, sheet.file, sheet.name, headers, cells, np.array(list(body)), Layout(CURVE_COLUMNS).declared, places
    )


def _dated_rates(table: Table, name: str | None, today: date | None) -> tuple[Floats, Floats]:
    dates, spot = table.read_required("date"), np.array([squash(item) == "spot" for item in table.read("item")])
    offered = np.unique(dates[spot])
    chosen = [day for day in offered if squash(day) == squash(name or today) or (len(offered) == 1 and not name)]
    if not chosen:
        table.reading.fail(
            f"set curve_name or valuation_date to one of its dates: {', '.join(map(str, offered))}", table.file
        )
    rows, maturities, rates = spot & (dates == chosen[0]), table.read("maturity"), table.read_required("value")
    table.reject(
        rows & ~((maturities > 0) & (np.abs(rates) < 0.5)),
        "value",
        "a spot rate needs a maturity, and is written like 0.03",
    )
    return maturities[rows], rates[rows]


def _titles(opened: list[Sheet], table: Table) -> list[str]:
    """The text above the table's first record, other than its header."""
    sheet = next(each for each in opened if (each.name, each.separator) == (table.sheet, table.separator))
    lines = (row for number, row in sheet.head() if number < table.numbers[0])
    return [text for row in lines for cell in row if cell and (text := text_of(cell)) not in table.headers]


def read_spot_rates(
    source: Source, reading: Reading, name: str | None = None, adjusted: bool = False, today: date | None = None
) -> CurvePoints:
    """`adjusted` takes EIOPA's volatility adjustment."""
    opened = open_source(source, reading)
    sheets = {squash(sheet.name): sheet for sheet in opened} if isinstance(opened, list) else {}
    eiopa = any(squash(title) in sheets for title in _EIOPA_SHEETS.values())
    if eiopa:
        if squash(_EIOPA_SHEETS[adjusted]) not in sheets:
            reading.fail(f"there is no sheet {_EIOPA_SHEETS[adjusted]}", source)
        table = _eiopa_table(sheets[squash(_EIOPA_SHEETS[adjusted])], name, today, reading)
    else:
        table = read_table(opened, _LAYOUT, reading)
        if adjusted or (name and "item" not in table):
            reading.fail("curve_name and volatility_adjustment apply to EIOPA workbooks only; remove them", table.file)
    weights = np.nan_to_num(table.read("llfr_weight"))
    if holds_par_rates(table):
        maturities, rates, order = bootstrapped_rates(table)
        return CurvePoints(maturities, rates, weights[order])
    if "item" in table:
        maturities, rates = _dated_rates(table, name, today)
        weights = np.zeros(len(rates))
    else:
        maturities, rates = table.read_required("maturity"), table.read_required("rate")
        table.reject_repeats("maturity", maturities, "maturity")
        if not eiopa:
            note_signs_of_par_rates(table, _titles(opened, table) if isinstance(opened, list) else [])
    reading.finish()
    order = np.argsort(maturities)
    return CurvePoints(maturities[order], rates[order], weights[order])
