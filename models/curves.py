"""Yield curves."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from models.core import Floats, require

WHOLE_YEARS = np.arange(1.0, 151.0)  # at which an extrapolated or a shocked curve is held


@dataclass(frozen=True)
class Curve:
    """Continuously compounded spot rates, with constant forward rates between the points and past the last."""

    maturities: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> Self:
        return cls((1.0,), (rate,))

    @classmethod
    def from_annual(cls, maturities: Floats, rates: Floats) -> Self:
        """From annually compounded spot rates at increasing maturities."""
        return cls(tuple(np.asarray(maturities, float).tolist()), tuple(np.log1p(rates).tolist()))

    def accumulation(self, years: Any) -> Any:
        """The integral of the forward rate: minus the log of the discount factor."""
        knots = np.array((0.0, *self.maturities))
        logs = knots * np.array((0.0, *self.rates))
        last_forward = (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
        return np.interp(years, knots, logs) + last_forward * np.maximum(years - knots[-1], 0.0)

    def discount(self, years: Any) -> Any:
        return np.exp(-self.accumulation(years))

    def annual_rates(self, years: Floats) -> Floats:
        """Annually compounded spot rates."""
        return np.expm1(self.accumulation(years) / years)

    def shifted(self, shift: float) -> Self:
        """Every forward rate moved by the same amount."""
        return type(self)(self.maturities, tuple(rate + shift for rate in self.rates))

    def seen_from(self, years: float) -> Self:
        """Today's forward curve, as the spot curve of a later date."""
        ahead = np.array([t - years for t in self.maturities if t > years + 1e-9] or [1.0])
        rates = (self.accumulation(years + ahead) - self.accumulation(years)) / ahead
        return type(self)(tuple(ahead.tolist()), tuple(rates.tolist()))


def _wilson_heart(u: Floats, v: Floats, alpha: float) -> Floats:
    near, far = np.minimum.outer(u, v), np.maximum.outer(u, v)
    return alpha * near - 0.5 * (np.exp(-alpha * (far - near)) - np.exp(-alpha * (far + near)))


@dataclass(frozen=True, eq=False)
class SmithWilson:
    """EIOPA's extrapolation: P(t) = exp(-ωt) (1 + H(t, u) Qb), with ω = log(1 + ultimate forward rate)."""

    ultimate_forward_rate: float
    alpha: float
    maturities: Floats
    qb: Floats

    @classmethod
    def fit(cls, maturities: Floats, rates: Floats, ultimate_forward_rate: float, alpha: float | None = None) -> Self:
        """Through annually compounded spot rates. Without `alpha`, EIOPA's convergence rule sets it."""
        if alpha is not None:
            excess = ((1 + ultimate_forward_rate) / (1 + rates)) ** maturities - 1
            qb = np.linalg.solve(_wilson_heart(maturities, maturities, alpha), excess)
            return cls(ultimate_forward_rate, alpha, maturities, qb)
        from scipy.optimize import brentq

        point = max(maturities[-1] + 40, 60) + np.array([-0.01, 0.01])

        def miss(trial: float) -> float:
            """How far the forward rate at the convergence point is from lying within a basis point."""
            excess = cls.fit(maturities, rates, ultimate_forward_rate, trial)._excess(point)
            return abs(excess[1] - excess[0]) / 0.02 - 1e-4 * excess.mean()

        require(miss(1.0) < 0, "Smith-Wilson does not converge from these points; give smith_wilson_alpha")
        return cls.fit(maturities, rates, ultimate_forward_rate, 0.05 if miss(0.05) <= 0 else brentq(miss, 0.05, 1.0))

    def _excess(self, years: Floats) -> Floats:
        return 1 + _wilson_heart(years, self.maturities, self.alpha) @ self.qb

    def annual_rates(self, years: Floats) -> Floats:
        excess = self._excess(years)
        require((excess > 0).all(), "Smith-Wilson gives a negative discount factor; raise smith_wilson_alpha")
        return (1 + self.ultimate_forward_rate) * excess ** (-1 / years) - 1

    def curve(self) -> Curve:
        years = np.union1d(self.maturities, WHOLE_YEARS)
        return Curve.from_annual(years, self.annual_rates(years))
