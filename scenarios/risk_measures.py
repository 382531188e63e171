"""Tail measures of a sample of losses, and a martingale test of a scenario set."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from models.core import Floats
from models.curves import Curve
from scenarios.scenario_set import Scenarios

_Z95 = 1.959964
_AT_A_TIME = 20_000  # scenarios, to bound memory


def tail_weights(losses: Floats, level: float) -> Floats:
    """Weights that average the worst 1 - level of the sample; the scenario on the boundary counts in part."""
    size = len(losses) * (1 - level)
    weights = np.empty(len(losses))
    weights[np.argsort(-losses, kind="stable")] = np.clip(size - np.arange(len(losses)), 0, 1) / size
    return weights


@dataclass(frozen=True)
class TailRisk:
    """Intervals are 95% and reflect sampling error alone."""

    mean: float
    mean_error: float
    var: float
    var_low: float
    var_high: float
    expected_shortfall: float
    expected_shortfall_low: float
    expected_shortfall_high: float

    @classmethod
    def of(cls, losses: Floats, level: float) -> "TailRisk":
        """VaR is the smallest loss that at least `level` of the sample do not exceed. Its interval is between order
        statistics; that of the shortfall follows Manistre and Hancock (2005)."""
        count, ordered = len(losses), np.sort(losses)
        var = float(ordered[max(math.ceil(count * level - 1e-9), 1) - 1])
        low, high = (int(special.bdtrik(chance, count, level)) if count > 1 else 0 for chance in (0.025, 0.975))
        shortfall = float(tail_weights(losses, level) @ losses)
        half = _Z95 * float(np.maximum(losses - var, 0).std()) / (1 - level) / math.sqrt(count)
        below, above = (float(ordered[np.clip(place, 0, count - 1)]) for place in (low, high + 1))
        error = float(losses.std(ddof=min(1, count - 1))) / math.sqrt(count)
        return cls(float(losses.mean()), error, var, below, above, shortfall, shortfall - half, shortfall + half)


def martingale_test(scenarios: Scenarios, curve: Curve) -> dict[str, Floats]:
    """The discounted total-return index should have mean 1 in every month, if the set is market-consistent."""
    count, moments = len(scenarios), np.zeros((2, len(scenarios.returns)))
    for first in range(0, count, _AT_A_TIME):
        some = scenarios[first : first + _AT_A_TIME]
        gaps = np.cumprod(some.returns, axis=0) * some.discount(curve)[1:] - 1
        moments += gaps.sum(axis=1) / count, (gaps * gaps).sum(axis=1) / count
    mean, error = 1 + moments[0], np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0.0) / max(count - 1, 1))
    months = np.arange(1, len(mean) + 1)
    # Allowing 1% over all the months keeps a sound set from failing by chance.
    passes = np.abs(mean - 1) <= -special.ndtri(0.005 / len(mean)) * error + 1e-9
    return {"month": months, "mean": mean, "standard_error": error, "passes": passes}
