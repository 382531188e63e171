"""The reductions, against closed forms, the papers, and the month-by-month projection."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import valuation
from tests.builders import (
    GBM,
    GH,
    KOU,
    NIG,
    VG,
    annuity,
    bare_basis,
    black_put,
    full_basis,
    priced,
    random_policies,
    ratchet,
    values,
)


def assert_agrees_with_projection(policies, basis, paths=10_000, **options):
    exact, simulated = values(policies, basis, **options), values(policies, basis, engine="mc", paths=paths, **options)
    noise = np.hypot(exact["error"], simulated["error"]) + 1e-6
    for column in ("option_value", "bel"):
        assert ((exact[column] - simulated[column]).abs() / noise).max() < 4
    assert exact["intrinsic_value"].to_numpy() == pytest.approx(simulated["intrinsic_value"].to_numpy(), abs=1e-6)
    return exact


@pytest.mark.parametrize("model", [VG, NIG, GH, KOU])
def test_random_policies_agree_with_their_projection(model):
    assert_agrees_with_projection(random_policies(len(model), 40), full_basis(model))


@pytest.mark.parametrize("model", [GBM, NIG])
def test_step_ups_withdrawals_minimum_values_and_point_to_points_agree_with_their_projection(model):
    assert_agrees_with_projection(random_policies(len(model), 40, riders=True, longest=12), full_basis(model), 16_000)


def test_flexible_premiums_agree_with_their_projection():
    policy = annuity(
        premium_load=0.03, fixed_cost=1, fund_charge=0.01, guarantee_basis="net_premiums", death_guarantee=90
    )
    premiums = pd.DataFrame({"policy_id": "A", "month": [0, 7, 7, 50], "amount": [20, 30, 10, 80]})
    assert_agrees_with_projection(policy, full_basis(), 50_000, premiums=premiums)
    expected = 20 + 40 * np.exp(-0.03 * 7 / 12) + 80 * np.exp(-0.03 * 50 / 12)
    assert values(policy, bare_basis(), premiums=premiums)["pv_premiums"].item() == pytest.approx(expected)


@given(st.integers(1, 360), st.floats(30, 300), st.floats(-0.02, 0.08), st.floats(0.01, 0.5), st.floats(0, 0.04))
def test_a_single_premium_guarantee_is_a_black_scholes_put(months, guarantee, rate, sigma, fee):
    found = values(
        annuity(term_months=months, maturity_guarantee=guarantee, fee_rate=fee), bare_basis(f"gbm({sigma})", rate)
    )
    expected = black_put(100 * (1 - fee) ** (months / 12), guarantee, months / 12, rate, sigma)
    assert abs(found["option_value"].item() - expected) <= found["error"].item() + 1e-9 <= 1e-4 * expected + 1.01e-3


@pytest.mark.parametrize("months", [1, 2, 3])
@pytest.mark.parametrize("guarantee", [97.0, 100.9, 104.0])
def test_the_last_months_under_vg_meet_the_standard(months, guarantee):
    model = "vg(sigma=0.2684, nu=1.1737, theta=-0.128)"
    found = values(annuity(duration_months=120 - months, maturity_guarantee=guarantee), bare_basis(model))
    put = priced(
        payoff="european", side="put", fixings=None, model=model, strike=guarantee, maturity=months / 12, rate=0.03
    )
    assert found["option_value"].item() == pytest.approx(put["price"], abs=1e-4 * put["price"] + 1e-3)


@pytest.mark.parametrize(("fixings", "simple", "compound"), [(1, 0.9033913, 0.9780836), (365, 0.8412896, 0.8866982)])
def test_ballottas_ratchets_reproduce(fixings, simple, compound):
    basis = {"market": {"model": "vg(sigma=0.2, nu=0.25, theta=-0.2)", "rate": 0.05, "dividend_yield": 0.02}}
    for product, expected in (("simple_ratchet", simple), ("compound_ratchet", compound)):
        policy = ratchet(product=product, fund_value=1, participation=0.4, floor=0.03, cap=0.1, fixings=fixings)
        assert values(policy, basis)["bel"].item() == pytest.approx(expected, abs=1e-6)


def test_a_step_up_at_maturity_is_a_lookback_on_the_anniversaries():
    lookback = priced(payoff="lookback", side="put", strike=None, model=VG, maturity=10, fixings=10, rate=0.03)["price"]
    assert values(annuity(step_up="yes"), bare_basis(VG))["option_value"].item() == pytest.approx(lookback, rel=1e-4)


def test_a_withdrawal_guarantee_is_an_asian_option_by_change_of_numeraire():
    # What is left is S_T (F - W Σ 1 / S_i)+, and with the asset as numeraire 1 / S grows at minus the rate.
    put = priced(side="put", spot=120, strike=100, maturity=10, fixings=120, rate=-0.03)["price"] * np.exp(-0.3)
    withdrawals = np.exp(-0.03 * np.arange(1, 121) / 12).sum()
    found = values(annuity(maturity_guarantee=None, withdrawal=1.0), bare_basis())
    assert found["bel"].item() == pytest.approx(withdrawals + put, abs=2e-3)
    assert found["option_value"].item() == pytest.approx(withdrawals + put - 100, rel=2e-4)


def test_a_term_end_point_to_point_with_a_minimum_value_is_cash_plus_a_call():
    policy = ratchet(product="point_to_point", floor=0, cap=None, maturity_guarantee=110, term_months=84)
    call = black_put(100, 120, 7, 0.03, 0.2) + 100 - 120 * np.exp(-0.21)
    assert values(policy, bare_basis())["bel"].item() == pytest.approx(110 * np.exp(-0.21) + 0.5 * call, abs=1e-4)


def test_a_step_up_with_regular_premiums_is_simulated_precisely():
    policy = annuity(term_months=48, premium=5, premium_frequency=12, step_up=True, guarantee_basis="gross_premiums")
    found = assert_agrees_with_projection(policy, bare_basis(), 200_000).iloc[0]
    assert found["engine"] == "mc"
    assert 0 < found["error"] < 7e-4 * found["option_value"]


def test_dynamic_lapses_match_a_plain_loop_and_raise_the_guarantees_cost():
    rng, paths = np.random.default_rng(0), 400_000
    fund, in_force = np.full(paths, 100.0), np.ones(paths)
    for _ in range(36):
        fund *= np.exp(0.01 / 12 + 0.2 / 12**0.5 * rng.standard_normal(paths))
        in_force *= (1 - 0.2 * np.clip(1 - 1.25 * (120 / fund - 1.1), 0.5, 1)) ** (1 / 12)
    paid = np.exp(-0.09) * in_force * np.maximum(120 - fund, 0)
    policy = annuity(term_months=36, maturity_guarantee=120)
    dynamic, static = (
        values(policy, bare_basis(decrements={"lapse": 0.2, "dynamic_lapse": on})).iloc[0] for on in (True, False)
    )
    assert dynamic["option_value"] == pytest.approx(
        paid.mean(), abs=4 * np.hypot(dynamic["error"], paid.std() / paths**0.5)
    )
    assert dynamic["option_value"] > static["option_value"] + 10 * dynamic["error"]
    flat = values(policy, bare_basis(decrements={"lapse": 0.2, "dynamic_lapse": {"slope": 0}})).iloc[0]
    assert flat["bel"] == pytest.approx(static["bel"], abs=1e-4)


def test_zero_volatility_gives_the_intrinsic_value():
    for riders in (False, True):
        found = values(random_policies(1, 20, riders), full_basis("gbm(sigma=0)"))
        assert found["time_value"].abs().max() < 1e-7
        assert found["intrinsic_value"].max() > 0


def test_an_empty_fund_is_paid_its_whole_guarantee_and_a_count_of_zero_nothing():
    assert values(annuity(fund_value=0), bare_basis(VG))["option_value"].item() == pytest.approx(100 * np.exp(-0.3))
    result = valuation.value(annuity(count=0), full_basis(), greeks=True)
    assert not result.table.select_dtypes("number").to_numpy().any()
    assert result.summary["checks_passed"]


@pytest.mark.parametrize("sigma", [1e-3, 1e-6])
def test_a_mixed_fund_in_a_calm_market_has_its_intrinsic_value(sigma):
    policy = annuity(term_months=24, premium=5, premium_frequency=12, maturity_guarantee=300, equity_share=0.5)
    found = values(policy, bare_basis(f"gbm(sigma={sigma})")).iloc[0]
    assert found["option_value"] == pytest.approx(found["intrinsic_value"], rel=1e-6)


def test_a_falling_premium_need_cover_its_fixed_cost_only_while_it_is_paid():
    policy = annuity(term_months=360, premium=100, premium_frequency=1, premium_growth=-0.1, premium_term_months=24)
    assert values(policy.assign(fixed_cost=5), bare_basis(rate=0))["pv_premiums"].item() == pytest.approx(190)


def test_a_unit_for_all_rates_leaves_index_levels_alone():
    in_percent = ratchet(participation=50, floor=1, cap=8, duration_months=6, index_ratio=1.05)
    found = values(in_percent, bare_basis(units={"rates": "percent"}))["option_value"].item()
    assert found == pytest.approx(
        values(ratchet(duration_months=6, index_ratio=1.05), bare_basis())["option_value"].item()
    )
