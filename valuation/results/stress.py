"""The result of a stress run."""

from dataclasses import dataclass, field

import pandas as pd

from valuation.results.labels import figures, label
from valuation.results.result import Result

ITEMS = {
    "units": "Units held for policyholders",
    "general_account": "General account",
    "assets": "Assets",
    "bel": "Best estimate",
    "risk_margin": "Risk margin",
    "own_funds": "Own funds",
    "market": "Market risk",
    "life": "Life risk",
    "diversification": "Diversification",
    "operational": "Operational risk",
    "capital": "Required capital",
    "solvency_ratio": "Solvency ratio",
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Stress(Result):
    """`table` has a row a stress. `bel` and `option_value` are the whole book's under the shock. `loss` is the rise in
    the liability less that in the units; for biometric and lapse capital, over the policies whose liability rises.
    `run_off` has the capital of each later year under each set of rules, and its cost, whose sum is the risk margin.
    """

    capital: pd.DataFrame
    run_off: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def balance_sheet(self) -> pd.DataFrame:
        """A row for each item, and a column for each set of rules."""
        columns = {name: [sheet[item] for item in ITEMS] for name, sheet in self.summary["by_rules"].items()}
        return pd.DataFrame(columns, pd.Index(list(ITEMS), name="item"), dtype=float)

    def headlines(self) -> pd.DataFrame:
        losses = {f"Loss: {name}": found["loss"] for name, found in self.summary["sensitivities"].items()}
        capital = {f"Capital: {label(name).lower()}": amount for name, amount in self.summary["capital"].items()}
        names = {name: ITEMS[name] for name in ("risk_margin", "own_funds", "solvency_ratio")}
        solvency = {words: self.summary[name] for name, words in names.items() if self.summary.get(name) is not None}
        return figures({"bel": self.summary["bel"], **solvency, **losses, **capital})
