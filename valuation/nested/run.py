"""Ages a book through the scenarios and revalues it at each year end, keeping only sums over policies.

The book is read once, into pieces: netted blocks, and the contracts that have none. The smiles of the blocks are priced
once. Each block of scenarios then visits every piece.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from models.core import Ints
from products.blocks.columns import groups
from products.contract.contracts import Contracts
from scenarios.scenario_set import Scenarios
from valuation.basis import Basis
from valuation.book import Book
from valuation.nested.axes import ScaleAxis
from valuation.nested.chains.values import ChainPiece
from valuation.nested.credits.book import NettedCredits
from valuation.nested.funds.book import NettedFunds
from valuation.nested.methods import Method, methods_of
from valuation.nested.regression.values import regression_pieces
from valuation.nested.smiles.fourier import fourier_smiles
from valuation.nested.smiles.lbsc import lbsc_smiles
from valuation.nested.stage import Outlook, Stage
from valuation.nested.sums import Piece, Sums
from valuation.pricing.engine import Settings

BLOCK_CELLS = 1_200_000  # months × scenarios that are followed together
LEAST_BLOCK = 1500  # scenarios, over which the cost of a policy's surfaces is spread
_CHAINS_A_PIECE = 10
_STILL_RATES = 5e-4  # the reach of the shifts; a projection's trials move them by less
_SCALE_NODES = {0.0: 3, 0.25: 5, 0.9: 7}  # of a smile, by their reach. Empirical


def _chain_pieces(products: list[Contracts], segments: Ints) -> Iterator[Piece]:
    for contracts in products:
        for rows in groups(segments[contracts.row], *contracts.mix()):
            rows = rows[np.argsort(contracts.remaining[rows], kind="stable")]
            for some in np.array_split(rows, math.ceil(len(rows) / _CHAINS_A_PIECE)):
                yield ChainPiece(int(segments[contracts.row[some[0]]]), contracts[some])


def _follow(stage: Stage, piece: Piece) -> Sums:
    return piece.follow(stage)


@dataclass(frozen=True, eq=False)
class NestedRun:
    """`methods` has each row's Method, and `blocks` is how many the netted rows come to today."""

    book: Book
    basis: Basis
    outlook: Outlook
    engine: str
    settings: Settings
    methods: Ints
    blocks: int
    pieces: list[Piece]

    @classmethod
    def of(
        cls,
        book: Book,
        basis: Basis,
        outlook: Outlook,
        engine: str,
        settings: Settings,
        segments: Ints,
        methods: Ints | None = None,
    ) -> Self:
        """`segments` numbers the rows whose sums are kept apart."""
        market, rates_move = outlook.market, outlook.all_shifts.reach > _STILL_RATES
        methods = methods_of(book, basis, engine, rates_move) if methods is None else methods

        def revalued_by(method: Method) -> list[Contracts]:
            chosen = (each[(methods[each.row] == method) & (each.count > 0)] for each in book.products)
            return [contracts for contracts in chosen if len(contracts)]

        funds = NettedFunds(revalued_by(Method.NETTED_PUTS), segments, outlook, settings.workers)
        credits = NettedCredits(revalued_by(Method.NETTED_CREDITS), segments, outlook)
        axis, wanted = (
            ScaleAxis.spanning(outlook.all_scales, bool(market.factors.activity), _SCALE_NODES),
            funds.wanted + credits.wanted,
        )
        smiles = (
            (lbsc_smiles if engine == "lbsc" else fourier_smiles)(wanted, market, axis.scales, settings)
            if wanted
            else []
        )
        pieces = [
            *regression_pieces(revalued_by(Method.REGRESSION), segments),
            *_chain_pieces(revalued_by(Method.RECURSION), segments),
            *credits.pieces(smiles[len(funds.wanted) :], axis),
            *funds.pieces(smiles[: len(funds.wanted)], axis),
        ]
        return cls(book, basis, outlook, engine, settings, methods, funds.blocks + credits.blocks, pieces)

    def blocks_of(self, scenarios: Scenarios) -> list[slice]:
        size = max(BLOCK_CELLS // len(scenarios.returns), LEAST_BLOCK)
        return [slice(first, min(first + size, len(scenarios))) for first in range(0, len(scenarios), size)]

    def stage(self, scenarios: Scenarios, block: slice) -> Stage:
        volatility = (self.basis.real_world.process or self.outlook.market.process).volatility
        return Stage(self.outlook, scenarios[block], volatility, self.settings.seed, block.start)

    def sums(self, stage: Stage, name: str = "Revaluing") -> Iterator[tuple[int, Sums]]:
        """Each piece's segment and totals."""
        name = f"{name} from scenario {stage.first + 1:,}" if stage.first else name
        found = self.settings.workers.map(partial(_follow, stage), self.pieces, name)
        return zip((piece.segment for piece in self.pieces), found, strict=True)

    def total(self, stage: Stage, name: str = "Revaluing") -> Sums:
        total = Sums.on(stage)
        for _, sums in self.sums(stage, name):
            total.add(sums)
        return total
