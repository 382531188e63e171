"""What moves in a market beside its process: interest rates, and the speed of business time."""

import math
from dataclasses import dataclass

from models.activity import Activity
from models.core import require
from models.rates import HullWhite

DEFAULT_BOND_TERM = 5.0
_UNUSUAL_RATE_SIGMA, _USUAL_STARTS = 0.03, (0.1, 25.0)


@dataclass(frozen=True)
class Factors:
    """Each correlation is with the index. It is false where there is neither factor."""

    rates: HullWhite | None = None
    rate_correlation: float = 0.0
    activity: Activity | None = None
    activity_correlation: float = 0.0

    def __post_init__(self) -> None:
        require(self.rates or not self.rate_correlation, "rate_correlation needs a rate_model; give one, or remove it")
        require(
            self.activity or not self.activity_correlation,
            "activity_correlation needs an activity; give one, or remove it",
        )
        squares = self.rate_correlation**2 + self.activity_correlation**2
        require(
            squares <= 1 + 1e-12,
            f"the squares of rate_correlation and activity_correlation add up to {squares:.3g}, and cannot exceed 1, "
            "since rates and the activity are independent; weaken one",
        )

    def __bool__(self) -> bool:
        return bool(self.rates or self.activity)

    def oddities(self) -> list[str]:
        """Likely slips."""
        found = []
        if self.rates and self.rates.sigma > _UNUSUAL_RATE_SIGMA:
            found.append(f"the rate model's sigma is {self.rates.sigma:.1%} a year, where about 1% is usual; check it")
        if self.activity and not _USUAL_STARTS[0] <= self.activity.start <= _USUAL_STARTS[1]:
            start = self.activity.start
            found.append(f"the activity starts at {start:g} of its long-run level; check that it is not a variance")
        return found

    @property
    def opening_scale(self) -> float:
        """Today's volatility, over its long-run level."""
        return math.sqrt(self.activity.start) if self.activity else 1.0

    @property
    def own_share(self) -> float:
        """What the process is scaled by, to leave room for the correlated parts."""
        return math.sqrt(max(1 - self.rate_correlation**2 - self.activity_correlation**2, 0.0))
