"""The product and the guarantee of docs/design.md, against Black-Scholes."""

import pickle
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import valuation
from products.buffered import Buffered
from products.catalogue import PRODUCTS
from products.contract.contracts import Form
from products.contract.rules import Stage, monthly
from tests.builders import annuity, bare_basis, black_put, ratchet
from tests.products.test_buffered import buffered
from valuation.inputs.loading import Inputs
from valuation.portfolio.routes import Route
from valuation.portfolio.run import valuer_for
from valuation.pricing.engine import Settings

ROOT = Path(__file__).parents[2]
RATE, SIGMA, MONTHS, DEATH_RATE = 0.03, 0.2, 24, 0.1
MARKET = bare_basis(rate=RATE)
MORTAL = MARKET | {"decrements": {"mortality": pd.DataFrame({"age": range(120), "q": DEATH_RATE})}}
RULE_ALONE = ratchet(product="monthly_ratchet", term_months=MONTHS, floor=0.0, cap=0.36, hurdle=0.01)
REDUCED = RULE_ALONE.assign(product="reduced_ratchet")
WRONG = RULE_ALONE.assign(product="wrongly_reduced", fund_value=1)
ENHANCED = pd.concat(
    annuity(policy_id=name, product="enhanced", duration_months=96, premium=90, premium_frequency=0, gain_share=share)
    for name, share in {"with": 0.4, "without": None}.items()
)
CALLS = {
    "value": ("value", RULE_ALONE, MARKET, {}),
    "stress": ("stress", RULE_ALONE, MARKET | {"sensitivities": {"Fall": {"equity": -0.1}}}, {}),
    "solve": ("solve", RULE_ALONE, MARKET, {"column": "participation"}),
    "explain": ("explain", RULE_ALONE, MARKET, {"policy_id": "A"}),
    "risk": ("risk", RULE_ALONE, MARKET, {"scenarios": 2000}),
    "reduced value": ("value", REDUCED, MARKET, {}),
    "reduced risk": ("risk", REDUCED, MARKET, {"scenarios": 2000}),
    "alm": ("alm", RULE_ALONE, MARKET, {"scenarios": 20}),
    "wrong reduction": ("value", pd.concat([*[REDUCED] * 300, WRONG]).drop(columns="policy_id"), MARKET, {}),
    "guarantee": ("value", ENHANCED, MORTAL, {}),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    file = tmp_path_factory.mktemp("newcomer") / "calls.pickle"
    file.write_bytes(pickle.dumps(CALLS))
    subprocess.run([sys.executable, "-m", "tests.products.newcomer", file], check=True, cwd=ROOT)
    return pickle.loads(file.read_bytes())


def call(spot, strike, years):
    return black_put(spot, strike, years, RATE, SIGMA) + spot - strike * np.exp(-RATE * years)


def liability(participation=0.5, index=1.0):
    def month(spot):
        spread = call(spot, 1.01, 1 / 12) - call(spot, 1.01 + 0.03 / participation, 1 / 12)
        return np.exp(-RATE / 12) + participation * spread

    return 100 * month(index) * month(1.0) ** (MONTHS - 1)


def test_a_monthly_rule_alone_is_valued_and_explained(results):
    row = results["value"]["table"].iloc[0]
    assert (row["engine"], row["bel"]) == ("mc", pytest.approx(liability(), abs=4 * row["error"]))
    assert row["error"] < 0.02
    assert results["explain"]["blocks"]["present_value"].sum() == pytest.approx(row["option_value"])


def test_a_monthly_rule_alone_is_stressed_and_solved(results):
    stressed = results["stress"]["table"]
    assert stressed[stressed["stress"] == "Fall"]["change_in_bel"].item() == pytest.approx(
        liability(index=0.9) - liability(), abs=0.02
    )
    fair = brentq(lambda participation: liability(participation) - 100, 0.01, 1)
    assert results["solve"]["table"]["participation"][0] == pytest.approx(fair, rel=0.005)


def test_a_monthly_rule_alone_is_revalued_inside_scenarios(results):
    found, exact = (results[name]["table"]["net_loss"] for name in ("risk", "reduced risk"))
    assert (found - exact).abs().max() < 0.02 * exact.max()
    assert all(results[name]["checks"]["passed"].all() for name in ("risk", "alm"))


def test_a_reduction_makes_it_exact(results):
    row = results["reduced value"]["table"].iloc[0]
    assert (row["engine"], row["bel"]) == ("fourier", pytest.approx(liability(), abs=1e-3))
    assert results["reduced risk"]["checks"]["passed"].all()


def test_a_wrong_reduction_is_caught_in_one_small_row_of_a_book(results):
    checks = results["wrong reduction"]["checks"]
    assert list(checks["check"][~checks["passed"]]) == ["An independent method agrees"]
    assert "An independent method agrees" not in set(results["value"]["checks"]["check"])


def test_a_guarantee_with_a_rule_alone_is_projected_where_it_is_held(results):
    table, years = results["guarantee"]["table"], np.arange(1, 25) / 12
    deaths = -np.diff((1 - DEATH_RATE) ** np.append(0, years))
    assert list(table["engine"]) == ["mc", "fourier"]
    added = table["option_value"][0] - table["option_value"][1]
    assert added == pytest.approx(0.4 * deaths @ call(100, 90, years), abs=4 * table["error"][0])


def test_nothing_outside_products_names_a_product_or_a_guarantee():
    """Reports label them, and the add-in's worksheet functions take the terms of one product as their arguments."""
    riders = ("step_up", "death_guarantee", "maturity_guarantee", "income_", "lifetime", "withdrawal_adjustment")
    riders += ("death_benefit_share", "cost_of_insurance", "guarantee_end_age", "monthly_cap", "trigger_rate")
    names = re.compile("|".join([*PRODUCTS, *riders, "[\"'.](?:withdrawal|income|rider_fee)\\b"]))
    sources = [file for folder in ("valuation", "scenarios", "models") for file in (ROOT / folder).rglob("*.py")]
    naming = {file.name for file in sources if names.search(file.read_text(encoding="utf-8"))}
    assert naming == {"addin.py", "labels.py"}


def variant(**members):
    """A buffered annuity in mid-segment, of a subclass with these members."""
    policies = buffered(crediting_years=6, duration_months=30, index_ratio=0.7, cap=0.5, surrender_charge=0.1)
    book, basis = Inputs(policies, MARKET, None, False, None).load()
    product = dataclass(frozen=True, eq=False, kw_only=True)(type("Variant", (Buffered,), members))
    return product(**vars(book.products[0])), valuer_for(basis, "auto", Settings(paths=2**15))


def test_a_lapse_today_is_paid_the_interim_value_also_without_a_reduction():
    reduced, valuer = variant()
    unreduced, _ = variant(opening=lambda self: Buffered.opening(self))
    assert (reduced.forms(valuer.assumptions)[0], unreduced.forms(valuer.assumptions)[0]) == (
        Form.CREDITS,
        Form.NOTHING,
    )
    assert valuer.surrender_values(unreduced) == pytest.approx(valuer.surrender_values(reduced), rel=0.006)


def misspelt(terms, month, policy):
    policy.fund_value += terms.premum


def writing(terms, month, policy):
    terms.premium += 1


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"credit_account": misspelt}, "needs @monthly too"),
        ({"extra": monthly(Stage.CREDIT)(misspelt)}, "misspelt names 'premum'"),
        ({"extra": monthly(Stage.CREDIT)(writing)}, "changes `terms` or `month`"),
    ],
)
def test_a_slip_in_a_rule_is_named(members, message):
    contracts, valuer = variant(**members)
    with pytest.raises((TypeError, NameError), match=message):
        valuer.value(contracts, Route.PROJECTION)


def test_state_that_no_term_holds_is_revalued_and_audited(monkeypatch):
    """With a rule alone, those who left a segment are still held in the projection at the horizon."""
    monkeypatch.setattr(Buffered, "_unreduced", lambda contracts: {"buffered": ~contracts.nowhere()})
    policy = buffered(crediting_years=3, term_months=36, duration_months=6, index_ratio=0.95, cap=0.4)
    summary = valuation.risk(policy, MARKET | {"decrements": {"lapse": 0.3}}, scenarios=4000).summary
    assert (summary["revaluation"]["regression"], summary["checks_passed"]) == (1, True)
    assert abs(summary["net_loss"]["mean"]) < 3.5 * summary["net_loss"]["mean_error"]
