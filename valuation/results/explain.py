"""The result of explaining one policy."""

from dataclasses import dataclass

import pandas as pd

from valuation.results.labels import figures
from valuation.results.result import Result

FORWARD = "forward_"  # starts the columns that follow the forward path


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Explanation(Result):
    """`table` is the monthly schedule and `blocks` the options, for one policy. `summary` is for the whole row."""

    blocks: pd.DataFrame

    @property
    def forward_path(self) -> pd.DataFrame:
        """The policy month by month if every asset earns the forward rates. Its present values add up to the intrinsic
        value of one policy."""
        own = {name: name.removeprefix(FORWARD) for name in self.table if name.startswith(FORWARD)}
        used = [name for name in own if self.table[name].any() or own[name].endswith("_value")]
        return self.table[["month", "age", *used]].rename(columns=own)

    @property
    def schedule(self) -> pd.DataFrame:
        """The rest of `table`."""
        return self.table[[name for name in self.table if not name.startswith(FORWARD)]]

    def headlines(self) -> pd.DataFrame:
        return figures(self.summary)
