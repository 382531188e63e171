"""How columns are headed and their numbers shown, in reports and in the terminal."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

_LABELS = {
    "bel": "BEL",
    "policy_id": "Policy",
    "var": "VaR",
    "aic": "AIC",
    "ks_distance": "KS distance",
    "time_value": "Time value (TVOG)",
    "change_in_bel": "Change in BEL",
    "cte70": "CTE70 of the greatest deficiency",
    "cte98": "CTE98 of the greatest deficiency",
    "guarantee_loss_sd": "Standard deviation of the guarantee loss",
    "hedge_effectiveness": "Hedge effectiveness on the guarantees",
    "surplus_effectiveness": "Hedge effectiveness on the surplus",
    "surplus_sd": "Standard deviation of its present value",
    "own_funds_loss": "Fall in own funds",
    "asset_loss": "Fall in assets",
    "net_capital": "Net of assets",
    "lbsc_raw_bias": "LBSC bias",
    "volatility_rmse": "Volatility RMSE",
    "delta_hedged": "Delta-hedged",
    "net_delta_hedged": "Net delta",
    "net_delta_rho_hedged": "Net delta and rho",
    "point_to_point": "Point-to-point",
    "unit_linked": "Unit-linked",
}
_PERCENT = re.compile(
    r"probab|effectiveness|raw bias|spot rate|rate shift|volatility(?! scale)|participation"
    r"|^cap$|^floor$|fee rate|share|expected credit|^p\d+ ratio"
)
_PLAIN = re.compile(r"^(year|month|scenario|option|row|seed|group|id)$")
_RATIO = re.compile(
    r"growth|scale|factor|in force|(death|lapse) rate|weight|strike$|distance"
    r"|moneyness|quantile|return$|^age$|seconds|maturity$"
)
_SMALL = re.compile(r"^(measured|limit|gap from par|difference|precision|standard error)$")
_LARGEST_SHARE, _LARGEST_RATIO = 10, 20  # beyond these a column holds amounts, whatever its name suggests
_TWO_DECIMALS_FROM, _NO_DECIMALS_FROM = 100, 5000


def label(name: str) -> str:
    text = _LABELS.get(name, name.replace("pv_", "PV of ").replace("_", " "))
    return text[:1].upper() + text[1:]


def number_format(name: str, size: float, whole: bool) -> str:
    """An Excel format, from a column's name and the size of its largest value."""
    name = name.lower().replace("_", " ")
    if _PLAIN.match(name):
        return "0"
    if name.startswith("solvency ratio"):
        return "0%"
    if _PERCENT.search(name) and size < _LARGEST_SHARE:
        return "0.00%"
    if _SMALL.match(name):
        return "0.00E+00"
    if whole or size >= _NO_DECIMALS_FROM:
        return "#,##0"
    if _RATIO.search(name) and size < _LARGEST_RATIO:
        return "0.0000"
    if size >= _TWO_DECIMALS_FROM:
        return "#,##0.00"
    return "0.0000" if size >= 1 else "0.000000"


def as_shown(name: str, value: Any) -> str:
    """The same rules, for the terminal."""
    if value is None or value != value:
        return ""
    if isinstance(value, str | bool):
        return str(value)
    if name in ("variance_reduction", "efficiency"):
        return f"{value:,.0f}" if 100 <= value < 1e6 else f"{value:.3g}"
    if name == "price":
        return f"{value:,.8g}"
    if name == "error" and 0 < value < 0.01:
        return f"{value:.1e}"
    form = number_format(name, abs(value), float(value).is_integer())
    if "%" in form:
        return f"{value:.2%}" if "." in form else f"{value:.0%}"
    if "E" in form:
        return f"{value:.2e}"
    separator = "," if "," in form else ""
    decimals = len(form.partition(".")[2])
    return f"{value:{separator}.{decimals}f}"


def figures(values: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({"measure": map(label, values), "value": pd.Series(list(values.values()), dtype=object)})
