"""How the current crediting period stands in each scenario, for each block of accounts."""

import numpy as np

from models.core import Floats
from products.blocks.windows import Calls, Priced
from valuation.nested.credits.netting import Accounts
from valuation.nested.stage import Stage

_ROUNDING = 1e-12  # an index that is unchanged but for rounding has not fallen


class Index:
    """Its arrays are shaped (scenarios, blocks), where either may be 1."""

    def __init__(self, accounts: Accounts, stage: Stage) -> None:
        self._crediting, self._duration = accounts.credits.crediting, accounts.credits.duration
        self._returns, self._is_highest = stage.index_growth, bool(self._crediting.highest[0])
        fixings, past = int(self._crediting.fixings[0]), int(self._crediting.past_fixings(self._duration)[0])
        self._fixed = stage.fixed(fixings, int(self._duration[0]) % 12, self._is_highest) if fixings else None
        self.renew()
        self._ratio: Floats = accounts.index_ratio
        self._observed: Floats = accounts.index_average * (past > 0 if self._is_highest else past)

    def renew(self) -> None:
        """The first two are each block's at the start, and the others what each scenario has added to them."""
        self._ratio = np.ones(1)
        self._observed = np.zeros(1)
        self._level: Floats = np.ones(1)
        self._seen: Floats = np.zeros(1)

    def advance(self, month: int) -> None:
        is_watched = self._crediting.months_left(self._duration + month)[0] <= self._crediting.watched[0]
        if self._fixed is not None and is_watched:
            self._seen = (np.maximum if self._is_highest else np.add)(self._seen, self._level * self._fixed[month])
        self._level = self._level * self._returns[month]

    def ratio(self) -> Floats:
        return np.outer(self._level, self._ratio)

    def average(self, past: int) -> Floats:
        """Or the highest, of so many fixings."""
        seen = np.outer(self._seen, self._ratio)
        return np.maximum(seen, self._observed) if self._is_highest else (seen + self._observed) / max(past, 1)

    def at_the_end(self) -> Calls:
        fixings = int(self._crediting.fixings[0] * self._crediting.watched[0] // 12)
        level = self.average(fixings) if fixings else self.ratio()

        def payoffs(strikes: Floats, digital: bool) -> Priced:
            excess = level - strikes
            return Priced(1.0 * (excess >= -_ROUNDING) if digital else np.maximum(excess, 0.0), np.zeros(strikes.shape))

        return payoffs
