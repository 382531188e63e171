"""Piecewise-linear functions of one state S, as weighted sums of 1, S and puts on S. Arrays are by month, for one
policy or with a first axis of policies."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.core import Floats

ONE, STATE, FIRST_PUT = 0, 1, 2  # the rows of a payoff as an array


@dataclass(frozen=True, eq=False)
class Payoff:
    """`weights` are by ONE, by STATE, or by the bytes of a put's monthly strikes."""

    weights: dict[int | bytes, Floats | float]
    __array_ufunc__ = None  # so that an array times a payoff is left to the payoff

    @classmethod
    def put(cls, strikes: Floats) -> "Payoff":
        return cls({strikes.tobytes(): 1.0} if strikes.any() else {})

    @classmethod
    def call(cls, strikes: Floats) -> "Payoff":
        return cls({STATE: 1.0, ONE: -strikes}) + cls.put(strikes)

    def __add__(self, other: "Payoff") -> "Payoff":
        shared = {key: weight + other.weights[key] for key, weight in self.weights.items() if key in other.weights}
        kept = {key: weight for key, weight in shared.items() if np.any(weight)}
        return Payoff(
            {key: weight for key, weight in (self.weights | other.weights).items() if key not in shared} | kept
        )

    def __rmul__(self, factor: Floats | float) -> "Payoff":
        return Payoff({key: factor * weight for key, weight in self.weights.items()} if np.any(factor) else {})

    def __sub__(self, other: "Payoff") -> "Payoff":
        return self + -1.0 * other

    def rows(self, puts: list[bytes], shape: tuple[int, ...]) -> Floats:
        """Shaped (2 + puts, *shape)."""
        rows = np.zeros((FIRST_PUT + len(puts), *shape))
        for row, weight in self._by_row(puts):
            rows[row] = weight
        return rows

    def mean(self, puts: list[bytes], means: Floats) -> Floats | float:
        """From the means of 1, S and these puts."""
        return sum((weight * means[row] for row, weight in self._by_row(puts)), 0.0)

    def _by_row(self, puts: list[bytes]) -> list[tuple[int, Floats | float]]:
        return [(row, self.weights[key]) for row, key in enumerate([ONE, STATE, *puts]) if key in self.weights]


NOTHING, CASH, FUND = Payoff({}), Payoff({ONE: 1.0}), Payoff({STATE: 1.0})


def puts_in(payoffs: Iterable[Payoff]) -> list[bytes]:
    """Those that have a weight, each once."""
    weighted = (key for payoff in payoffs for key, weight in payoff.weights.items() if np.any(weight))
    return [key for key in dict.fromkeys(weighted) if isinstance(key, bytes)]


@dataclass(frozen=True, eq=False)
class Remainder:
    """What charges and draws leave of the state: slope × ((S - empty)+ - bend × (S - kink)+), with kink >= empty."""

    empty: Floats
    kink: Floats
    slope: Floats
    bend: Floats

    @classmethod
    def after(cls, fee: Floats, insurance: Floats, benefit: Floats, share: Floats | float) -> Self:
        """The fee is taken, and then `insurance` times what the greater of `benefit` and `share` × fund exceeds the
        fund by. With F the fund after the fee and c the rate, that leaves (1 + c) F - c × benefit below the kink at
        F = benefit / share, and (1 - c (share - 1)) F above it. The bend is 1 less the ratio of those slopes."""
        if not insurance.any():
            return cls(empty=fee, kink=fee, slope=np.ones(fee.shape), bend=np.zeros(fee.shape))
        is_bent = (insurance > 0) & (benefit > 0)
        return cls(
            empty=fee + insurance * benefit / (1 + insurance),
            kink=fee + is_bent * benefit / share,
            slope=np.where(is_bent, 1 + insurance, 1 - insurance * (share - 1)),
            bend=is_bent * insurance * share / (1 + insurance),
        )

    def less(self, amount: Floats) -> Self:
        """As far as it reaches. It is then empty up to the state at which it equalled the amount."""
        if not amount.any():
            return self
        empty = self.empty + amount / self.slope
        if self.bend.any():
            empty += np.maximum(empty - self.kink, 0.0) * self.bend / (1 - self.bend)
        return replace(self, empty=empty, kink=np.maximum(self.kink, empty))

    def at(self, states: Floats, months: slice | int = slice(None)) -> Floats:
        """With the states as a further, last axis."""
        empty, kink, slope, bend = (each[..., months, None] for each in (self.empty, self.kink, self.slope, self.bend))
        return slope * (np.maximum(states - empty, 0.0) - bend * np.maximum(states - kink, 0.0))

    def payoff(self) -> Payoff:
        at_the_kink = Payoff.call(self.kink) if self.bend.any() else NOTHING
        return self.slope * (Payoff.call(self.empty) - self.bend * at_the_kink)

    def shortfall(self, amount: Floats) -> Payoff:
        """(amount - this)+, in puts alone."""
        beyond = self.less(amount)
        at_the_kink = Payoff.put(beyond.kink) - Payoff.put(self.kink) if self.bend.any() else NOTHING
        return self.slope * (Payoff.put(beyond.empty) - Payoff.put(self.empty) - self.bend * at_the_kink)
