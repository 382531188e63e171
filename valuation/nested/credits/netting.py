"""Netting indexed accounts.

Accounts on the same dates and terms get the same credits from their next period on, and their values are linear in
what is credited. So their exits add up, and they differ only in how the current period stands.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from models.assumptions import Assumptions
from models.core import Floats, Ints
from products.blocks.columns import groups
from products.blocks.credits import Credits
from products.contract.contracts import Contracts

_CELLS = 400_000  # policies × months that are read at a time
# Of the logs of the index and of its past mean, as standing in the period. Their errors average out over many accounts.
_STATE_WIDTH, _FEWEST_TO_NET = 0.01, 100


@dataclass(frozen=True, eq=False)
class Accounts:
    """`credits` has the terms, as those of the longest account. A block has its `index_ratio` and `index_average`, and
    what each month's exits are paid for each unit of growth by credits, in `credited` (blocks, months).

    By month, the exits are also paid `uncredited`, the base contract would pay them `base`, and `expenses` fall at
    its start. An account with a minimum stands alone, and `maturing` is then how many of it mature.

    An expense on the accounts has a set of its own, `of_expenses`. Its exits are the next month's expense.
    """

    credits: Credits
    index_ratio: Floats
    index_average: Floats
    credited: Floats
    uncredited: Floats
    base: Floats
    expenses: Floats
    maturing: float
    of_expenses: bool

    @classmethod
    def of(cls, contracts: Contracts, credits: Credits, assumptions: Assumptions, of_expenses: bool = False) -> Self:
        """For accounts that can be netted, the longest first."""
        states = np.log([credits.index_ratio, credits.index_average])
        if len(credits) >= _FEWEST_TO_NET:
            states = np.round(states / _STATE_WIDTH)
        blocks = np.unique(states[0] + 1j * states[1], return_inverse=True)[1]
        longest, months = credits.one(0), int(credits.remaining[0])
        on_credits = credits.account if credits.notional is None else credits.notional
        credited, (uncredited, expenses) = np.zeros((blocks.max() + 1, months)), np.zeros((2, months))
        sizes = np.empty(len(credits))
        for rows in np.array_split(np.arange(len(credits)), min(1 + len(credits) * months // _CELLS, len(credits))):
            lives, counts = contracts[rows].lives(assumptions), contracts.count[rows]
            own, weights = slice(len(lives.months)), counts * on_credits[rows]
            adding = sparse.csr_array((weights, (blocks[rows], np.arange(len(rows)))), (len(credited), len(rows)))
            paying, at_start = lives.paying, counts @ (lives.in_force * lives.expenses)
            if of_expenses:
                spent = lives.in_force * lives.fund_expense
                paying, at_start = np.hstack([spent[:, 1:], 0 * spent[:, :1]]), np.zeros(len(at_start))
                at_start[0] = counts * credits.account[rows] @ spent[:, 0]
            credited[:, own] += adding @ paying
            uncredited[own] += counts * credits.account[rows] @ paying
            expenses[own] += at_start
            sizes[rows] = weights * paying.sum(axis=1) + 1e-200

        made, base_credit = longest.made()[0], float(longest.base_credit[0])
        base_growth = (1 + base_credit) ** made - 1 if credits.notional is None else base_credit * made
        ratio, average = (
            np.bincount(blocks, sizes * each) / np.bincount(blocks, sizes)
            for each in (credits.index_ratio, credits.index_average)
        )
        base, maturing = uncredited + base_growth * credited.sum(axis=0), float(counts[0] * lives.maturities[0, -1])
        return cls(longest, ratio, average, credited, uncredited, base, expenses, maturing, of_expenses)

    @property
    def months(self) -> int:
        return len(self.expenses)


def net_accounts(
    contracts: Contracts, credits: Credits, segments: Ints, assumptions: Assumptions
) -> Iterator[tuple[int, Accounts]]:
    """With the segment of each."""
    terms = np.unique(np.nan_to_num(credits.credit.terms()), axis=0, return_inverse=True)[1].ravel()
    alone = (credits.minimum > 0) * (1 + np.arange(len(credits)))
    for rows in groups(segments, *(1.0 * key for key in credits.date_keys()), terms, credits.base_credit, alone):
        rows = rows[np.argsort(-credits.remaining[rows], kind="stable")]
        yield int(segments[rows[0]]), Accounts.of(contracts[rows], credits[rows], assumptions)
        if contracts[rows].assumed(assumptions, lambda own: own.fund_expense).any():
            as_last_credited = replace(credits[rows], minimum=np.zeros(len(rows)), at_market=False)
            yield int(segments[rows[0]]), Accounts.of(contracts[rows], as_last_credited, assumptions, of_expenses=True)
