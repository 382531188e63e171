"""From a policy table's columns to each product's contracts, as the product declares and reviews them."""

from dataclasses import dataclass, field, fields

import numpy as np
import pandas as pd

from models.core import Array, Bools, Floats, Ints, Objects
from products.blocks.columns import groups
from products.catalogue import PRODUCTS
from products.contract.contracts import Contracts
from products.contract.terms import Kind, Term, terms_of
from valuation.inputs.policies.columns import TERMS
from valuation.inputs.tables.age_bands import at_ages
from valuation.inputs.tables.table import Table, Values


@dataclass(frozen=True)
class _Review:
    """One product's `rows` of the table. Warnings gather across products, so that each is given once."""

    table: Table
    values: Values
    rows: Ints
    solving: str
    warnings: dict[str, list[Ints]] = field(default_factory=dict)

    def blank(self, name: str) -> Bools:
        return pd.isna(self.values[name][self.rows]) & ~self.is_faulty(name)

    def is_faulty(self, name: str) -> Bools:
        return self.table.faulted(name)[self.rows]

    def dashed(self, name: str, rows: Bools) -> Bools:
        return np.isin(self.rows, self.table.dashes(name, self.rows[rows]))

    def at_age(self, name: str, ages: Floats) -> Floats:
        found, cells = np.full(len(ages), np.nan), self.values[name][self.rows]
        asked = np.flatnonzero(~np.isnan(ages) & ~pd.isna(cells))
        for alike in (asked[places] for places in groups(pd.factorize(cells[asked])[0])):
            found[alike] = at_ages(cells[alike[0]], ages[alike])
        for row in asked[np.isnan(found[asked])].tolist():
            fault = f"the list has no band for age {ages[row]:.4g}, at which this policy needs it"
            self.table.reject([self.rows[row]], name, f"{fault}; add a band, or check the age")
        return found

    def reject(self, rows: Bools, name: str, message: str) -> None:
        self.table.reject(self.rows[rows], name, message)

    def warn(self, rows: Bools, message: str) -> None:
        self.warnings.setdefault(message, []).append(self.rows[rows])


def _by_policy_year(lists: Objects, default: tuple[float, ...]) -> Floats:
    codes, distinct = pd.factorize(lists)
    choices = [*distinct, default]  # a blank's code of -1 takes the last
    width = max(map(len, choices))
    return np.array([(*rates, *rates[-1:] * (width - len(rates))) for rates in choices])[codes]


def _held(term: Term, cells: Array) -> Array:
    """As `declared` promises."""
    if term.many:
        return _by_policy_year(cells, term.default)
    if term.by_age:  # a list's first figure stands in until the age is known
        codes, distinct = pd.factorize(cells)
        return np.array([*(np.ravel(value)[:2][-1] for value in distinct), np.nan])[codes]
    if term.default is None:
        return cells
    filled = np.where(pd.isna(cells), term.default, cells)
    return filled.astype({Kind.FLAG: bool, Kind.WHOLE: np.intp}.get(term.kind, cells.dtype))


def _refuse_foreign_terms(product: type[Contracts], table: Table, values: Values, rows: Ints) -> None:
    """A value that was given is never dropped in silence. Zeros and defaults are fillers, not terms."""
    own = terms_of(product)
    for column in (column for column in TERMS if column.name not in own):
        name, cells = column.name, values[column.name][rows]
        given = rows[~pd.isna(cells) & (cells != column.default) & (cells != 0)]
        kin = [other.name for other in PRODUCTS.values() if other.family == product.family and name in terms_of(other)]
        fault = f"applies to {' and '.join(kin)} only" if kin else f"does not apply to {product.family}"
        table.reject(given, name, f"{name} {fault}; leave it blank")


def takes(name: str) -> list[str]:
    """The products that have a field of this name."""
    return [product.name for product in PRODUCTS.values() if name in (column.name for column in fields(product))]


def build_contracts(table: Table, values: Values, common: Values, is_timed: Bools, solving: str) -> list[Contracts]:
    """`common` has the fields that are not terms, for every row. A row whose timing is unknown has no contract. `row`
    is the place in the table."""
    found, warnings = [], dict[str, list[Ints]]()
    codes, names = pd.factorize(values["product"])
    for product in (product for name, product in PRODUCTS.items() if name in names):
        is_own = codes == list(names).index(product.name)
        _refuse_foreign_terms(product, table, values, np.flatnonzero(is_own))
        if (rows := np.flatnonzero(is_own & is_timed)).size:
            terms = {name: _held(term, values[name][rows]) for name, term in terms_of(product).items()}
            shared = {column.name: common[column.name][rows] for column in fields(product) if column.name in common}
            found.append(product(row=rows, **shared, **terms).reviewed(_Review(table, values, rows, solving, warnings)))
    for message, places in warnings.items():
        rows = np.sort(np.concatenate(places))
        table.note(rows[~table.bad[rows]], message)
    return found
