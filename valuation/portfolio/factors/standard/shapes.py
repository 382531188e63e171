"""What matches a policy's fund to a standard one: its variance, and how much of it is still to be paid in."""

import math
from typing import NamedTuple

import numpy as np

from models.core import Floats
from models.kernels import kernel
from products.blocks.strips import Mix
from scenarios.pricing_paths import PricingPaths
from valuation.pricing.factors.clock_sums import deflator_loadings

_USUAL_FEE = 0.012
LEAST = 1e-16


class Shape(NamedTuple):
    """At each month's end: the log fund's deviation, the means so far of three powers of the share to come, and the
    size-weighted mean deposit as a share of the fund."""

    deviation: Floats
    mean: Floats
    square: Floats
    cube: Floats
    lump: Floats

    @property
    def powers(self) -> tuple[Floats, ...]:
        return self.mean, self.square, self.cube


@kernel(error_model="numpy")
def _shapes(units: Floats, equity: Floats, loadings: Floats, own: Floats, of_cash: Floats, fading: float) -> Shape:
    """`own` is the index's variance in each month, and `loadings` are those of each fund's return over cash on W.

    A month's W adds `of_cash[0]` of itself to that month's interest, `of_cash[1]` to the next, and `fading` times as
    much to each later one. So a fund's variance follows from its covariance with the next month's interest.
    """
    deviation, mean, square, cube, lump = np.empty((5, *units.shape))
    for row in range(units.shape[0]):
        held = total = squares = cubes = lumps = variance = covariance = of_interest = 0.0
        at_once = loadings[row] + of_cash[0]
        for month in range(units.shape[1]):
            paid = units[row, month]  # which was still to come in every earlier month
            held, cubes = held + paid, cubes + paid * (3 * squares + paid * (3 * total + paid * month))
            squares, total = squares + paid * (2 * total + paid * month), total + paid * month
            variance += held * (2 * covariance + held * (of_interest + at_once**2 / 12 + equity[row] ** 2 * own[month]))
            covariance = fading * (covariance + held * of_interest) + held * at_once * of_cash[1] / 12
            of_interest = fading**2 * of_interest + of_cash[1] ** 2 / 12
            scale = 1 / held if held > 0 else 0.0
            deviation[row, month] = math.sqrt(max(variance * scale**2, LEAST))
            mean[row, month] = total * scale / (month + 1)
            square[row, month] = squares * scale**2 / (month + 1)
            cube[row, month] = cubes * scale**3 / (month + 1)
            lumps += paid**2 * (month > 0)
            lump[row, month] = lumps * scale / max(held - units[row, 0], LEAST)
    return Shape(deviation, mean, square, cube, lump)


def shapes_of(units: Floats, mix: Mix, paths: PricingPaths) -> Shape:
    market, rates, dates = paths.market, paths.market.factors.rates, np.arange(3) / 12
    of_cash = np.diff(deflator_loadings(rates, dates, dates)[:, 0])
    loadings = mix.equity * market.rate_loading - mix.bonds * paths.bond_volatilities[0]
    fading = math.exp(-rates.reversion / 12) if rates else 0.0
    return _shapes(units, mix.equity, loadings, market.own_variances(paths.dates), of_cash, fading)


def usual_deposits(paths: PricingPaths) -> Floats:
    """Each as an amount of today's fund."""
    dates = paths.dates[:-1]
    return paths.market.curve.discount(dates) * np.exp(_USUAL_FEE * dates) * (dates > 0)
