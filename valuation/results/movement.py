"""The result of an analysis of change."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from valuation.results.labels import label
from valuation.results.result import Result
from valuation.results.stress import Stress

VALUES = ["bel", "option_value"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Movement(Result):
    """`table` has the opening values, each step's change, and the closing values. `expected` splits that step.
    `by_policy` and `by_plan` have the steps of the BEL and then those of the option value. `data_checks` counts the
    policies that `findings` lists. `settings` are the closing basis's."""

    expected: pd.DataFrame
    by_policy: pd.DataFrame
    by_plan: pd.DataFrame
    movers: pd.DataFrame
    data_checks: pd.DataFrame
    findings: pd.DataFrame
    opening_settings: dict[str, Any] = field(default_factory=dict)
    stress: Stress | None = None  # of the closing book, whose pages then join the report

    def headlines(self) -> pd.DataFrame:
        return self.table.assign(step=self.table["step"].map(label))
