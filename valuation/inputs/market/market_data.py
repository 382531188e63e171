"""Price histories and option quotes, as plain tables or as Cboe downloads, and which kind of data a file holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from models.core import Floats, Objects
from products.contract.terms import Kind
from valuation.dialect import Dialect, squash
from valuation.inputs.files.cells import date_readings, text_of
from valuation.inputs.files.sources import Reading, Sheet
from valuation.inputs.market.par_rates import SWAP_KEY
from valuation.inputs.market.quote_dates import QuoteDate
from valuation.inputs.market.swaptions import SwaptionQuotes, read_swaptions
from valuation.inputs.market.unread_terms import EXERCISE, refuse_terms
from valuation.inputs.tables.columns import Column
from valuation.inputs.tables.reader import Layout, Source, open_source, read_table
from valuation.inputs.tables.rows import read_rows
from valuation.inputs.tables.stated_units import refuse_idle_units
from valuation.inputs.tables.table import Table
from valuation.inputs.tables.units import CONTINUOUS

_GAPS = dict.fromkeys(("null", "na", "nan"), np.nan)  # how downloads mark a holiday or a missing quote
_DAYS = 365.0
_PRICE_REMARKS = "(?:index )?(?:points?|pts|level)|index|mid|last|adjusted|total return|tr"


def _money(name: str, *aliases: str) -> Column:
    return Column(name, Kind.NUMBER, "", "money", words=_GAPS, aliases=aliases, remarks=_PRICE_REMARKS)


_COLUMNS = (
    Column("date", Kind.DATE, "", aliases=("quote_date", "valuation_date")),
    _money("adjusted_close", "adj_close"),
    _money("close", "close/last"),
    _money("price", "mid", "level", "index", "value"),
    Column("strike", Kind.NUMBER, "", "money", low=1e-12, remarks=_PRICE_REMARKS),
    Column("maturity", Kind.NUMBER, "", "years", high=120, aliases=("tenor",)),
    Column("expiry", Kind.DATE, "", aliases=("expiration", "expiration_date", "expiry_date"), future=True),
    Column(
        "side",
        Kind.CHOICE,
        "",
        choices=("call", "put"),
        words={"c": "call", "p": "put"},
        aliases=("type", "option_type"),
    ),
    *map(_money, ("bid", "ask", "call", "put", "call_bid", "call_ask", "put_bid", "put_ask")),
    *(Column(name, Kind.NUMBER, "", "money", low=1e-12, remarks=_PRICE_REMARKS) for name in ("spot", "forward")),
    *(
        Column(name, Kind.RATE, "", "a year", low=-0.5, unusual=0.2, compounding=CONTINUOUS)
        for name in ("rate", "dividend_yield")
    ),
)
_LAYOUT = Layout(_COLUMNS, "Quotes")


@dataclass(frozen=True, eq=False)
class History:
    returns: Floats
    per_year: float


def _history(table: Table, per_year: float | None) -> History:
    name = next((name for name in ("adjusted_close", "close", "price") if name in table), "close")
    table.require(name)
    prices = table.read(name)
    table.reject(prices <= 0, name, "a price must be positive")
    table.note(np.isnan(prices) & ~table.bad, "there is no price, so the row was passed over")
    dates = table.read_required("date") if "date" in table else np.arange(len(table))
    table.reject_repeats("date", dates, "date")
    table.reading.finish()
    order = np.argsort(dates)
    order = order[~np.isnan(prices[order])]
    returns = np.diff(np.log(prices[order]))
    if len(returns) < 30 or returns.std() < 1e-9:
        table.reading.fail("a fit needs at least 31 prices that vary", table.file)
    if per_year is None:
        if "date" not in table:
            table.reading.fail(
                "there is no column date; add one, or give the observations a year by --per-year", table.file
            )
        gaps = np.diff(dates[order]).astype(float)
        observed = 365.25 / gaps.mean()
        per_year = next(
            (usual for usual in (252, 261, 365, 52, 12, 4, 1) if abs(observed / usual - 1) < 0.017), round(observed, 2)
        )
        table.note(order[1:][gaps > 5 + 3 * np.median(gaps)], "a long gap before this date is counted as one period")
    return History(returns, float(per_year))


def _quote_frame(table: Table, maturities: Floats, strikes: Floats) -> pd.DataFrame:
    """One row a quote, with NaN for whatever was not given."""
    rate, spot, dividends, stated = map(table.read, ("rate", "spot", "dividend_yield", "forward"))
    forward = np.where(np.isnan(stated), spot * np.exp((rate - np.nan_to_num(dividends)) * maturities), stated)
    shared = pd.DataFrame(
        {
            "maturity": maturities,
            "strike": strikes,
            "forward": np.where(np.isnan(rate), np.nan, forward),
            "discount": np.exp(-rate * maturities),
            "stated_forward": stated,
            "spot": spot,
            "dividend_yield": dividends,
        }
    )
    layouts: list[tuple[Objects | str, str, str, str]]
    if "side" in table:
        layouts = [(table.read_required("side"), "price", "bid", "ask")]
    else:
        layouts = [
            (side, side, f"{side}_bid", f"{side}_ask")
            for side in ("call", "put")
            if side in table or f"{side}_bid" in table
        ]
    if not layouts:
        table.reading.fail("give columns side and price (or bid and ask), or columns call and put", table.file)
    frames = [
        shared.assign(side=side, **dict(zip(("price", "bid", "ask"), map(table.read, names))))
        for side, *names in layouts
    ]
    table.reading.finish()
    quotes = pd.concat(frames, ignore_index=True)
    return quotes.assign(price=((quotes["bid"] + quotes["ask"]) / 2).fillna(quotes["price"]))


def _plain_quotes(table: Table, dates: QuoteDate) -> pd.DataFrame:
    refuse_terms(table, [EXERCISE])
    if "maturity" in table or "expiry" not in table:
        maturities = table.read_required("maturity")
    else:
        today = table.read_required("date") if "date" in table else np.datetime64(dates.of(table))
        maturities = (table.read_required("expiry") - today).astype(float) / _DAYS
    return _quote_frame(table, maturities, table.read_required("strike"))


def _from_label(label: str) -> tuple[date | None, float]:
    """`11 Jan 1075.00 (SPXW1128A1075-E)`: the symbol holds the day; without one it is the third Friday."""
    match = re.match(r"(\d{2,4}) ([A-Za-z]{3}) (?:\d\d? )?([\d.]+)\s*\((?:[A-Z]+\d\d(\d\d)[A-X])?", label)
    day = match and date_readings(f"{match[4] or 15} {match[2]} {match[1]}", 2089).get("dmy")
    if not match or not day:
        return None, np.nan
    return day if match[4] else day + timedelta((4 - day.weekday()) % 7), float(match[3])


def _cboe_quotes(sheet: Sheet, head: list[tuple[int, Sequence[Any]]], at: int, reading: Reading) -> pd.DataFrame:
    headers = ["" if cell is None else text_of(cell) for cell in head[at][1]]
    names, places = list(map(squash, headers)), {}
    for side in ("call", "put"):
        for part in ("bid", "ask"):
            if part not in names[names.index(f"{side}s") :]:
                reading.fail(f"there is no {part} column for the {side}s", sheet.file, row=head[at][0])
            places[f"{side}_{part}"] = names.index(part, names.index(f"{side}s"))
    places |= {
        name: names.index(theirs)
        for name, theirs in (("expiry", "expirationdate"), ("strike", "strike"))
        if theirs in names
    }
    body = read_rows(sheet, head[at][0], headers, reading)
    cells, numbers = body.cells, body.numbers
    preamble = " ".join(text_of(cell) for _, row in head[:at] for cell in row if cell)
    stamps = re.findall(r"[A-Z][a-z]{2,8} \d\d?,? \d{4}|\d\d? [A-Z][a-z]{2,8},? \d{4}|\d{4}-\d\d-\d\d", preamble)
    today = next((day for stamp in stamps if (day := date_readings(stamp, 2089).get("dmy"))), None)
    if today is None:
        reading.fail("the lines above the header do not give the date of the quotes, as in Jan 24 2011", sheet.file)
    reading.today = today
    reading.dialect = reading.dialect.over(Dialect(date_order="mdy"))
    table = Table(
        reading,
        sheet.file,
        sheet.name,
        headers,
        cells,
        numbers,
        _LAYOUT.declared,
        places | {"call": names.index("calls")},
        sheet.separator,
    )
    if "expiry" in places and "strike" in places:
        expiries, strikes = table.read_required("expiry"), table.read_required("strike")
    else:
        labels = [_from_label(text_of(label)) for label in cells[names.index("calls")]]
        expiries, strikes = np.array([day for day, _ in labels], "M8[D]"), np.array([strike for _, strike in labels])
        table.reject(np.isnan(strikes), "call", "this is not a Cboe label such as 11 Jan 1075.00 (SPXW1128A1075-E)")
    del table.places["call"]
    return _quote_frame(table, (expiries - np.datetime64(today)).astype(float) / _DAYS, strikes)


def _note_idle_date(dates: QuoteDate, reading: Reading) -> None:
    if dates.given:
        reading.notes.append("the quote date is ignored, since the data give their own dates or terms")


def read_market_data(
    source: Source, reading: Reading, per_year: float | None, dates: QuoteDate
) -> History | SwaptionQuotes | pd.DataFrame:
    """A table of expiries and tenors holds swaptions, and one with strikes holds quotes; any other is a history."""
    opened = open_source(source, reading)
    for sheet in opened if isinstance(opened, list) else ():
        head = sheet.head(12)
        for at, (_, row) in enumerate(head):
            if {"calls", "puts", "bid"} <= set(map(squash, row)):
                refuse_idle_units(reading)
                _note_idle_date(dates, reading)
                return _cboe_quotes(sheet, head, at, reading)
            if sheet.separator and row and SWAP_KEY.match(row[0]):
                reading.fail("this is a curve; give it by --curve, beside swaptions or option quotes", sheet.file)
    if swaptions := read_swaptions(opened, reading):
        refuse_idle_units(reading)
        _note_idle_date(dates, reading)
        return swaptions
    table = read_table(opened, _LAYOUT, reading, warn=False)
    refuse_idle_units(reading)
    if "date" in table or "maturity" in table or "expiry" not in table:
        _note_idle_date(dates, reading)
    return _plain_quotes(table, dates) if "strike" in table else _history(table, per_year)
