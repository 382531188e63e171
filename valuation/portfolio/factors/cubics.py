"""Interpolation by local cubics. The gap from local quadratics is its error."""

from typing import NamedTuple

import numpy as np

from models.core import Floats, Ints
from models.kernels import kernel
from models.kernels.vector_math import FAST

STENCIL = 4
_SLIGHT = 0.02  # a weight that is left out of the mean of errors. Some weight of sixteen is always greater


@kernel(error_model="numpy")
def _stencils(nodes: Floats, points: Floats) -> tuple[Ints, Floats]:
    """Lagrange's weights. The quadratic leaves out the node that is furthest."""
    size = min(STENCIL, nodes.size)
    firsts, weights = np.empty(points.size, np.int64), np.zeros((2, points.size, STENCIL))
    for place, point in enumerate(points):
        first = firsts[place] = min(max(np.searchsorted(nodes, point) - size // 2, 0), nodes.size - size)
        furthest = 0 if point - nodes[first] > nodes[first + size - 1] - point else size - 1
        for i in range(size):
            cubic, quadratic = 1.0, 1.0 if i != furthest or size == 1 else 0.0
            for other in range(size):
                if other != i:
                    factor = (point - nodes[first + other]) / (nodes[first + i] - nodes[first + other])
                    cubic, quadratic = cubic * factor, quadratic * (1.0 if other == furthest else factor)
            weights[0, place, i], weights[1, place, i] = cubic, quadratic
    return firsts, weights


class Axis(NamedTuple):
    """Each put's first node, and its weights from there, shaped (2, puts, 4): the cubic's and the quadratic's."""

    first: Ints
    weights: Floats

    @classmethod
    def among(cls, nodes: Floats, points: Floats) -> "Axis":
        return cls(*_stencils(np.array(nodes, float), np.array(points, float)))

    def spread(self, nodes: int) -> Floats:
        """The weights on every node, shaped (2, points, nodes)."""
        weights = np.zeros((2, len(self.first), nodes + STENCIL))
        weights[:, np.arange(len(self.first))[:, None], self.first[:, None] + np.arange(STENCIL)] = self.weights
        return weights[..., :nodes]


@kernel(fastmath=FAST, error_model="numpy")
def _interpolate(table: Floats, months: Axis, starts: Axis, strikes: Axis) -> Floats:
    out = np.empty((4, months.first.size))
    for put in range(months.first.size):
        ratio = noise = bias = rough = near = 0.0
        first, cubic, quadratic = np.uint64(strikes.first[put]), strikes.weights[0, put], strikes.weights[1, put]
        for i in range(min(STENCIL, table.shape[0])):
            for j in range(min(STENCIL, table.shape[1])):
                of_cell = months.weights[0, put, i] * starts.weights[0, put, j]
                if of_cell == 0:
                    continue
                month, start = np.uint64(months.first[put] + i), np.uint64(starts.first[put] + j)
                roughly = months.weights[1, put, i] * starts.weights[1, put, j]
                for k in range(STENCIL):
                    node = table[month, start, first + np.uint64(k), 0]
                    ratio += of_cell * cubic[k] * node
                    rough += roughly * quadratic[k] * node
                for k in range(STENCIL if of_cell > _SLIGHT else 0):
                    weight = of_cell * max(cubic[k], 0.0)
                    near += weight
                    noise += weight * table[month, start, first + np.uint64(k), 1]
                    bias += weight * table[month, start, first + np.uint64(k), 2]
        out[0, put], out[1, put], out[2, put], out[3, put] = ratio, noise / near, bias / near, rough
    return out


def interpolate(table: Floats, months: Axis, starts: Axis, strikes: Axis) -> Floats:
    """`table` has ratios, noises and biases on its last axis. Returns the same for each put, and the rougher ratio.
    Neighbouring nodes share their paths and err alike, so a put's errors are the mean of theirs."""
    if (missing := STENCIL - table.shape[2]) > 0:
        table = np.pad(table, [(0, 0), (0, 0), (0, missing), (0, 0)])
    return _interpolate(table, months, starts, strikes)


def nearness(weights: Floats) -> Floats:
    """For the mean of errors, from an interpolation's weights along the last axis."""
    near = np.maximum(weights, 0.0)
    return near / np.maximum(near.sum(axis=-1, keepdims=True), 1.0)
