"""Curves that are given as par swap rates."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from models.core import Floats, Ints, ModelError
from models.curves import Curve
from models.swaps import extended_to_par
from products.contract.terms import Kind
from valuation.inputs.files.cells import text_of
from valuation.inputs.tables.columns import Column
from valuation.inputs.tables.table import Table
from valuation.inputs.tables.units import CURRENCY_CODES, tenor_in_years

# The Open Source Risk Engine's key: its currency, index, start and floating period, and then the term.
SWAP_KEY = re.compile(r"IR_SWAP/RATE/(.+)/([^/]+)", re.I)
_SAYS_PAR = re.compile(r"(?<![a-z])(?:par|swaps?|irs|ois)(?![a-z])", re.I)
_SAYS_SPOT = re.compile(r"spot|zero", re.I)
_ACT_360 = 365.25 / 360
_LONGEST_TERM = 200
_LEG_COLUMNS = (
    Column(
        "frequency",
        Kind.WHOLE,
        "Fixed payments a year",
        choices=(1, 2, 4, 12),
        words={"annual": 1.0, "semiannual": 2.0, "quarterly": 4.0, "monthly": 12.0},
        aliases=("fixed_frequency",),
    ),
    Column("day_count", Kind.TEXT, "Of the fixed leg"),
)
_DAY_COUNTS = {"30/360": 1.0, "30e/360": 1.0, "act/act": 1.0, "act/365": 1.0, "act/365f": 1.0, "act/360": _ACT_360}


def par_columns(spot_rate: Column) -> tuple[Column, ...]:
    """A par rate has the limits of a spot rate."""
    aliases = ("swap_rate", "par_swap_rate", "swap_par_rate", "par", "swap")
    remarks = f"par|swap|mid|{CURRENCY_CODES}"
    par_rate = replace(spot_rate, name="par_rate", aliases=aliases, remarks=remarks)
    return par_rate, Column("quote", Kind.TEXT, "A swap's key"), *_LEG_COLUMNS


def holds_par_rates(table: Table) -> bool:
    """Spot rates come first, where a table has both."""
    is_keyed = "quote" in table and "value" in table and "maturity" not in table
    return "rate" not in table and "item" not in table and ("par_rate" in table or is_keyed)


def note_signs_of_par_rates(table: Table, titles: list[str]) -> None:
    """For a table that is read as spot rates. `titles` are the lines above its header."""
    unread = [name for name in ("par_rate", "quote", "frequency", "day_count") if name in table]
    table.reading.notes += [
        f"{table.title}: column {table.headers[table.places[name]]} is ignored, since the table has spot rates"
        for name in unread
    ]
    header = table.headers[table.places["rate"]]
    first_row = [text_of(cells[0]) for cells in table.cells if isinstance(cells[0], str)]
    labels = [Path(table.file).name, table.sheet, *titles, *table.headers, *first_row]
    sign = next((text for text in labels if _SAYS_PAR.search(text) and not _SAYS_SPOT.search(text)), None)
    if sign and "par_rate" not in table and not _SAYS_SPOT.search(header):
        table.reading.notes.append(
            f"{table.title}: column {header} was read as spot rates, although {sign!r} suggests par swap rates; "
            "head it par_rate if they are, or spot_rate if they are not"
        )


def _keyed_terms(table: Table) -> Floats:
    keys = [SWAP_KEY.fullmatch(key or "") for key in table.read_required("quote")]
    terms = np.array([(key and tenor_in_years(key[2])) or np.nan for key in keys])
    mend = "this is not the key of a par swap rate, such as IR_SWAP/RATE/EUR/ESTER/2D/1D/10Y; remove the row"
    table.reject(~(terms <= _LONGEST_TERM), "quote", mend)
    first = next((key[1] for key in keys if key), "")
    others = np.array([key is not None and key[1] != first for key in keys])
    table.reject(others, "quote", f"this is of another curve than {first}; keep one curve in the file")
    return terms


def _accrual_scales(table: Table) -> Floats:
    """What a year of each fixed leg pays, for each unit of its rate."""
    names = [(name or "30/360").lower().replace(" ", "").replace("actual", "act") for name in table.read("day_count")]
    scales = np.array([_DAY_COUNTS.get(name, np.nan) for name in names])
    table.reject(np.isnan(scales), "day_count", f"choose from {', '.join(_DAY_COUNTS)}")
    return scales


def bootstrapped_rates(table: Table) -> tuple[Floats, Floats, Ints]:
    """Increasing maturities, the annually compounded spot rates at which each swap is worth 0, and their rows."""
    name = "par_rate" if "par_rate" in table else "value"
    table.declared = table.declared | {"value": replace(table.declared["par_rate"], name="value")}
    is_keyed = "quote" in table and "maturity" not in table
    terms = _keyed_terms(table) if is_keyed else table.read_required("maturity")
    table.reject_repeats("quote" if is_keyed else "maturity", terms, "maturity")
    rates = table.read_required(name) * _accrual_scales(table)
    frequencies = np.nan_to_num(table.read("frequency"), nan=1.0)
    if table.conversions[name].compoundings:
        mend = "a par rate has no compounding; remove it, and give the payments a year in a column frequency"
        table.reject([0], name, mend)
    table.reading.finish()
    curve = Curve((), ())
    for row in np.argsort(terms):
        try:
            curve = extended_to_par(curve, float(terms[row]), rates[row], frequencies[row])
        except ModelError as error:
            table.reject([row], name, str(error))
            table.reading.finish()
    defaults = {"frequency": "yearly payments", "day_count": "a day count of 30/360"}
    assumed = {column: words for column, words in defaults.items() if column not in table}
    leg = f", with {' and '.join(assumed.values())}; a column {' or '.join(assumed)} can say otherwise"
    table.reading.notes.append(f"{table.title}: read as par swap rates and bootstrapped{leg if assumed else ''}")
    return np.array(curve.maturities), np.expm1(curve.rates), np.argsort(terms)
