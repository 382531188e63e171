"""Which method revalues each contract inside scenarios, by what it reduces to."""

from enum import IntEnum

import numpy as np

from models.core import Ints
from models.processes import Subordinated
from products.blocks.credits import Credits
from products.contract.contracts import Contracts, Form
from valuation.basis import Basis
from valuation.book import Book
from valuation.pricing.engine import NotApplicable
from valuation.pricing.registry import AUTO

NESTED_ENGINES = ("lbsc", "fourier")
_CALM = 0.02  # a fund with less volatility has values with kinks in the market's state, which nodes cannot follow
_CALM_INDEX = 0.04  # the same for a credit, which is of a short term, where rates move
_FEWEST_FOR_FOURIER_TO_NET = 300  # linear funds; fewer are revalued sooner one by one


class Method(IntEnum):
    NETTED_PUTS = 0
    NETTED_CREDITS = 1
    RECURSION = 2
    REGRESSION = 3


def inner_engine(basis: Basis, engine: str) -> tuple[str, list[str]]:
    """The engine that will price the blocks, and a note if it is not the one asked for."""
    engine, process = "lbsc" if engine in (AUTO, "lbsc-corrected") else engine, basis.market.process
    if engine not in NESTED_ENGINES:
        raise NotApplicable(
            f"{engine} cannot revalue inside scenarios. Engines that apply: {', '.join(NESTED_ENGINES)}"
        )
    if engine == "fourier" and basis.factors:
        return "lbsc", ["fourier has no recursion in a market with factors, so lbsc revalued in its place"]
    if engine == "lbsc" and not (basis.factors or isinstance(process, Subordinated)):
        return "fourier", [f"{process.name} has no usable stochastic clock, so fourier revalued in place of lbsc"]
    return engine, []


def _methods(contracts: Contracts, basis: Basis, nets_puts: bool, nets_credits: bool) -> Ints:
    forms, market = contracts.forms(basis.assumptions), basis.market
    has_recursion = (not market.factors) & (contracts.mix().equity * market.process.volatility >= _CALM)
    methods = np.where(has_recursion & (forms <= Form.CHAINS), Method.RECURSION, Method.REGRESSION)
    methods[(forms == Form.PUTS) & (nets_puts | ~has_recursion)] = Method.NETTED_PUTS
    if nets_credits and (rows := np.flatnonzero(forms == Form.CREDITS)).size:
        credits = contracts[rows].reduction(basis.assumptions, market.curve)
        assert isinstance(credits, Credits)
        # A sum of capped returns has no table, and a highest level has none with factors.
        has_table = (credits.crediting.step_caps == 0) & ~(bool(market.factors) & credits.crediting.highest)
        methods[rows[has_table]] = Method.NETTED_CREDITS
    methods[contracts.reads_curve] = Method.REGRESSION  # its reduction holds on today's curve alone
    return methods


def methods_of(book: Book, basis: Basis, engine: str, rates_move: bool) -> Ints:
    """Each row's Method."""
    linear = np.count_nonzero(book.column(lambda contracts: contracts.forms(basis.assumptions) == Form.PUTS))
    nets_puts = engine == "lbsc" or int(linear) >= _FEWEST_FOR_FOURIER_TO_NET
    nets_credits = not rates_move or basis.market.process.volatility >= _CALM_INDEX
    return book.column(lambda contracts: _methods(contracts, basis, nets_puts, nets_credits)).astype(np.intp)
