"""Nodes along one state of the market, and interpolation between them."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from models.core import Floats
from models.kernels import inlined

_NO_WIDTH = 1e-9
# An activity may be 0, so its nodes are spaced in log(y + this). Empirical: about what a few months of reversion add.
_ACTIVITY_OFFSET = 0.2


class Span(NamedTuple):
    """The least and the greatest of a state."""

    least: float
    greatest: float

    @classmethod
    def of(cls, *states: Floats | float) -> "Span":
        return cls(min(float(np.min(each)) for each in states), max(float(np.max(each)) for each in states))

    @property
    def reach(self) -> float:
        return (self.greatest - self.least) / 2


def chebyshev(span: Span, count: int) -> Floats:
    """Nodes that include both ends; the middle alone for a count of 1, or where the ends meet."""
    if span.reach < _NO_WIDTH or count == 1:
        return np.array([span.least + span.reach])
    return span.least + span.reach * (1 - np.cos(np.linspace(0, np.pi, count)))


def polynomial_weights(nodes: Floats, points: Floats) -> Floats:
    """Lagrange's weights on Chebyshev nodes, shaped (points, nodes), in the barycentric form."""
    if len(nodes) == 1:
        return np.ones((len(points), 1))
    signs = (-1.0) ** np.arange(len(nodes))
    signs[[0, -1]] /= 2
    gaps = points - nodes[:, None]
    weights = signs[:, None] / np.where(gaps == 0, 1e-200, gaps)
    return (weights / weights.sum(axis=0)).T


def jointly(first: Floats, second: Floats) -> Floats:
    """From the weights on two axes, those on every pair of their nodes; the second varies fastest."""
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


@dataclass(frozen=True, eq=False)
class ScaleAxis:
    """Nodes of the volatility scale, whose `places` are in log √(scale² + offset)."""

    places: Floats
    offset: float = 0.0

    @classmethod
    def spanning(cls, scales: Span, has_activity: bool, counts: dict[float, int]) -> Self:
        """`counts` gives the nodes for each reach of the places that is exceeded."""
        offset = _ACTIVITY_OFFSET * has_activity
        span = Span(*np.log(np.square(scales) + offset) / 2)
        return cls(chebyshev(span, count_for(span.reach, counts)), offset)

    def __len__(self) -> int:
        return len(self.places)

    @property
    def scales(self) -> Floats:
        return np.sqrt(np.maximum(np.exp(2 * self.places) - self.offset, 0.0))

    def place_of(self, scales: Floats) -> Floats:
        return np.log(scales**2 + self.offset) / 2

    def weights(self, scales: Floats) -> Floats:
        return polynomial_weights(self.places, np.clip(self.place_of(scales), self.places[0], self.places[-1]))


def count_for(reach: float, counts: dict[float, int]) -> int:
    return max([1, *(count for beyond, count in counts.items() if reach > beyond)])


@inlined
def cubic_weights(t: float) -> tuple[float, float, float, float]:
    """Lagrange's, of the nodes 0, 1, 2 and 3 at t."""
    return (
        -(t - 1) * (t - 2) * (t - 3) / 6,
        t * (t - 2) * (t - 3) / 2,
        -t * (t - 1) * (t - 3) / 2,
        t * (t - 1) * (t - 2) / 6,
    )


@inlined
def cubic_slopes(t: float) -> tuple[float, float, float, float]:
    """The derivatives of those."""
    first, second = (-3 * t * t + 12 * t - 11) / 6, (3 * t * t - 10 * t + 6) / 2
    return first, second, (-3 * t * t + 8 * t - 3) / 2, (3 * t * t - 6 * t + 2) / 6
