"""The market in which options are priced."""

from dataclasses import dataclass, replace
from typing import Any, Self

from models.curves import Curve
from models.measures import Measure, pricing_process
from models.processes import Process


@dataclass(frozen=True)
class Market:
    """A price is its forward times the unit martingale of `process`."""

    process: Process
    curve: Curve
    dividend_yield: float = 0.0

    @classmethod
    def under(cls, measure: Measure, process: Process, curve: Curve, dividend_yield: float = 0.0) -> Self:
        """The measure fixes the process's shape at the one-year rate."""
        growth = float(curve.accumulation(1.0)) - dividend_yield
        return cls(pricing_process(process, measure, growth), curve, dividend_yield)

    def log_forward(self, years: Any) -> Any:
        """log E[S_t / S_0] of the index, which pays the dividend yield away."""
        return self.curve.accumulation(years) - self.dividend_yield * years

    def moved(self, shift: float = 0.0, scale: float = 1.0) -> Self:
        """After a parallel rate shift and a scale on the process."""
        return replace(self, process=self.process.scaled(scale), curve=self.curve.shifted(shift))

    def seen_from(self, years: float) -> Self:
        return replace(self, curve=self.curve.seen_from(years))

    def driftless(self) -> Self:
        """The market of the unit martingale itself: no interest and no dividends."""
        return replace(self, curve=Curve.flat(0.0), dividend_yield=0.0)
