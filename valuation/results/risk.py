"""The result of a one-year risk run."""

from dataclasses import dataclass

import pandas as pd

from scenarios.scenario_set import Scenarios
from valuation.results.labels import label
from valuation.results.result import Result

LOSSES = ("option_loss", "net_loss")
OWN_FUNDS_LOSS = "own_funds_loss"  # where the basis has assets


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Risk(Result):
    """`table` has a row a scenario. `contributions` splits each expected shortfall by product and plan."""

    contributions: pd.DataFrame
    audit: pd.DataFrame
    martingale: pd.DataFrame
    scenario_set: Scenarios

    @property
    def losses(self) -> list[str]:
        """The columns of `table` that hold a loss."""
        return [name for name in (*LOSSES, OWN_FUNDS_LOSS) if name in self.table]

    def headlines(self) -> pd.DataFrame:
        names = {
            "mean": "Mean",
            "var": f"VaR at {self.summary['level'] * 100:g}%",
            "expected_shortfall": "Expected shortfall",
        }
        return pd.DataFrame(
            {"measure": names.values()}
            | {label(loss): [self.summary[loss][name] for name in names] for loss in self.losses}
        )
