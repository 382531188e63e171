"""The result of a multi-year projection."""

from dataclasses import dataclass

import pandas as pd

from scenarios.scenario_set import Scenarios
from valuation.results.labels import label
from valuation.results.result import Result

MOVEMENTS = ("investment_return", "hedge_gain", "trading_costs", "net_outgo")  # of the general account, in a year


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Alm(Result):
    """`table` is the balance sheet by strategy, scenario and year, from year 0. `fans` has its percentiles."""

    fans: pd.DataFrame
    audit: pd.DataFrame
    scenario_set: Scenarios

    def headlines(self) -> pd.DataFrame:
        results = self.summary["strategies"]
        names = list(next(iter(results.values())))
        return pd.DataFrame(
            {"measure": map(label, names)} | {label(s): [results[s][name] for name in names] for s in results}
        )
