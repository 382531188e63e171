"""An indexed annuity's minimum contract value: a put on the account, whose law follows from call spreads.

Progress is what credits above the floor add up to: their sum for a simple ratchet, and the sum of the logarithms of
their growth factors otherwise. Periods are independent, so its law is the convolution of theirs.
"""

from typing import Any

import numpy as np

from models.core import Array
from products.blocks import WindowCalls
from products.indexed import SIMPLE, IndexedContracts


class MinimumValue:
    """For one contract."""

    def __init__(self, contract: IndexedContracts) -> None:
        self.contract = contract
        self.simple = contract.crediting[0] == SIMPLE
        self.floor = float(contract.limits()[0][0])
        self.premium = float(contract.premium[0])
        self.guarantee = float(contract.minimum_value()[0])
        self.credits = int(contract.credits_made()[0, -1])

    def needed(self, account: Any, credits: int) -> Any:
        """The progress that would take this account to the guarantee in so many more credits."""
        if self.simple:
            return (self.guarantee - account) / self.premium - credits * self.floor
        return np.log(self.guarantee / account) - credits * np.log1p(self.floor)

    def credit_for(self, progress: Any) -> Any:
        return self.floor + progress if self.simple else (1 + self.floor) * np.exp(progress) - 1

    def shortfall_at(self, lacking: Array) -> Array:
        """The top-up when progress ends this far short."""
        lacking = np.maximum(lacking, 0.0)
        return self.premium * lacking if self.simple else -self.guarantee * np.expm1(-lacking)

    def law(self, calls: WindowCalls, credit: int, grid: Array) -> Array:
        """One credit's chances on an even grid of progress from 0. They keep every call spread's value."""
        contract = self.contract
        levels = self.credit_for(np.append(grid, grid[-1] + grid[1]))
        period = contract.period(contract.start_of(credit))
        excess = contract.excess_credit(calls, period, levels, *contract.state_for(credit))[0]
        return -np.diff(-np.diff(excess) / np.diff(levels), prepend=1.0)

    def shortfalls(self, calls: WindowCalls, grid: Array, first: int = 0) -> Array:
        """Row k is the expected top-up at each needed progress of the grid, with credits first + k onwards to come."""
        rows = [self.shortfall_at(grid)]
        for credit in range(self.credits - 1, first - 1, -1):
            rows.append(np.convolve(rows[-1], self.law(calls, credit, grid))[: len(grid)])
        return np.array(rows[::-1])

    def expected_shortfall(self, calls: WindowCalls, points: int) -> float:
        account = float(self.contract.fund_value[0])
        if self.credits == 0 or (self.premium if self.simple else account) == 0:
            return max(self.guarantee - account, 0.0)
        needed = self.needed(account, self.credits)
        return float(self.shortfalls(calls, np.linspace(0, needed, points + 1))[0, -1]) if needed > 0 else 0.0
