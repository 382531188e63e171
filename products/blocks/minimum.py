"""The least account at maturity: a put on the account, whose law follows from the credits' call spreads.

Progress is what credits above the least add up to: their sum where they are on a notional, and otherwise the sum of
the logarithms of their growth factors. Periods are independent, so its law is the convolution of theirs.
"""

import numpy as np

from models.core import Floats
from products.blocks.credits import Credits
from products.blocks.windows import Calls, WindowCalls


class AccountPut:
    """For one policy."""

    def __init__(self, credits: Credits) -> None:
        self.credits, self.count = credits, int(credits.counts[0])
        self.least, self.minimum = float(credits.credit.least[0]), float(credits.minimum[0])
        self.notional = None if credits.notional is None else float(credits.notional[0])

    @property
    def can_grow(self) -> bool:
        return bool(self.count and (self.credits.account[0] if self.notional is None else self.notional))

    def needed(self, account: Floats, count: int) -> Floats:
        """The progress that would take this account to the minimum in so many more credits."""
        if self.notional is None:
            return np.log(self.minimum / account) - count * np.log1p(self.least)
        return (self.minimum - account) / self.notional - count * self.least

    def credit_for(self, progress: Floats) -> Floats:
        return (1 + self.least) * np.exp(progress) - 1 if self.notional is None else self.least + progress

    def shortfall_at(self, lacking: Floats) -> Floats:
        """The top-up when progress ends this far short."""
        lacking = np.maximum(lacking, 0.0)
        return -self.minimum * np.expm1(-lacking) if self.notional is None else self.notional * lacking

    def law_on(self, calls: Calls, grid: Floats) -> Floats:
        """One credit's chances on an even grid of progress from 0. They keep every call spread's value."""
        levels = self.credit_for(np.append(grid, grid[-1] + grid[1]))
        excess = self.credits.credit.above(levels, calls).value
        chance_above = -np.diff(excess) / np.diff(levels)
        return -np.diff(chance_above, prepend=1.0)

    def expected_shortfall(self, calls: WindowCalls, points: int) -> float:
        if not self.can_grow:
            return max(self.minimum - float(self.credits.account[0]), 0.0)
        needed = float(self.needed(self.credits.account, self.count)[0])
        if needed <= 0:
            return 0.0
        grid = np.linspace(0, needed, points + 1)
        shortfalls = self.shortfall_at(grid)  # by needed progress, with the credits so far counted back
        for credit in range(self.count - 1, -1, -1):
            shortfalls = np.convolve(shortfalls, self.law_on(self.credits.calls_for(credit, calls), grid))[: len(grid)]
        return float(shortfalls[-1])
