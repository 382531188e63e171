"""The names of the amounts that a valuation gives for each policy."""

from collections.abc import Mapping

from models.core import Floats

VALUE_COLUMNS = (
    "bel",
    "option_value",
    "intrinsic_value",
    "time_value",
    "maturity_option_value",
    "death_option_value",
    "other_option_value",
    "pv_benefits",
    "pv_expenses",
    "pv_premiums",
    "pv_charges",
)
WHERE_PRESENT = ("pv_rider_fees",)  # it is a part of pv_charges
GREEKS = ("delta", "gamma", "rho", "vega", "rate_vega")


def reported(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    return {
        name: columns[name] for name in (*VALUE_COLUMNS, *WHERE_PRESENT) if name in VALUE_COLUMNS or columns[name].any()
    }
