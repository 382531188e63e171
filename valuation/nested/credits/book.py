"""Reading a book's indexed accounts once, into netted blocks."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from models.core import Floats, Ints
from products.blocks.credits import Credits
from products.blocks.windows import Window
from products.contract.contracts import Contracts
from valuation.nested.axes import ScaleAxis
from valuation.nested.credits.calls import Smiles, key_of, wanted_for
from valuation.nested.credits.netting import Accounts, net_accounts
from valuation.nested.credits.periods import credit_nodes
from valuation.nested.credits.schedule import windows_of
from valuation.nested.credits.values import CreditPiece
from valuation.nested.stage import Outlook
from valuation.nested.sums import Piece

_SETS_A_PIECE = 4
_TIME_VALUE = 0.02  # of a credit, roughly, as a share of the account


class NettedCredits:
    """`wanted` lists the smiles that `pieces` needs."""

    def __init__(self, products: list[Contracts], segments: Ints, outlook: Outlook) -> None:
        self._outlook = outlook
        self._accounts: dict[int, list[Accounts]] = defaultdict(list)
        self._windows: dict[bytes, Window] = {}
        stakes: dict[bytes, float] = defaultdict(float)
        for contracts in products:
            credits = contracts.reduction(outlook.assumptions, outlook.market.curve)
            assert isinstance(credits, Credits)
            for segment, accounts in net_accounts(contracts, credits, segments[contracts.row], outlook.assumptions):
                self._accounts[segment].append(accounts)
                for window, uses in windows_of(accounts, outlook):
                    if not window.highest:
                        self._windows.setdefault(key := key_of(window), window)
                        stakes[key] += uses * _TIME_VALUE * float(accounts.credited.sum())
        self.wanted = [wanted_for(window, stakes[key], outlook.market) for key, window in self._windows.items()]
        self.blocks = sum(len(accounts.credited) for several in self._accounts.values() for accounts in several)

    def pieces(self, smiles: list[Floats], axis: ScaleAxis) -> Iterator[Piece]:
        if not self._accounts:
            return
        tables = {key: np.ascontiguousarray(smile[:, 0]) for key, smile in zip(self._windows, smiles, strict=True)}
        priced, nodes = Smiles(self._outlook.market, axis, tables), credit_nodes(self._outlook)
        for segment, several in self._accounts.items():
            for first in range(0, len(several), _SETS_A_PIECE):
                yield CreditPiece(segment, several[first : first + _SETS_A_PIECE], nodes, priced)
