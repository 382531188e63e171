"""Named funds: the mixes of assets that policies and plans refer to."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from products.contract.terms import Kind
from valuation.basis import Funds
from valuation.dialect import squash
from valuation.inputs.files.cells import BadCell
from valuation.inputs.files.sources import Reading
from valuation.inputs.policies.columns import OFF, OFF_WORDS, SHARES, TERMS
from valuation.inputs.tables.columns import Column
from valuation.inputs.tables.layout import without_unit
from valuation.inputs.tables.reader import Layout, Source, read_table
from valuation.inputs.tables.table import Table, objects
from valuation.problems import near_match

SHARE_COLUMNS = tuple(column for column in TERMS if column.name in SHARES)
FUND_COLUMNS = (
    Column("fund", Kind.TEXT, "The name by which policies and plans refer to it", aliases=("name", "fund_name")),
    *SHARE_COLUMNS,
)
FUND_LAYOUT = Layout(FUND_COLUMNS, "Funds", keys=("fund",))
_ROUNDING = 1e-9
_MOST_LISTED = 8


def completed(name: str, given: Mapping[str, float], reading: Reading) -> dict[str, float]:
    """A fund's shares, with the defaults for its blanks. Raises BadCell."""
    if not squash(name):
        raise BadCell("a fund's name needs a letter or a digit")
    shares = {column.name: float(given.get(column.name, column.default)) for column in SHARE_COLUMNS}
    if (total := sum(shares.values())) > 1 + _ROUNDING:
        mend = "lower one" if "equity_share" in given else "a blank equity_share is 100%, so give it, as 0 if need be"
        raise BadCell(f"equity_share and bond_share add up to {total * 100:g}%, which is more than 100%; {mend}")
    if not given:
        reading.notes.append(f"the fund {name} gives no shares, so it is all equity; check that it is meant")
    return shares


def _refuse_unread_bonds(table: Table) -> None:
    for place, header in enumerate(table.headers if "bond_share" not in table else ()):
        if "bond" in squash(header) and not table.reading.dialect.ignores(header, without_unit(header)):
            mend = f"head it bond_share, or pass --ignore-column {header!r}"
            table.reject([0], header, f"this column is not read, so the bonds would count as cash; {mend}", place)


def read_funds(source: Source, reading: Reading) -> Funds:
    table = read_table(source, FUND_LAYOUT, reading, may_be_empty=True)
    if not len(table):
        return {}
    names, shares, funds = table.read_required("fund"), {name: table.read(name) for name in SHARES}, {}
    table.require("equity_share")
    _refuse_unread_bonds(table)
    table.reject_repeats("fund", objects([name and squash(name) for name in names]), "fund")
    for row, name in enumerate(names):
        given = {share: cells[row] for share, cells in shares.items() if pd.notna(cells[row])}
        try:
            # A faulty row keeps its name, so that those who refer to it are not blamed too.
            funds[name or ""] = {} if table.bad[row] else completed(name, given, reading)
        except BadCell as fault:
            table.reject([row], "bond_share" if squash(name) else "fund", str(fault))
            funds[name] = {}
    return funds


def joined(under: Funds | None, over: Funds | None, reading: Reading) -> Funds | None:
    """A fund of `over` takes the place of one of the same name."""
    if under is None or over is None:
        return over if under is None else under
    winners = {squash(name): shares for name, shares in over.items()}
    for name in (name for name, shares in under.items() if winners.get(squash(name), shares) != shares):
        reading.notes.append(f"the fund {name} is defined twice, and the basis's own shares replace its table's")
    return {name: shares for name, shares in under.items() if squash(name) not in winners} | over


def fund_named(name: str, funds: Funds | None) -> str:
    """As the basis spells it. Raises BadCell."""
    known = {squash(fund): fund for fund in funds or {}}
    if squash(name) in known:
        return known[squash(name)]
    hint = near_match(squash(name), known)
    hint = next((f" (did you mean {fund}?)" for key, fund in known.items() if hint.endswith(f" {key}?)")), "")
    listed = f", or choose from {', '.join(known.values())}" if 0 < len(known) <= _MOST_LISTED and not hint else ""
    raise BadCell(f"the basis has no fund {name!r}{hint}; define it under [funds.NAME] or on the Funds sheet{listed}")


def fund_of_plan(name: str, funds: Funds | None) -> Any:
    """Its name, or OFF for a plan's `none`. Raises BadCell."""
    is_off = squash(name) in OFF_WORDS and squash(name) not in map(squash, funds or {})
    return OFF if is_off else fund_named(name, funds)


def as_settings(funds: Funds | None) -> dict[str, float]:
    return {f"funds.{name}.{key}": share for name, shares in (funds or {}).items() for key, share in shares.items()}
