"""The valuation of a whole book."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from models.core import Floats, Ints, ModelError, Objects
from models.curves import Curve
from products.blocks.flows import FLOWS
from products.contract.contracts import Contracts
from valuation.basis import Basis
from valuation.book import Book
from valuation.portfolio.factors.routes import FactorValuer
from valuation.portfolio.parts import partition
from valuation.portfolio.routes import Part, Valuer
from valuation.portfolio.valued import Valued
from valuation.pricing.engine import Settings
from valuation.pricing.registry import AUTO
from valuation.results.columns import VALUE_COLUMNS, WHERE_PRESENT
from valuation.workers import Workers


@dataclass(frozen=True, eq=False)
class BookValues:
    """Columns for whole rows, in input order, and the book's expected FLOWS by month. `beside` is the sum of what
    was asked of each part beside its values."""

    columns: dict[str, Floats]
    engines: Objects
    flows: Floats
    beside: Floats | None = None


Beside = Callable[[Contracts, Valued], Floats]  # of one shape for all parts


def _summed(valued: Valued, contracts: Contracts, curve: Curve, beside: Beside | None) -> BookValues:
    count, nothing = contracts.count, np.zeros(len(contracts.months))
    columns: dict[str, Floats] = {name: values * count for name, values in valued.columns(curve).items()}
    flows = np.array([count @ valued.flows[name] if name in valued.flows else nothing for name in FLOWS])
    return BookValues(columns, np.array([valued.engine], object), flows, beside(contracts, valued) if beside else None)


def _value_part(valuer: Valuer, beside: Beside | None, part: Part) -> list[tuple[Ints, BookValues]]:
    pairs = valuer.value_part(part)
    return [(contracts.row, _summed(valued, contracts, valuer.market.curve, beside)) for contracts, valued in pairs]


def valuer_for(basis: Basis, engine: str, settings: Settings, tightness: float = 0.5) -> Valuer:
    engine = "fourier" if engine == AUTO else engine
    kind = FactorValuer if basis.factors else Valuer
    return kind(basis.market, basis.assumptions, engine, replace(settings, workers=Workers()), tightness)


def value_book(
    book: Book,
    basis: Basis,
    engine: str,
    settings: Settings,
    tightness: float = 0.5,
    stage: str = "Valuing",
    beside: Beside | None = None,
) -> BookValues:
    valuer = valuer_for(basis, engine, settings, tightness).prepared(book, settings.workers, stage and "Preparing")
    parts = partition(book, valuer)
    names = (*VALUE_COLUMNS, *WHERE_PRESENT, "error", "premiums")
    columns: dict[str, Floats] = {name: np.zeros(len(book)) for name in names}
    engines = np.empty(len(book), object)
    flows = np.zeros((len(FLOWS), int(book.remaining.max(initial=0))))
    found = chain.from_iterable(settings.workers.map(partial(_value_part, valuer, beside), parts, stage))
    besides = []
    for rows, own in found:
        for name, column in own.columns.items():
            columns[name][rows] = column
        engines[rows] = own.engines
        flows[:, : own.flows.shape[1]] += own.flows
        besides.append(own.beside)
    return BookValues(columns, engines, flows, np.sum(np.array(besides), axis=0) if beside else None)


def require_finite(book: Book, columns: dict[str, Floats]) -> None:
    is_finite = np.isfinite(list(columns.values())).all(axis=0)
    if not is_finite.all():
        policy = book.labels["policy_id"].iat[is_finite.argmin()]
        raise ModelError(f"policy {policy} has no finite value; check its amounts and rates")


def finite_values(
    book: Book, basis: Basis, engine: str, settings: Settings, stage: str, beside: Beside | None = None
) -> BookValues:
    values = value_book(book, basis, engine, settings, stage=stage, beside=beside)
    require_finite(book, values.columns)
    return values
