"""Spreads, trigger rates and monthly sums."""

import numpy as np
import pytest
from scipy.stats import norm

import valuation
from tests.builders import VG, bare_basis, black_put, ratchet, values

ONE_YEAR = {"term_months": 12, "floor": 0, "cap": None}


def call(strike, years=1.0):
    return black_put(1, strike, years, 0.03, 0.2) + 1 - strike * np.exp(-0.03 * years)


@pytest.mark.parametrize("product", ["simple_ratchet", "compound_ratchet", "point_to_point"])
def test_a_spread_moves_the_calls_strike_and_a_trigger_is_a_digital(product):
    found = values(ratchet(product=product, spread=0.02, **ONE_YEAR), bare_basis())
    assert found["option_value"].item() == pytest.approx(50 * call(1.04), rel=1e-5)
    found = values(ratchet(product=product, participation=None, trigger_rate=0.06, **ONE_YEAR), bare_basis())
    assert found["option_value"].item() == pytest.approx(6 * np.exp(-0.03) * norm.cdf(0.05), rel=1e-4)


def test_the_last_month_of_a_monthly_sum_is_a_call_spread():
    policy = ratchet(participation=1, monthly_cap=0.03, index_sum=0.01, duration_months=11, **ONE_YEAR)
    expected = 100 * (call(0.99, 1 / 12) - call(1.03, 1 / 12))
    assert values(policy, bare_basis())["option_value"].item() == pytest.approx(expected, abs=1e-4)


def test_a_monthly_sum_matches_a_plain_simulation_and_a_shock_counts_in_its_current_month():
    growth = np.exp(0.01 / 12 + 0.2 / 12**0.5 * np.random.default_rng(2).standard_normal((8, 400_000)))
    policy = ratchet(participation=1, monthly_cap=0.03, index_sum=0.05, duration_months=4, **ONE_YEAR)
    basis = bare_basis(sensitivities={"Fall": {"equity": -0.05}}, stress={"symmetric_adjustment": 0})
    found = valuation.stress(policy, basis).table.set_index("stress")["option_value"]
    for name, shock in (("base", 1.0), ("Fall", 0.95)):
        returns = np.minimum(growth * np.append(shock, np.ones(7))[:, None] - 1, 0.03)
        paid = 100 * np.exp(-0.02) * np.maximum(0.05 + returns.sum(axis=0), 0)
        assert found[name] == pytest.approx(paid.mean(), abs=4 * paid.std() / paid.size**0.5)


@pytest.mark.parametrize("column", ["spread", "monthly_cap", "trigger_rate"])
def test_a_fair_term_prices_the_account_at_par(column):
    terms = {"participation": 1, "floor": 0, "cap": None, "term_months": 36}
    rate = valuation.solve(ratchet(**terms), bare_basis(VG), column=column).table[column].item()
    found = values(ratchet(**terms, **{column: rate}), bare_basis(VG), engine="mc").iloc[0]
    assert found["bel"] == pytest.approx(100, abs=4 * found["error"])


def test_a_new_account_of_0_is_its_premium():
    found = values(ratchet(fund_value=0, premium=100, participation=0, floor=0), bare_basis())
    assert found["bel"].item() == pytest.approx(100 * np.exp(-0.3))
