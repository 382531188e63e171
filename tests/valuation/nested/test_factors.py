"""`risk` and `alm` with a rate model, an activity and mixed funds."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import valuation
from tests.builders import ACTIVITY, RATES, VG, annuity, bare_basis, black_put, ratchet, values, with_factors

REVERSION, SIGMA = 0.03, 0.008
BASIS = with_factors(bare_basis(VG, real_world={"expected_return": 0.07}))
BALANCED = {"equity_share": 0.6, "bond_share": 0.35}
SAVER = annuity(term_months=60, premium=10, premium_frequency=12, guarantee_basis="gross_premiums", **BALANCED)


def bond(date, term, x):
    """Hull and White's price on a flat curve of 3%."""
    duration = -np.expm1(-REVERSION * term) / REVERSION
    of_state = SIGMA**2 * -np.expm1(-2 * REVERSION * date) / (4 * REVERSION) * duration**2
    of_drift = (SIGMA * np.expm1(-REVERSION * date) / REVERSION) ** 2 / 2 * duration
    return np.exp(-0.03 * term - duration * x - of_state - of_drift)


def a_year_on(x, scale):
    terms = np.arange(1, 121) / 12
    curve = pd.DataFrame({"maturity": terms, "rate": bond(1, terms, x) ** (-1 / terms) - 1})
    activity = f"cir(start={scale**2}, reversion=0.8, sigma=1.5)"
    return {"market": {"model": VG, "curve": curve, **RATES, **ACTIVITY, "activity": activity}}


def aged_saver(returns, shifts):
    fund, before = 100.0, 0.0
    for month, (growth, x) in enumerate(zip(returns, shifts)):
        bonds = bond((month + 1) / 12, 5 - 1 / 12, x) / bond(month / 12, 5, before)
        fund, before = (fund + 10) * (0.6 * growth + 0.35 * bonds + 0.05 / bond(month / 12, 1 / 12, before)), x
    return SAVER.assign(duration_months=12, fund_value=fund, maturity_guarantee=220)


RATCHET = ratchet(term_months=48, duration_months=3, floor=0, fixings=4)


def aged_ratchet(returns, _):
    index = np.cumprod(returns)
    credit = np.clip(0.5 * ((1 + index[[2, 5, 8]].sum()) / 4 - 1), 0, 0.08)
    ratio = index[11] / index[8]
    return RATCHET.assign(duration_months=15, fund_value=100 * (1 + credit), index_ratio=ratio, index_average=ratio)


@pytest.mark.parametrize(("policy", "aged"), [(SAVER, aged_saver), (RATCHET, aged_ratchet)])
def test_losses_match_a_valuation_of_the_policy_aged_by_hand(policy, aged):
    result = valuation.risk(policy, BASIS, scenarios=2000)
    table, world = result.table, result.scenario_set
    assert (result.summary["revaluation"]["netted"], result.summary["checks_passed"]) == (1, True)
    for row in (table["net_loss"].idxmax(), table["volatility_scale"].idxmax()):
        contract = aged(world.returns[:, row], world.monthly_shifts[:, row])
        later = values(contract, a_year_on(table["rate_shift"][row], table["volatility_scale"][row])).iloc[0]
        column = "option_value" if policy is SAVER else "bel"  # neither pays anything in the year
        expected = np.exp(-0.03) * later[column] - result.summary[column]
        assert table["net_loss"][row] == pytest.approx(expected, abs=0.005 * table["net_loss"].max())


@pytest.mark.parametrize(
    "policy",
    [
        ratchet(term_months=60, floor=0, fixings=12, maturity_guarantee=115),
        ratchet(
            product="buffered", term_months=60, participation=None, floor=None, cap=None, buffer=0.1, trigger_rate=0.07
        ),
    ],
)
def test_credits_move_with_the_rates_and_the_activity_of_the_years_before(policy):
    """A book too large for `value`'s route reports the netted blocks' own value today."""
    book = pd.concat([policy] * 25).assign(policy_id=range(25), count=1 / 25)
    found, simulated = valuation.risk(book, BASIS, scenarios=1).summary, values(policy, BASIS, paths=2**16).iloc[0]
    assert found["revaluation"]["netted"] == 25
    assert found["option_value"] == pytest.approx(simulated["option_value"], abs=simulated["error"] + 0.01)


def test_without_a_risk_premium_both_mean_losses_are_zero():
    lives = {"decrements": {"lapse": 0.1}, "expenses": {"per_policy": 1}}
    policies = [SAVER.assign(fee_rate=0.01, term_months=48), RATCHET, annuity(term_months=24, withdrawal=4.5)]
    for policy in policies:
        summary = valuation.risk(policy, with_factors(bare_basis(VG, **lives)), scenarios=60_000).summary
        assert summary["checks_passed"]
        for loss in ("option_loss", "net_loss"):
            assert abs(summary[loss]["mean"]) < 3.5 * summary[loss]["mean_error"]


