"""Extrapolation from a first smoothing point, as Delegated Regulation (EU) 2026/269 has it."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import special

from models.core import require
from models.curves import WHOLE_YEARS, Curve

FIRST_SMOOTHING_POINT, CONVERGENCE = 20.0, 0.11  # for the euro


class Extrapolation(StrEnum):
    SMITH_WILSON = "smith_wilson"
    FIRST_SMOOTHING_POINT = "first_smoothing_point"


@dataclass(frozen=True)
class Smoothing:
    """`rates` are annually compounded, at the liquid `maturities`. Those beyond the first smoothing `point` count only
    in the last liquid forward rate, by their `weights`."""

    maturities: tuple[float, ...]
    rates: tuple[float, ...]
    weights: tuple[float, ...]
    ultimate_forward_rate: float
    point: float = FIRST_SMOOTHING_POINT
    convergence: float = CONVERGENCE

    def __post_init__(self) -> None:
        require(
            self.point in self.maturities,
            f"the curve has no liquid point at the first smoothing point of {self.point:g} years; add one, or set "
            "market.first_smoothing_point",
        )

    @property
    def _liquid(self) -> Curve:
        return Curve.from_annual(np.array(self.maturities), np.array(self.rates))

    @property
    def last_liquid_forward(self) -> float:
        """Continuous: a weighted mean of the forward into the point, and of those from it to each later maturity."""
        place, liquid = self.maturities.index(self.point), self._liquid
        others = np.array([self.maturities[place - 1] if place else 0.0, *self.maturities[place + 1 :]])
        forwards = (liquid.accumulation(others) - liquid.accumulation(self.point)) / (others - self.point)
        return float(np.average(forwards, weights=self.weights[place:]))

    def curve(self) -> "SmoothedCurve":
        years = np.union1d([each for each in self.maturities if each <= self.point], WHOLE_YEARS)
        beyond, ultimate = np.maximum(years - self.point, 0.0), np.log1p(self.ultimate_forward_rate)
        mean_forward = ultimate + (self.last_liquid_forward - ultimate) * special.exprel(-self.convergence * beyond)
        rates = (self._liquid.accumulation(years - beyond) + beyond * mean_forward) / years
        return SmoothedCurve(tuple(years.tolist()), tuple(rates.tolist()), self)


@dataclass(frozen=True)
class SmoothedCurve(Curve):
    """It keeps its `source`, since a rate shock starts from there. A curve that is derived from it has none."""

    source: Smoothing | None = None


def smoothing_of(curve: Curve) -> Smoothing | None:
    return curve.source if isinstance(curve, SmoothedCurve) else None
