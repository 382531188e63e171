"""A state that moves in steps, as the forward recursion carries it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.core import Floats


@dataclass(frozen=True, eq=False)
class Chain:
    """A state s that becomes add + carry × s, and is then multiplied by an increment of the unit martingale, once a
    step. `add` and `carry` are (starts, steps); the first step's `add` is the starting state."""

    steps: Floats
    add: Floats
    carry: Floats

    @classmethod
    def of_deposits(cls, steps: Floats, units: Floats) -> Self:
        """A fund that buys these units before each step, as a multiple of its own mean."""
        held = np.cumsum(units, axis=1)
        add = np.divide(units, held, out=np.ones_like(held), where=held > 0)
        return cls(steps, add, 1 - add)
