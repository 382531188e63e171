"""Strips of puts on a fund."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.core import Bools, Floats, Ints
from products.blocks.options import Option, Side


class Mix(NamedTuple):
    """Each policy's shares of equity and of bonds. The rest is cash."""

    equity: Floats
    bonds: Floats


@dataclass(frozen=True, eq=False)
class PutStrips:
    """For each policy, puts on its fund at every month's end.

    `units` (policies, months) is what each month's deposit buys of the unit martingale, the first month's including
    today's fund. `forwards` is the expected fund. `strikes` and `weights` are (floors, policies, months); a
    weight is the discounted chance that the put is paid. Policies with equal `patterns` have one `mix`, and units after
    the first month that are proportional to `scales`. `sure` is the value of what the floors pay beside the puts.
    """

    units: Floats
    forwards: Floats
    strikes: Floats
    weights: Floats
    patterns: Ints
    scales: Floats
    mix: Mix
    sure: Floats | float = 0.0

    def intrinsic(self) -> Floats:
        return np.maximum(self.strikes - self.forwards, 0.0)

    def intrinsic_values(self) -> Floats:
        return np.einsum("lpm,lpm->p", self.intrinsic(), self.weights) + self.sure

    def uncertain(self) -> Bools:
        """The puts that need an engine: the rest are worth their intrinsic value."""
        return (self.weights > 0) & (self.strikes > 0) & (self.forwards > 0)

    def options(self, policy: int) -> Iterator[tuple[int, int, Option]]:
        """Each uncertain put of one policy as (floor, month, option per unit of forward fund).

        By time reversal the fund is an average, in which a deposit invested for t years is a fixing at t.
        """
        for floor, month in np.argwhere(self.weights[:, policy] > 0).tolist():
            strike, forward = self.strikes[floor, policy, month], self.forwards[policy, month]
            if strike > 0 and forward > 0:
                units = self.units[policy, month::-1]
                held = np.flatnonzero(units)
                yield (
                    floor,
                    month,
                    Option.average(Side.PUT, strike / forward, (held + 1) / 12, units[held] / units.sum()),
                )
