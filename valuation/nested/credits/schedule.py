"""Netted accounts on the nodes of the market: what a credit is worth, and all the credits after it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from models.core import Floats
from products.blocks.windows import Calls, Period, Window, WindowCalls
from valuation.nested.credits.calls import SmileCalls, Smiles
from valuation.nested.credits.minimum import TopUp
from valuation.nested.credits.netting import Accounts
from valuation.nested.credits.periods import Carried, carried_back
from valuation.nested.nodes import MarketNodes
from valuation.nested.stage import MarketState, Outlook

_BUMP = 0.005  # of the log index, for a delta
_BUMPS = np.exp([0.0, _BUMP, -_BUMP])[:, None, None]


def bumped_calls(
    period: Period, calls: WindowCalls, ratio: Floats | float, average: Floats | float, bumps: bool
) -> Calls:
    """Their strikes gain an axis before the states and the blocks: the index as it is and, with `bumps`, up and down."""
    of_period = period.calls(calls, ratio * _BUMPS[: None if bumps else 1], average)
    return lambda strikes, digital: of_period(strikes[..., None, :, :], digital)


def slope(bumped: Floats) -> Floats:
    """In the log index, along that axis."""
    return (bumped[1] - bumped[2]) / (2 * _BUMP) if len(bumped) > 1 else 0 * bumped[0]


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


class Schedule:
    """Credits are counted from 0, which is the current one."""

    def __init__(self, accounts: Accounts, outlook: Outlook, nodes: MarketNodes, smiles: Smiles) -> None:
        self.accounts, self.market, self.nodes, self.smiles = accounts, outlook.market, nodes, smiles
        self.credits = credits = accounts.credits
        self.count, self.compounds = int(credits.counts[0]), credits.notional is None
        self._made, self.pay_dates = credits.made()[0], np.arange(accounts.months) + 1 + credits.waiting()[0]
        self._ahead = self._carry_back(int(credits.made_by(outlook.months)[0]))
        self.top_up = TopUp(credits, self.calls_in(nodes.pairs)) if credits.minimum[0] > 0 else None

    def calls_in(self, state: MarketState) -> SmileCalls:
        return SmileCalls(self.smiles, self.nodes.shifts, state)

    def expected_credit(self, calls: Calls) -> Floats:
        """Shaped (bumps, states, blocks), where any may be 1."""
        least = self.credits.credit.least[:, None, None]
        return least + self.credits.credit.above(least[0], calls).value

    def value(self, amounts: Floats, dates: Floats, month: int) -> Floats:
        """At a month's start and on each node, of amounts that are due on these dates."""
        prices = self.market.term_structure.price(month / 12, (dates[:, None] - month) / 12, self.nodes.shifts)
        return np.repeat(amounts @ prices, len(self.nodes.axis), axis=-1)

    def to_exits(self, amounts: Floats, first: int, month: int) -> Floats:
        """The same, for amounts by month of exit from the `first` on."""
        return self.value(amounts[..., first:], self.pay_dates[first:], month)

    def _carry_back(self, last_needed: int) -> dict[int, _Ahead]:
        later, found = np.zeros((len(self.accounts.credited), len(self.nodes))), {}
        at_nodes, has_factors = self.calls_in(self.nodes.pairs), bool(self.market.factors)
        for credit in range(self.count - 1, -1, -1):
            start, end = self.credits.start_of(credit), self.credits.start_of(credit + 1)
            first_paid = int(np.searchsorted(self._made, credit + 1))
            ahead = _Ahead(self.to_exits(self.accounts.credited, first_paid, end) + self.compounds * later, later)
            if credit <= last_needed:
                found[credit] = ahead
            if credit:
                period = self.credits.period(start)
                expected = self.expected_credit(bumped_calls(period, at_nodes, 1.0, 1.0, has_factors))[..., 0]
                per_credit, later = (
                    carried_back(ahead.per_credit, self.market, self.nodes, start, end),
                    carried_back(later, self.market, self.nodes, start, end).mean,
                )
                with_x, with_y = at_nodes.covariances(period.window)
                covariance = slope(expected) * (with_x * per_credit.by_shift + with_y * per_credit.by_activity)
                later = later + expected[0] * per_credit.mean + covariance
        return found

    def ahead(self, credit: int, month: int) -> tuple[Carried, Floats]:
        """At the start of a month of its period: the value of this credit if it is 1, and that of the later ones."""
        (per_credit, later), end = self._ahead[credit], self.credits.start_of(credit + 1)
        gone = self.accounts.credited[:, :month] @ (self._made[:month] > credit)  # those paid its market value
        per_credit = per_credit - gone[:, None]
        return carried_back(per_credit, self.market, self.nodes, month, end), carried_back(
            later, self.market, self.nodes, month, end
        ).mean
