"""The parts of the expected step: cash flows, the unwinding of discount, and the release of time value."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from models.core import Floats
from models.curves import Curve
from products.blocks.flows import AT_START, BASE_LIABILITY, OPTION_VALUE
from products.contract.contracts import Contracts
from valuation.portfolio.valued import Valued

_SIGNS = (BASE_LIABILITY | OPTION_VALUE, OPTION_VALUE)  # of the BEL and the option value
PARTS = ("cash_flows", "unwinding", "time_value", "credits_added")


@dataclass(frozen=True)
class Outgo:
    """Of some valued policies in the first `months`, as paid and as discounted to the opening date. It is shaped (those
    two, BEL or option value, indexed or unit-linked)."""

    curve: Curve
    months: int

    def __call__(self, contracts: Contracts, valued: Valued) -> Floats:
        months, found = min(self.months, len(contracts.months)), np.zeros((2, len(_SIGNS), 2))
        discount = self.curve.discount(np.arange(months + 1) / 12)
        for place, signs in enumerate(_SIGNS):
            for name in (name for name in signs if name in valued.flows):
                paid = signs[name] * contracts.count @ valued.flows[name][:, :months]
                factors = discount[:-1] if name in AT_START else discount[1:]
                found[:, place, int(contracts.holds_units)] += paid.sum(), paid @ factors
        return found


def expected_parts(opening: Floats, aged: Floats, outgo: Floats, discount: float) -> pd.DataFrame:
    """`opening` and `aged` are shaped (BEL or option value, indexed or unit-linked).

    The cash flows and the unwinding lead to the mean of the closing value over all paths. The rest is its gap from the
    value on the forward path. An indexed annuity's option value also loses the credits that have joined its account.
    """
    paid, discounted = outgo
    mean = (opening - discounted) / discount
    released = aged - mean
    of_indexed_bel, of_indexed_options = released[:, 0]
    added = np.array([0.0, of_indexed_options - of_indexed_bel])
    rows = [-paid.sum(axis=1), (mean - opening + paid).sum(axis=1), released.sum(axis=1) - added, added]
    table = pd.DataFrame(np.array(rows) + 0.0, columns=["bel", "option_value"])
    table.insert(0, "part", PARTS)
    return table
