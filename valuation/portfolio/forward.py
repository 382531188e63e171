"""A book at a later date, if every asset earns the forward rates and policies leave as assumed."""

from dataclasses import replace

import numpy as np

from models.core import Ints
from products.blocks.columns import groups
from products.contract.contracts import Contracts
from products.contract.projection import projections_of
from valuation.basis import Basis
from valuation.book import Book
from valuation.portfolio.paths import MarketPaths

_AT_ONCE = 2000  # policies, which bounds the memory of their calendars


def _aged(contracts: Contracts, basis: Basis, months: int) -> Contracts:
    path, states = MarketPaths(contracts, basis.market, 1, None), []
    for row, projection in enumerate(projections_of(contracts, basis.assumptions)):
        projection.begin(1)
        projection.advance(path.of(row), 0, months)
        states.append(projection.state())
    state = {name: np.concatenate([each[name] for each in states]) for name in states[0]}
    return replace(contracts.aged(state, months), count=contracts.count * state["in_force"])


def _all_aged(contracts: Contracts, basis: Basis, months: int) -> Contracts:
    alike = groups(contracts.readings().fixings, np.argsort(np.argsort(contracts.remaining)) // _AT_ONCE)
    first, *others = (_aged(contracts[rows], basis, months) for rows in alike)
    joined = first.joined(others)
    return joined[np.argsort(joined.row)]


def aged_book(book: Book, basis: Basis, months: int) -> tuple[Book, Ints]:
    """The rows that outlast so many months, each with the count that is expected to be left, and their places."""
    rows = np.flatnonzero(book.remaining > months)
    left = book.only(rows)
    return left.changed(lambda contracts: _all_aged(contracts, basis, months)) if months else left, rows
