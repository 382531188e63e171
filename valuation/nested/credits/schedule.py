"""Netted accounts on the nodes of the market: what a credit is worth, and all the credits after it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from models.core import Floats, Ints
from products.blocks.windows import Calls, Window
from valuation.nested.credits.bumps import PeriodCalls
from valuation.nested.credits.calls import SmileCalls, Smiles
from valuation.nested.credits.minimum import TopUp
from valuation.nested.credits.netting import Accounts
from valuation.nested.credits.periods import Carried, carried_back
from valuation.nested.nodes import MarketNodes, NodeWeights
from valuation.nested.stage import Outlook


def windows_of(accounts: Accounts, outlook: Outlook) -> Iterator[tuple[Window, int]]:
    """Those whose calls are needed, each with the number of credits that it serves."""
    credits, count = accounts.credits, int(accounts.credits.counts[0])
    if count > 1:
        yield credits.period(credits.start_of(1)).window, count - 1
    for month in range(0, min(outlook.months + 1, accounts.months), 1 if outlook.hedged or credits.at_market else 12):
        if credits.made_by(month)[0] < count:
            yield credits.period(month).window, 1


class _Ahead(NamedTuple):
    """At the date of a credit, shaped (blocks, nodes): the value of a credit of 1, and that of all the later ones."""

    per_credit: Floats
    later: Floats


class OnNodes(NamedTuple):
    """At a month's start: the value of the `base` contract, and that of the options but for the current credit and any
    growth so far. By block: that of each unit of growth, and that of a current credit of 1."""

    base: Floats
    without_growth: Floats
    per_growth: Floats
    per_credit: Carried


class Schedule:
    """Credits are counted from 0, which is the current one."""

    def __init__(self, accounts: Accounts, outlook: Outlook, nodes: MarketNodes, smiles: Smiles) -> None:
        self.accounts, self.market, self.nodes, self.smiles = accounts, outlook.market, nodes, smiles
        self.credits = credits = accounts.credits
        self.count, self.compounds = int(credits.counts[0]), credits.notional is None
        self._made, self.pay_dates = credits.made()[0], np.arange(accounts.months) + 1 + credits.waiting()[0]
        self._at_nodes = self.calls_in(NodeWeights(nodes, nodes.pairs))
        self._ahead = self._carry_back(int(credits.made_by(outlook.months)[0]))
        self.top_up = TopUp(credits, self.market, self._at_nodes) if credits.minimum[0] > 0 else None

    def calls_in(self, weights: NodeWeights) -> SmileCalls:
        return SmileCalls(self.smiles, weights)

    def expected_credit(self, calls: Calls) -> Floats:
        """Shaped (bumps, states, blocks), where any may be 1."""
        least = self.credits.credit.least[:, None, None]
        return least + self.credits.credit.above(least[0], calls).value

    def _value(self, amounts: Floats, dates: Ints, month: int) -> Floats:
        """At a month's start and on each node, of amounts that are due on these dates."""
        prices = self.market.term_structure.price(month / 12, (dates[:, None] - month) / 12, self.nodes.shifts)
        return np.repeat(amounts @ prices, len(self.nodes.axis), axis=-1)

    def _to_exits(self, amounts: Floats, first: int, month: int) -> Floats:
        """The same, for amounts by month of exit from the `first` on."""
        return self._value(amounts[..., first:], self.pay_dates[first:], month)

    def _carry_back(self, last_needed: int) -> dict[int, _Ahead]:
        later: Floats = np.zeros((len(self.accounts.credited), len(self.nodes)))
        found = {}
        for credit in range(self.count - 1, -1, -1):
            start, end = self.credits.start_of(credit), self.credits.start_of(credit + 1)
            first_paid = int(np.searchsorted(self._made, credit + 1))
            ahead = _Ahead(self._to_exits(self.accounts.credited, first_paid, end) + self.compounds * later, later)
            if credit <= last_needed:
                found[credit] = ahead
            if credit:
                per_credit = carried_back(ahead.per_credit, self.market, self.nodes, start, end)
                calls = PeriodCalls(self.credits.period(start), self._at_nodes)
                mean, covariances = calls.of(self.expected_credit, False, bool(per_credit.slopes))
                later = (
                    carried_back(later, self.market, self.nodes, start, end, False).mean
                    + mean[0, :, 0] * per_credit.mean
                )
                later += sum(covariance[:, 0] * slope for covariance, slope in zip(covariances, per_credit.slopes))
        return found

    def on_nodes(self, made: int, month: int, as_one: bool) -> OnNodes:
        """With so many credits made, and the blocks added up if they are taken `as_one`. A credit's covariance with the
        market hardly bears on an exposure, so there are slopes at year ends alone."""
        accounts, end = self.accounts, self.credits.start_of(made + 1)
        credited, per_credit, later = (
            each.sum(axis=0, keepdims=True) if as_one else each
            for each in (accounts.credited, *self._ahead.get(made, np.zeros((2, 1, len(self.nodes)))))
        )
        gone = credited[:, :month] @ (self._made[:month] > made)  # the exits that were paid this credit's market value
        later = carried_back(later, self.market, self.nodes, month, end, False).mean
        uncredited, base = self._to_exits(np.array([accounts.uncredited, accounts.base]), month, month)
        return OnNodes(
            base=base + self._value(accounts.expenses[month:], np.arange(month, accounts.months), month),
            without_growth=uncredited - base + later.sum(axis=0),
            per_growth=self._to_exits(credited, month, month) + self.compounds * later,
            per_credit=carried_back(per_credit - gone[:, None], self.market, self.nodes, month, end, month % 12 == 0),
        )
