"""Options on an index's mean or highest level, and credits that are made of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from models.core import Bools, Floats
from models.market import Market
from products.blocks.columns import ByPolicy


class Priced(NamedTuple):
    """Undiscounted values, and their errors."""

    value: Floats
    error: Floats


@dataclass(frozen=True, eq=False)
class Window:
    """The mean, or the highest, of index levels at `times` after `start`, each over the level at `start`.

    For a mean, `start` may be an array that broadcasts against the strikes. With a `step_cap` the level is instead 1
    plus the sum of the returns from one date to the next, each capped; the first has already moved by `first_ratio`.
    """

    start: Floats | float
    times: Floats
    highest: bool = False
    step_cap: float = 0.0
    first_ratio: float = 1.0

    def forwards(self, market: Market) -> Floats:
        start = np.asarray(self.start)[..., None]
        return np.exp(market.log_forward(start + self.times) - market.log_forward(start))


class WindowCalls(Protocol):
    def __call__(self, window: Window, strikes: Floats, digital: bool = False) -> Priced:
        """Calls on a window. A `digital` one pays 1 at or above its strike, and is on a mean."""


Calls = Callable[[Floats, bool], Priced]  # the same for one crediting period, on its level 1 + R


@dataclass(frozen=True, eq=False)
class Period:
    """What is left of one crediting period: its fixings to come, and how many are past."""

    window: Window
    past: int

    def calls(self, calls: WindowCalls, ratio: Floats | float = 1.0, average: Floats | float = 1.0) -> Calls:
        """Given today's index and the mean or highest past fixing, each over the period's first level. For a sum
        of capped returns, they are the index over its level at the last date, and 1 plus the sum so far."""

        def on_sum(strikes: Floats, digital: bool) -> Priced:
            assert not digital
            found = np.zeros((2, *strikes.shape))
            for each in np.unique(ratio).tolist():
                found += (ratio == each) * np.array(
                    calls(replace(self.window, first_ratio=each), strikes + 1 - average)
                )
            return Priced(*found)

        def on_highest(strikes: Floats, digital: bool) -> Priced:
            assert not digital
            reached = np.maximum(strikes, average) if self.past else strikes
            beyond = calls(self.window, reached / ratio)
            return Priced(reached - strikes + ratio * beyond.value, ratio * beyond.error)

        def on_mean(strikes: Floats, digital: bool) -> Priced:
            share = self.past / (self.past + len(self.window.times))
            scale = (1 - share) * ratio
            to_come = calls(self.window, (strikes - share * average) / scale, digital)
            return to_come if digital else Priced(scale * to_come.value, scale * to_come.error)

        return on_sum if self.window.step_cap else on_highest if self.window.highest else on_mean


@dataclass(frozen=True, eq=False)
class Rise(ByPolicy, ABC):
    """A part of a credit, which climbs from 0 to its `height` as the period's level 1 + R goes up."""

    @property
    @abstractmethod
    def height(self) -> Floats: ...

    @abstractmethod
    def above(self, part: Floats, calls: Calls) -> Priced:
        """The mean of what it pays beyond this part of itself. The last axis of `part` is the policies."""


@dataclass(frozen=True, eq=False)
class CallSpread(Rise):
    """`slope` calls at `low` less as many at `high`, which may be infinite. The slope must be positive."""

    low: Floats
    high: Floats
    slope: Floats

    @property
    def height(self) -> Floats:
        return self.slope * (self.high - self.low)

    def above(self, part: Floats, calls: Calls) -> Priced:
        low, is_capped = np.minimum(self.low + part / self.slope, self.high), np.isfinite(self.high)
        (bought, sold), errors = calls(np.array([low, np.where(is_capped, self.high, low)]), False)
        error = (low < self.high) * (errors[0] + is_capped * errors[1])
        return Priced(self.slope * np.maximum(bought - is_capped * sold, 0.0), self.slope * error)


@dataclass(frozen=True, eq=False)
class Digital(Rise):
    """Pays `amount` at or above `strike`."""

    strike: Floats
    amount: Floats

    @property
    def height(self) -> Floats:
        return self.amount

    def above(self, part: Floats, calls: Calls) -> Priced:
        paid = np.maximum(self.amount - part, 0.0)
        chance = calls(self.strike + 0 * part, True)
        return Priced(paid * chance.value, paid * chance.error)


@dataclass(frozen=True, eq=False)
class Credit(ByPolicy):
    """One period's credit: `least`, plus rises that follow each other as the index goes up."""

    least: Floats
    rises: tuple[Rise, ...]

    @property
    def has_digital(self) -> Bools:
        amounts = [rise.amount for rise in self.rises if isinstance(rise, Digital)]
        return np.any([0 * self.least, *amounts], axis=0)

    def terms(self) -> Floats:
        """Shaped (policies, terms): equal rows are equal credits."""
        return np.array([self.least, *(column for rise in self.rises for column in vars(rise).values())]).T

    def above(self, level: Floats, calls: Calls) -> Priced:
        """E[(credit - level)+], for levels at or above the least."""
        value, error, reached = np.zeros(level.shape), np.zeros(level.shape), self.least
        for rise in (rise for rise in self.rises if rise.height.any()):
            part = rise.above(np.maximum(level - reached, 0.0), calls)
            value, error, reached = value + part.value, error + part.error, reached + rise.height
        return Priced(value, error)


def collar(participation: Floats, floor: Floats, cap: Floats, spread: Floats | float = 0.0) -> Credit:
    """min(max(participation × R - spread, floor), cap): the floor plus a call spread (Ballotta 2010)."""
    is_linked = participation > 0
    slope = np.where(is_linked, participation, 1.0)
    low = 1 + (floor + spread) / slope
    rise = CallSpread(low, np.where(is_linked, 1 + (cap + spread) / slope, low), slope)
    return Credit(np.where(is_linked, floor, np.clip(-spread, floor, cap)), (rise,))
