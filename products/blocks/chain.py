"""A state that moves in steps, as the forward recursion carries it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.core import Floats


@dataclass(frozen=True, eq=False)
class Chain:
    """A state that is remapped, then multiplied by an increment of the unit martingale, once a step.

    The map is s → add + carry × y, where y = max(s - take, 0) - bend × max(s - kink, 0). A `ceiling` that is not 0
    resets the state: y counts as at most that and, if the chain `lifts`, all that follows is worth max(y / ceiling, 1)
    times as much. `add` and `carry` are (starts, steps); the first step's `add` is the starting state. Before each map
    the share `leaving` of the mass is lost, except where s is at most the last step's `spared`, which must map to about
    where 0 does.
    """

    steps: Floats
    add: Floats
    carry: Floats
    take: Floats
    kink: Floats
    bend: Floats
    ceiling: Floats
    leaving: Floats
    spared: Floats
    usual_take: float = 0.0  # the scale of an empty state
    lifts: bool = False

    @classmethod
    def of_deposits(cls, steps: Floats, units: Floats) -> Self:
        """A fund that buys these units before each step, as a multiple of its own mean."""
        held = np.cumsum(units, axis=1)
        add = np.divide(units, held, out=np.ones_like(held), where=held > 0)
        none = np.zeros(len(steps))
        return cls(steps, add, 1 - add, take=none, kink=none, bend=none, ceiling=none, leaving=none, spared=none)
