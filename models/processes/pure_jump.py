"""Pure-jump processes whose clock has no usable law (Dingeç 2013, section 5.2.1)."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from models.core import require
from models.processes.base import Process


def _log_bessel_k(order: float, z: Any) -> Any:
    """log K_order(z) for Re z > 0, on the branch that is continuous in z.

    The principal logarithm wraps for large orders, so the order is reached by recurrence from below 1.
    """
    whole, low = divmod(abs(order), 1.0)
    far = np.abs(z) > 1e8  # beyond the range of scipy's routine, where the leading term is exact enough
    near = np.where(far, 1.0, z)
    first = special.kve(low, near)
    total, ratio = np.log(first), special.kve(low + 1, near) / first
    for step in range(int(whole)):
        total = total + np.log(ratio)
        ratio = 1 / ratio + 2 * (low + step + 1) / near
    return np.where(far, 0.5 * np.log(np.pi / (2 * z)), total) - z


@dataclass(frozen=True)
class GeneralizedHyperbolic(Process):
    """The process whose increment over 1 / per_year of a year is generalized hyperbolic."""

    name = "gh"
    lam: float
    alpha: float
    beta: float
    delta: float
    per_year: float = 1.0

    def __post_init__(self) -> None:
        require(self.alpha > abs(self.beta), "alpha must exceed |beta|")
        require(self.delta > 0, "delta must be positive; for delta = 0 use vg(lam, alpha, beta)")
        require(abs(self.lam) <= 100, "lam must lie between -100 and 100")

    def cumulant(self, z: Any) -> Any:
        def level(z: Any) -> Any:
            root = np.sqrt((self.alpha - self.beta - z) * (self.alpha + self.beta + z))
            return _log_bessel_k(self.lam, self.delta * root) - self.lam * np.log(root)

        return self.per_year * (level(z) - level(0.0))

    @property
    def domain(self) -> tuple[float, float]:
        return -self.alpha - self.beta, self.alpha - self.beta

    def scaled(self, scale: float) -> Self:
        return replace(self, alpha=self.alpha / scale, beta=self.beta / scale, delta=self.delta * scale)

    def tilted(self, tilt: float) -> Self:
        return replace(self, beta=self.beta + tilt)


@dataclass(frozen=True)
class Meixner(Process):
    """Schoutens and Teugels (1998)."""

    name = "meixner"
    alpha: float
    beta: float
    delta: float

    def __post_init__(self) -> None:
        require(self.alpha > 0 and self.delta > 0, "alpha and delta must be positive")
        require(abs(self.beta) < math.pi, "beta must lie between -pi and pi")

    def cumulant(self, z: Any) -> Any:
        def log_cosine(z: Any) -> Any:
            angle = (self.alpha * z + self.beta) / 2 + 0j
            turn = 1j * np.where(np.imag(angle) < 0, -angle, angle)  # the half that cannot overflow
            return np.log(1 + np.exp(2 * turn)) - turn

        value = 2 * self.delta * (log_cosine(0.0) - log_cosine(z))
        return value if np.iscomplexobj(z) else value.real

    @property
    def domain(self) -> tuple[float, float]:
        return (-math.pi - self.beta) / self.alpha, (math.pi - self.beta) / self.alpha

    def scaled(self, scale: float) -> Self:
        return replace(self, alpha=self.alpha * scale)

    def tilted(self, tilt: float) -> Self:
        return replace(self, beta=self.beta + self.alpha * tilt)
