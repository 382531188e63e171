"""A control-variate estimate from equal, independently scrambled Sobol sets."""

import math

import numpy as np

from models.core import Floats
from products.blocks.windows import Priced

COVERING = 2.5  # standard errors that an `error` holds, so that it covers 95% of gaps even from a dozen scrambles
FEWEST_SCRAMBLES = 32  # in a run of a given size, whose error is then reported as it stands
_FITTED_PATHS = 2**15  # further paths would barely improve the coefficients
_NEGLIGIBLE = 1e-10  # a standardised direction of the controls with less variance is only rounding
_LEAST_SPREAD = 1e-9  # controls are of the order of 1, and one that varies less is constant
_PATHS_A_CONTROL = 8  # at least
_FEWEST_DRIVING_PATHS = 8  # a control that k of n paths drive has a kurtosis of about n / k, and would fit their noise


def scramble_size(paths: int, most: int) -> int:
    """A power of 2, as a Sobol set needs, that cuts so many paths into enough scrambles."""
    return 2 ** int(math.log2(max(min(most, paths // FEWEST_SCRAMBLES), 2)))


class Scrambles:
    """The coefficients are fitted path by path, and the standard error comes from the spread between the sets."""

    def __init__(self) -> None:
        self.paths = self._fitted = 0
        self._values: list[Floats] = []
        self._controls: list[Floats] = []
        self._gram = self._cross = self._fourth = np.zeros(())

    def add(self, values: Floats, controls: Floats) -> None:
        """Both are shaped (series, paths), and the controls' true means are 0."""
        self.paths += values.shape[1]
        self._values.append(values.mean(axis=1))
        self._controls.append(controls.mean(axis=1))
        if self._fitted < _FITTED_PATHS:
            centred = controls - self._controls[-1][:, None]
            self._fitted += values.shape[1]
            self._gram, self._cross = self._gram + centred @ centred.T, self._cross + centred @ values.T
            centred *= centred
            self._fourth = self._fourth + np.einsum("cp,cp->c", centred, centred)

    def estimate(self) -> Priced:
        """Each series' mean and standard error."""
        squares = np.diag(self._gram)
        is_sound = (squares > _LEAST_SPREAD**2 * self._fitted) & (squares**2 > _FEWEST_DRIVING_PATHS * self._fourth)
        is_sound &= np.cumsum(is_sound) <= self._fitted / _PATHS_A_CONTROL
        scales = is_sound / np.sqrt(np.where(is_sound, squares, 1.0))
        scaling = np.outer(scales, scales)
        slopes = (np.linalg.pinv(self._gram * scaling, _NEGLIGIBLE, hermitian=True) * scaling) @ self._cross
        means = np.array(self._values) - np.array(self._controls) @ slopes
        unfitted = 1 - is_sound.sum() / self._fitted  # each coefficient hides some noise, and adds as much
        return Priced(means.mean(axis=0), means.std(axis=0) / np.sqrt(max(len(means) - 1, 1)) / unfitted)