def test_a_projection_passes_its_checks_with_the_same_digits_on_any_threads():
    book = pd.concat([SAVER, RATCHET.assign(policy_id="B"), annuity(policy_id="C", withdrawal=4)]).assign(
        term_months=24
    )
    basis = BASIS | {"alm": {"bonds": 0.7, "bond_term": 6}}
    one, two = (valuation.alm(book, basis, scenarios=50, years=1, threads=threads) for threads in (1, 2))
    pd.testing.assert_frame_equal(one.table, two.table, check_exact=True)
    assert one.summary["checks_passed"]
    assert [one.summary["revaluation"][method] for method in ("netted", "regression")] == [2, 1]


def test_scenarios_report_x_and_the_root_of_y_and_hold_no_premium():
    frame = valuation.generate_scenarios(with_factors(bare_basis(VG)), scenarios=40_000, years=2)
    x, y = frame["rate_shift_2"], frame["volatility_scale_2"] ** 2
    assert x.std() == pytest.approx(SIGMA * np.sqrt(-np.expm1(-4 * REVERSION) / (2 * REVERSION)), rel=0.015)
    assert y.mean() == pytest.approx(1 - 0.2 * np.exp(-1.6), abs=4 * y.sem())
    discount = np.exp(-0.03) * bond(1, 1, frame["rate_shift_1"])
    index = frame.filter(regex="^month_").prod(axis=1)
    for price in (discount * index, discount * bond(2, 20, x) / np.exp(-0.03 * 22)):
        assert price.mean() == pytest.approx(1, abs=4 * price.sem())
    assert np.corrcoef(frame["month_1"], frame["rate_shift_month_1"])[0, 1] == pytest.approx(0.15, abs=0.04)


def test_a_written_set_reads_back_and_one_with_less_in_it_is_completed():
    policy, frame = annuity(term_months=24, **BALANCED), valuation.generate_scenarios(BASIS, scenarios=300)
    drawn = valuation.risk(policy, BASIS, scenarios=300)
    pd.testing.assert_frame_equal(valuation.risk(policy, BASIS, scenario_file=frame).table, drawn.table, rtol=1e-9)

    at_year_ends = valuation.risk(policy, BASIS, scenario_file=frame.filter(regex=r"^(?!.*_month_)"))
    assert sum("move evenly" in note for note in at_year_ends.notes) == 2
    assert (at_year_ends.table["net_loss"] - drawn.table["net_loss"]).abs().max() < 0.02 * drawn.table["net_loss"].max()
    of_returns = valuation.risk(policy, BASIS, scenario_file=frame.filter(regex="^month_")).table
    assert of_returns["growth"].corr(of_returns["volatility_scale"]) < -0.25
    with pytest.raises(valuation.InputError, match=r"by month, which needs market\.rate_model"):
        valuation.risk(policy, bare_basis(), scenario_file=frame)


def test_a_correlation_that_the_market_overrules_gets_a_warning():
    basis = with_factors(bare_basis(real_world={"equity_rate_correlation": 0.3}), RATES)
    assert any(
        "equity_rate_correlation has no effect" in note for note in valuation.risk(annuity(), basis, scenarios=5).notes
    )


@settings(max_examples=6)
@given(st.integers(13, 240), st.floats(0.5, 2), st.floats(-0.6, 0.6), st.floats(0.05, 0.4))
def test_a_guarantee_under_black_scholes_hull_white_has_its_closed_form(months, guarantee, correlation, volatility):
    def put(fund, date, x):
        left = months / 12 - date
        to_maturity = SIGMA * -np.expm1(-REVERSION * left * (np.arange(2000) + 0.5) / 2000) / REVERSION
        variance = np.mean(volatility**2 + 2 * correlation * volatility * to_maturity + to_maturity**2)
        return black_put(fund, 100 * guarantee, left, -np.log(bond(date, left, x)) / left, np.sqrt(variance))

    basis = with_factors(bare_basis(f"gbm(sigma={volatility})"), RATES | {"rate_correlation": correlation})
    table = valuation.risk(annuity(term_months=months, maturity_guarantee=100 * guarantee), basis, scenarios=200).table
    expected = np.exp(-0.03) * put(100 * table["growth"], 1, table["rate_shift"]) - put(100, 0, 0)
    np.testing.assert_allclose(table["option_loss"], expected, atol=1e-3)
