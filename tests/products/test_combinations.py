"""Random combinations of all the terms, and the manual's examples."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import valuation
from tests.builders import NIG, full_basis, values, with_factors
from tests.products.combinations import FUND, random_combinations, rich_basis

pytestmark = pytest.mark.filterwarnings("ignore::valuation.InputWarning")  # of terms that have no effect together
SEEDS = st.integers(0, 2**32)
BASIS, PATHS = rich_basis(NIG), 4096


@settings(max_examples=4)
@given(SEEDS, st.booleans())
def test_the_default_engine_agrees_with_the_projection_and_no_money_leaks(seed, is_dynamic):
    policies, basis = random_combinations(seed, 20, longest=7), rich_basis(NIG, dynamic_lapse=is_dynamic)
    found, projected = values(policies, basis, paths=PATHS), values(policies, basis, engine="mc", paths=8192, seed=2)
    noise = np.hypot(found["error"], projected["error"]) + 1e-6
    for column in ("option_value", "bel"):
        assert ((found[column] - projected[column]).abs() / noise).max() < 4.5
    assert found["intrinsic_value"].to_numpy() == pytest.approx(projected["intrinsic_value"], abs=1e-5)
    assert found["pv_expenses"].to_numpy() == pytest.approx(projected["pv_expenses"], rel=0.02)
    funds = found[found["product"].isin(["unit_linked", "variable_annuity"])]
    money_in = funds["fund_value"] + funds["pv_premiums"] + funds["option_value"]
    assert money_in.to_numpy() == pytest.approx(funds["pv_benefits"] + funds["pv_charges"], rel=1e-8)


# With no charge that follows the guarantee and with static lapses, each of these pays no less on every path.
RICHER = {
    "death_guarantee": lambda column: column * 1.1,
    "maturity_guarantee": lambda column: column * 1.1,
    "income_base": lambda column: column * 1.1,
    "income_roll_up": lambda column: column + 0.01,
    "death_benefit_share": lambda column: column + 0.1,
    "guarantee_end_age": lambda column: column + 3,
    "withdrawal_adjustment": lambda column: None,
    "spread": lambda column: column / 2,
    "monthly_cap": lambda column: column * 1.5,
    "trigger_rate": lambda column: column + 0.01,
}


@pytest.mark.parametrize("name", RICHER)
@settings(max_examples=2)
@given(seed=SEEDS)
def test_a_richer_guarantee_is_never_worth_less(name, seed):
    policies = random_combinations(seed, 120, longest=5).drop(columns=["rider_fee", "cost_of_insurance"])
    policies = policies[policies[name].notna()]
    if name.startswith("income") or name == "guarantee_end_age":  # more income would wear down the other benefits
        policies = policies.drop(columns=["withdrawal_adjustment", "death_benefit_share"])
        policies = policies[policies["participation"].isna()]
    policies = policies.head(5)
    richer = policies.assign(**{name: RICHER[name](policies[name])})
    poor, rich = (values(each, BASIS, paths=1024) for each in (policies, richer))
    gain = rich["option_value"] - poor["option_value"]
    assert (gain >= -2 * (rich["error"] + poor["error"]) - 1e-9 * FUND).all()


@pytest.mark.parametrize("basis", [BASIS | {"real_world": {"rate_volatility": 0.007}}, with_factors(BASIS)])
def test_a_year_of_scenarios_passes_its_audit_by_direct_revaluation(basis):
    result = valuation.risk(random_combinations(11, 14, longest=4), basis, scenarios=200, level=0.9)
    assert result.summary["checks_passed"]


def test_a_projection_of_shares_and_expenses_on_funds_and_accounts_passes_its_checks():
    life = {"age": 85, "term_months": 48, "duration_months": 5, "fund_value": FUND, "assumptions": "Frail"}
    rows = [
        {
            "product": "unit_linked",
            "death_benefit_share": 1.5,
            "cost_of_insurance": 1,
            "premium": 500,
            "premium_frequency": 12,
        },
        {
            "product": "variable_annuity",
            "death_guarantee": FUND,
            "step_up": True,
            "rider_fee": 0.02,
            "cost_of_insurance": 1,
        },
        {"product": "buffered", "buffer": 0.1, "spread": 0.01, "index_ratio": 1.02},
    ]
    basis = BASIS | {"assumptions": {"Frail": {"of_fund": 0.03}}}
    assert valuation.alm(pd.DataFrame([life | row for row in rows]), basis, scenarios=100, years=2).summary[
        "checks_passed"
    ]


def test_each_market_name_has_an_example_that_runs():
    page = (Path(__file__).parents[2] / "docs" / "contracts.md").read_text(encoding="utf-8")
    lines = re.findall(r"(?m)^\| ([A-Z]{3,4})\b.*\| (`product=.*) \|$", page)
    life = {"age": 60, "term_months": 120, "fund_value": 100_000}
    rows = [life | {"policy_id": name} | dict(re.findall(r"`(\w+)=([^`]+)`", terms)) for name, terms in lines]
    result = valuation.value(pd.DataFrame(rows), full_basis())
    assert list(result.table["policy_id"]) == ["GMDB", "GMAB", "GMWB", "GLWB", "GMIB", "GAO", "FIA", "RILA"]
    assert (result.notes, result.summary["checks_passed"], result.summary["engines"]) == ((), True, {"fourier": 8})
    assert (result.table["option_value"] > 100).all()
