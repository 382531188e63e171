"""A smooth function of a few features: a cubic polyharmonic spline through values at spread-out points."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from models.core import Floats, Ints
from models.kernels import kernel
from models.kernels.vector_math import FAST

_AT_A_TIME = 512  # scenarios
_BULK = 1.5  # in deviations; beyond it the points thin out
_RIDGE = 1e-9  # keeps the fit regular where points coincide or a feature is idle


@kernel(fastmath=FAST, error_model="numpy")
def _farthest_first(features: Floats, most: int) -> Ints:
    nearest, distances = np.full(features.shape[1], np.inf), np.empty(features.shape[1])
    chosen = [np.argmin((features * features).sum(axis=0))]
    while len(chosen) < most:
        distances[:] = 0.0
        for feature in features:
            last = feature[chosen[-1]]
            for point in range(distances.size):
                distances[point] += (feature[point] - last) ** 2
        np.minimum(nearest, distances, nearest)
        if nearest.max() < 1e-14:
            break
        chosen.append(np.argmax(nearest))
    return np.array(chosen)


def spread_out(features: Floats, most: int) -> Ints:
    """Some of these points, shaped (features, points), that cover them all: each is the farthest from those before."""
    centred = features - features.mean(axis=1, keepdims=True)
    reach = _BULK * centred.std(axis=1, keepdims=True) + 1e-12
    return _farthest_first(reach * np.arcsinh(centred / reach), most)


@kernel(fastmath=FAST, error_model="numpy")
def _radial_sums(points: Floats, centres: Floats, weights: Floats) -> Floats:
    out, squares = np.zeros((weights.shape[1], points.shape[1])), np.empty(_AT_A_TIME)
    for first in range(0, points.shape[1], _AT_A_TIME):
        count = min(_AT_A_TIME, points.shape[1] - first)
        for centre in range(centres.shape[1]):
            squares[:] = 0.0
            for feature in range(points.shape[0]):
                own, place = points[feature, first:], centres[feature, centre]
                for point in range(count):
                    squares[point] += (own[point] - place) ** 2
            for point in range(count):
                squares[point] *= math.sqrt(squares[point])
            for series in range(weights.shape[1]):
                sums, weight = out[series, first:], weights[centre, series]
                for point in range(count):
                    sums[point] += weight * squares[point]
    return out


def _trend(points: Floats) -> Floats:
    return np.vstack([np.ones(points.shape[1]), points])


@dataclass(frozen=True, eq=False)
class Spline:
    """`misses` are what each series' value at each centre would be missed by, if that centre were left out."""

    origin: Floats
    centres: Floats
    weights: Floats
    misses: Floats

    @classmethod
    def through(cls, points: Floats, values: Floats) -> Self:
        """Both have the points on their last axis."""
        origin, count = points.mean(axis=1, keepdims=True), points.shape[1]
        centres = np.ascontiguousarray(points - origin)
        radial, trend = _radial_sums(centres, centres, np.eye(count)), _trend(centres)
        system = np.block([[radial, trend.T], [trend, np.zeros((len(trend), len(trend)))]])
        size = max(radial.max(), 1e-12)
        system += _RIDGE * np.diag([size] * count + [0.0] + [-1 / size**0.33] * len(centres))
        inverse = np.linalg.inv(system)
        weights = inverse[:, :count] @ values.T
        misses = weights[:count].T / np.diag(inverse)[:count] if count > len(trend) else 0 * values
        return cls(origin, centres, weights, misses)

    def __call__(self, points: Floats, series: int | None = None) -> Floats:
        """Of the first so many series; shaped (series, points)."""
        centred, count = np.ascontiguousarray(points - self.origin), self.centres.shape[1]
        radial, linear = self.weights[:count, :series].copy(), self.weights[count:, :series]
        return _radial_sums(centred, self.centres, radial) + linear.T @ _trend(centred)
