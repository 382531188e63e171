"""One crediting period's calls, and how anything that is made of them moves with the index and with the market."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.core import Floats
from products.blocks.windows import Calls, Period, WindowCalls
from valuation.nested.credits.calls import TILT, SmileCalls

_BUMP = 0.005  # of the log index
_BUMPS = np.exp([0.0, _BUMP, -_BUMP])[:, None, None]


def slope(bumped: Floats) -> Floats:
    """In the log index, from values with the index as it is, up and down."""
    return (bumped[1] - bumped[2]) / (2 * _BUMP) if len(bumped) > 1 else 0 * bumped[0]


class Sensitive(NamedTuple):
    """The mean of a payoff on the period's level, whose first axis is the bumps of the index. `covariances` has its own
    with each of the market's moves over the period, as Carried has slopes in them. The next axis is the states."""

    mean: Floats
    covariances: list[Floats]


@dataclass(frozen=True, eq=False)
class PeriodCalls:
    """For the period as it stands, with this index `ratio` and past `average`."""

    period: Period
    calls: WindowCalls
    ratio: Floats | float = 1.0
    average: Floats | float = 1.0

    def _on(self, calls: WindowCalls, bumps: bool) -> Calls:
        """They gain an axis before the states and the blocks."""
        of_period = self.period.calls(calls, self.ratio * _BUMPS[: None if bumps else 1], self.average)
        return lambda strikes, digital: of_period(strikes[..., None, :, :], digital)

    def of(self, payoff: Callable[[Calls], Floats], bumps: bool, covariances: bool) -> Sensitive:
        """`payoff` gives its mean from the calls, in which it is linear."""
        mean, calls = payoff(self._on(self.calls, bumps or covariances)), self.calls
        if not covariances:
            return Sensitive(mean, [])
        assert isinstance(calls, SmileCalls)
        factors = calls.smiles.market.factors
        found: list[Floats] = []
        if factors.rates:  # by Stein's lemma
            found.append(slope(mean) * calls.covariance_with_rates(self.period.window)[:, None])
        if factors.activity:
            found += list((payoff(self._on(calls.tilted, False)) - mean[0]) / TILT)
        return Sensitive(mean, found)
