"""How precise a valuation in a market with factors must be, and how far its paths reach."""

import numpy as np

from models.core import Floats, Ints

OF_OPTION, OF_MONEY = 2.5e-3, 2e-5  # the accuracy standard: these shares of the option value, and of fund and premiums
NOISE_SHARE = 0.75  # of the standard, for a simulation
OF_SCHEME = 4e-4  # of the option value: what the activity's steps may miss. Empirical

# Paths are drawn to the next of these months, so that a policy's do not depend on the others in its part.
_HORIZONS = np.array([12, 36, 72, 120, 180, 240, 360, 480, 720, 1080, 1452])


def allowance(option_values: Floats, money: Floats) -> Floats:
    return OF_OPTION * np.abs(option_values) + OF_MONEY * money


def horizons(months: Ints) -> Ints:
    return _HORIZONS[np.searchsorted(_HORIZONS, months)]
