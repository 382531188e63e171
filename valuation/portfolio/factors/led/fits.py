"""Least squares on controls whose true means are 0. Arrays are shaped (series, paths)."""

from typing import NamedTuple

import numpy as np

from models.core import Floats

_NEGLIGIBLE = 1e-9  # a standardised direction of the controls with less variance is only rounding
_CONSTANT = 1e-20  # a variance. A control with less, or with a negligible share of its mean square, is constant
_MOST_LEVERAGE = 0.99


def _whitening(covariance: Floats, squares: Floats) -> Floats:
    """Takes the controls to uncorrelated ones of variance 1, which may be fewer."""
    variances = np.diag(covariance)
    varies = variances > _CONSTANT + _NEGLIGIBLE * squares
    scales = varies / np.sqrt(np.where(varies, variances, 1.0))
    sizes, directions = np.linalg.eigh(covariance * np.outer(scales, scales))
    return (directions[:, sizes > _NEGLIGIBLE] / np.sqrt(sizes[sizes > _NEGLIGIBLE])).T * scales


def moments_of(controls: Floats, values: Floats) -> Floats:
    """They add up over batches."""
    stacked = np.vstack([np.ones(values.shape[1]), controls, values])
    return stacked @ stacked.T


class Fit(NamedTuple):
    """Of values on controls, from many paths: the means of each, the `slopes` (values, controls), and the covariance on
    one path of what the controls leave."""

    controls: Floats
    values: Floats
    slopes: Floats
    unexplained: Floats

    @classmethod
    def of(cls, moments: Floats, values: int) -> "Fit":
        paths, means, own, controls = moments[0, 0], moments[0, 1:] / moments[0, 0], np.s_[-values:], np.s_[:-values]
        squares = moments[1:, 1:] / paths
        covariance = squares - np.outer(means, means)
        whitening = _whitening(covariance[controls, controls], np.diag(squares)[controls])
        loadings = covariance[own, controls] @ whitening.T
        unfitted = 1 - len(whitening) / paths  # each slope hides some noise, and adds as much
        unexplained = (covariance[own, own] - loadings @ loadings.T) / unfitted**2
        return cls(means[controls], means[own], loadings @ whitening, unexplained)


class Weighting:
    """For one batch: `weights` that add up to 1 and give each control a mean of 0.

    They are those of a regression in which each path is left out of its own fit, so few paths bring no bias.
    """

    def __init__(self, controls: Floats) -> None:
        paths, means = controls.shape[1], controls.mean(axis=1)
        centred = controls - means[:, None]
        self._whitening = _whitening(centred @ centred.T / paths, np.mean(controls**2, axis=1))
        self._white = self._whitening @ centred
        self._unfitted = 1 - np.minimum((1 + np.sum(self._white**2, axis=0)) / paths, _MOST_LEVERAGE)
        with_own_path = (1 - self._whitening @ means @ self._white) / paths
        self.weights = with_own_path + self._residuals((1 - with_own_path) / self._unfitted / paths)

    def _loadings(self, values: Floats) -> Floats:
        return values @ self._white.T / values.shape[-1]

    def _residuals(self, values: Floats) -> Floats:
        return values - values.mean(axis=-1, keepdims=True) - self._loadings(values) @ self._white

    def slopes(self, values: Floats) -> Floats:
        return self._loadings(values) @ self._whitening

    def variances(self, values: Floats) -> Floats:
        """Of their weighted means (MacKinnon and White 1985)."""
        return self._residuals(values) ** 2 @ (self.weights / self._unfitted) ** 2
