"""The small sample that fills a new workbook, drawn from the built-in one."""

import tomllib
from typing import Any

import numpy as np
import pandas as pd

from models.specs import parse_makeham
from scenarios.stresses import DEFAULT_SENSITIVITIES
from templates import SAMPLE_BASIS, SAMPLE_OPTIONS, SAMPLE_POLICIES
from valuation.inputs.settings.given import flatten
from valuation.inputs.settings.keys import SHOCK_COLUMNS

_FUNDS = {"fund": ["Equity", "Balanced", "Cautious"], "equity_share": [1.0, 0.6, 0.3], "bond_share": [0.0, 0.35, 0.7]}
_SET = {
    "name": "Broker",
    "mortality_multiplier": 0.9,
    "lapse": [0.1, 0.06],
    "per_policy": 45,
    "commission": [0.04, 0.01],
}


def input_sample() -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The Basis sheet's values by key, and each other sheet's table."""
    tree = tomllib.loads(SAMPLE_BASIS.read_text(encoding="utf-8"))
    plans = pd.DataFrame(tree.pop("plans")).T.rename_axis("plan").reset_index()
    keys = {".".join(entry.path): entry.value for entry in flatten(tree, "")}
    policies = (
        pd.read_csv(SAMPLE_POLICIES, dtype={"policy_id": str})
        .groupby("plan")
        .head(2)
        .sort_values("plan", kind="stable")
    )
    ages = np.arange(121)
    deaths = parse_makeham(keys["decrements.mortality"]).annual(ages, ages, ages, ages).round(6)
    saver = policies["policy_id"][policies["plan"] == "Saver"].iat[0]
    moves = [
        {c.name: getattr(shock, c.name) or None for c in SHOCK_COLUMNS} for shock in DEFAULT_SENSITIVITIES.values()
    ]
    tables = {
        "Plans": plans,
        "Funds": pd.DataFrame(_FUNDS),
        "Assumptions": pd.DataFrame([_SET]),
        "Policies": policies,
        "Premiums": pd.DataFrame({"policy_id": saver, "month": [6, 18], "amount": [5000, 2500]}),
        "Curve": pd.read_csv(SAMPLE_BASIS.with_name(keys["market.curve"])),
        "Mortality": pd.DataFrame({"age": ages, "male": deaths, "female": deaths[np.maximum(ages - 3, 0)]}),
        "Options": pd.read_csv(SAMPLE_OPTIONS),
        "Sensitivities": pd.DataFrame(moves).assign(name=list(DEFAULT_SENSITIVITIES)),
    }
    return keys | {"market.curve": "Curve", "decrements.mortality": "Mortality"}, tables
