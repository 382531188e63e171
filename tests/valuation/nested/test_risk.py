import numpy as np
import pandas as pd
import pytest
from scipy import stats

import valuation
from tests.builders import (
    GBM,
    MERTON,
    NIG,
    VG,
    annuity,
    bare_basis,
    black_put,
    full_basis,
    random_policies,
    ratchet,
    values,
)
from valuation.api import memory
from valuation.nested.run import NestedRun

THREE_FACTORS = {
    "expected_return": 0.07,
    "rate_volatility": 0.01,
    "volatility_of_volatility": 0.2,
    "equity_volatility_correlation": -0.5,
}


SAVER = {"premium": 10, "premium_frequency": 12, "fee_rate": 0.01, "guarantee_basis": "gross_premiums"}


@pytest.fixture(scope="module")
def mixed():
    book = random_policies(11, 14, longest=15).assign(fixings=lambda b: b["fixings"].clip(upper=4), plan=list("AB") * 7)
    return [
        valuation.risk(book, full_basis(real_world=THREE_FACTORS), scenarios=3000, engine=engine)
        for engine in ("lbsc", "fourier")
    ]


def test_lbsc_matches_fourier_in_every_scenario_and_at_the_var(mixed):
    bound, exact = mixed
    assert (bound.table["option_loss"] - exact.table["option_loss"]).abs().max() < 0.005 * exact.table[
        "option_loss"
    ].max()
    assert bound.summary["option_loss"]["var"] == pytest.approx(exact.summary["option_loss"]["var"], rel=0.005)
    assert bound.summary["audit"]["error"] < 0.005
    assert 0 < abs(bound.summary["audit"]["lbsc_raw_bias"]) < 0.002


def test_a_new_regular_premium_policy_under_heavy_jumps():
    policy = annuity(term_months=240, fund_value=0, maturity_guarantee=0, **SAVER)
    basis = bare_basis("vg(sigma=0.18, nu=2.43, theta=-0.138)", real_world=THREE_FACTORS)
    found, exact = (valuation.risk(policy, basis, scenarios=2000, engine=engine) for engine in ("auto", "fourier"))
    assert (found.summary["engine"], found.summary["checks_passed"]) == ("lbsc", True)
    assert exact.summary["revaluation"]["recursion"] == 1
    for loss in ("option_loss", "net_loss"):
        assert (found.table[loss] - exact.table[loss]).abs().max() < 0.002 * exact.table[loss].max()


def test_the_society_of_actuaries_benchmark():
    """Feng, Cui and Li (2016), case I: the 95% quantile of the discounted liability after one year."""
    policy = annuity(term_months=60, maturity_guarantee=110)
    basis = bare_basis("gbm(sigma=0.3)", 0.05, real_world={"model": GBM, "expected_return": 0.09})
    at_the_quantile = pd.DataFrame([[1, *[np.exp((0.09 - 0.02 + 0.2 * stats.norm.ppf(0.05)) / 12)] * 12]])
    one = valuation.risk(policy, basis, scenario_file=at_the_quantile)
    assert one.summary["option_value"] + one.table["option_loss"].item() == pytest.approx(25.4792, abs=1e-4)
    drawn = valuation.risk(policy, basis, scenarios=200_000, level=0.95).summary
    assert drawn["option_loss"]["var_low"] < 25.4792 - drawn["option_value"] < drawn["option_loss"]["var_high"]


def test_contributions_add_up_to_the_expected_shortfall(mixed):
    for loss in ("option_loss", "net_loss"):
        assert mixed[0].contributions[loss].sum() == pytest.approx(mixed[0].summary[loss]["expected_shortfall"])


def test_each_scenarios_loss_matches_a_valuation_of_the_policy_aged_by_hand():
    policy = annuity(term_months=240, **SAVER)
    result = valuation.risk(policy, bare_basis(VG, real_world=THREE_FACTORS), scenarios=2000)
    losses, returns = result.table, result.scenario_set.returns
    for row in (losses["option_loss"].idxmax(), losses["rate_shift"].idxmin(), losses["volatility_scale"].idxmax(), 0):
        fund, scale = 100.0, losses["volatility_scale"][row]
        for growth in returns[:, row]:
            fund = (fund + 10) * growth * 0.99 ** (1 / 12)
        basis = bare_basis(f"vg({0.18 * scale}, 0.4, {-0.15 * scale})", 0.03 + losses["rate_shift"][row])
        later = values(policy.assign(duration_months=12, fund_value=fund, maturity_guarantee=220), basis)[
            "option_value"
        ].item()
        expected = np.exp(-0.03) * later - result.summary["option_value"]
        assert losses["option_loss"][row] == pytest.approx(expected, abs=0.005 * losses["option_loss"].max())


@pytest.mark.parametrize(
    "policy",
    [
        annuity(
            product="unit_linked",
            premium=10,
            premium_frequency=4,
            duration_months=7,
            death_guarantee=120,
            guarantee_basis="net_premiums",
        ),
        annuity(fee_rate=0.02, death_guarantee=100, age=85, surrender_charge=0.05),
        annuity(duration_months=114),
        annuity(step_up=True, death_guarantee=110, duration_months=5, fee_rate=0.01, guaranteed_rate=0.01),
        annuity(withdrawal=1.2, fee_rate=0.02, death_guarantee=50),
        ratchet(product="simple_ratchet", fixings=52, duration_months=17, index_ratio=1.05, surrender_charge=0.05),
        ratchet(fixings=12, duration_months=70, maturity_guarantee=115, floor=0),
        ratchet(product="point_to_point", design="asian_end", term_months=24, duration_months=6, cap=None),
        ratchet(
            product="point_to_point", design="high_water", term_months=48, duration_months=18, maturity_guarantee=112
        ),
    ],
)
def test_under_the_pricing_measure_both_mean_losses_are_zero(policy):
    summary = valuation.risk(policy, full_basis(NIG), scenarios=50_000).summary
    for loss in ("option_loss", "net_loss"):
        assert abs(summary[loss]["mean"]) < 3.5 * summary[loss]["mean_error"]
    assert summary["audit"]["error"] < 0.005


def test_dynamic_lapses_are_revalued_consistently():
    basis = full_basis(GBM, decrements={"lapse": 0.15, "dynamic_lapse": True})
    summary = valuation.risk(
        annuity(term_months=60, fee_rate=0.02, surrender_charge=0.03), basis, scenarios=50_000
    ).summary
    for loss in ("option_loss", "net_loss"):
        assert abs(summary[loss]["mean"]) < 3.5 * summary[loss]["mean_error"]
    assert summary["checks_passed"]


def test_var_of_a_single_premium_guarantee_under_gbm_matches_the_closed_form():
    def loss(growth):
        return np.exp(-0.03) * black_put(100 * growth, 100, 9, 0.03, 0.2) - black_put(100, 100, 10, 0.03, 0.2)

    result = valuation.risk(annuity(), bare_basis(real_world={"expected_return": 0.07}), scenarios=200_000)
    assert result.table["option_loss"].to_numpy() == pytest.approx(loss(result.table["growth"].to_numpy()), abs=1e-3)
    exact = loss(np.exp(0.07 - 0.02 + 0.2 * stats.norm.ppf(0.005)))
    assert result.summary["option_loss"]["var_low"] < exact < result.summary["option_loss"]["var_high"]


def test_a_brute_force_nested_simulation_agrees():
    rng, inner, staying, dying = np.random.default_rng(1), 200_000, (0.98 * 0.95) ** (1 / 12), 1 - 0.98 ** (1 / 12)
    clock = rng.gamma(1 / 12 / 0.4, 0.4, (36, inner))
    neutral = np.exp(
        0.03 / 12
        + np.log(1 + 0.15 * 0.4 - 0.18**2 * 0.2) / 4.8
        - 0.15 * clock
        + 0.18 * clock**0.5 * rng.standard_normal(clock.shape)
    )

    def guarantee_costs(returns):
        fund, cost = 100.0, 0.0
        for month, growth in enumerate(returns):
            fund = (fund + 10) * growth * 0.99 ** (1 / 12)
            chance = staying**month * (dying + staying * (month == 35))
            cost = cost + chance * np.exp(-0.03 * (month + 1) / 12) * np.maximum(110 + 10 * month - fund, 0)
        return cost

    outer = np.exp(rng.normal(0, 0.07, (4, 12)))
    policy = annuity(
        term_months=36,
        premium=10,
        premium_frequency=12,
        fee_rate=0.01,
        death_guarantee=100,
        guarantee_basis="gross_premiums",
    )
    basis = bare_basis(VG, decrements={"mortality": f"makeham(a={-np.log(0.98)}, b=0, c=1)", "lapse": 0.05})
    found = valuation.risk(policy, basis, scenario_file=pd.DataFrame(np.hstack([np.ones((4, 1)), outer]))).table
    for returns, loss in zip(outer, found["option_loss"]):
        losses = guarantee_costs([*returns, *neutral[12:]]) - guarantee_costs(neutral)
        assert loss == pytest.approx(losses.mean(), abs=4 * losses.std() / inner**0.5)


def savers(count):
    """Of one plan, each with its own term, fund and guarantee."""
    rng = np.random.default_rng(count)
    sizes = {name: rng.lognormal(5, 0.6, count) for name in ("fund_value", "maturity_guarantee")}
    own = {"policy_id": range(count), "term_months": rng.integers(13, 73, count), **sizes}
    return annuity(**SAVER).loc[[0] * count].assign(**own).reset_index(drop=True)


@pytest.mark.parametrize("engine", ["lbsc", "fourier"])
def test_a_netted_book_matches_its_policies_aged_by_hand(engine):
    book = savers(4000)
    result = valuation.risk(book, bare_basis(VG, real_world={"rate_volatility": 0.01}), scenarios=2000, engine=engine)
    assert result.summary["revaluation"]["netted"] == 4000 > 3 * result.summary["revaluation"]["blocks"]
    assert result.summary["checks_passed"]
    losses = result.table
    for row in (losses["option_loss"].idxmax(), losses["option_loss"].idxmin(), 0):
        fund = book["fund_value"]
        for growth in result.scenario_set.returns[:, row]:
            fund = (fund + 10) * growth * 0.99 ** (1 / 12)
        aged = book.assign(duration_months=12, fund_value=fund, maturity_guarantee=book["maturity_guarantee"] + 120)
        later = values(aged, bare_basis(VG, 0.03 + losses["rate_shift"][row]))["option_value"].sum()
        expected = np.exp(-0.03) * later - result.summary["option_value"]
        assert losses["option_loss"][row] == pytest.approx(expected, abs=0.002 * losses["option_loss"].max())


@pytest.mark.parametrize(
    ("book", "factor", "check"),
    [
        (annuity(), 1.02, "Interpolated values match direct revaluation"),
        (annuity(), 0.5, "Interpolated values match direct revaluation"),
        (savers(600), 0.5, "The reported totals match direct revaluation"),
    ],
)
def test_the_audit_catches_wrong_horizon_values(monkeypatch, book, factor, check):
    """The fault is in the whole book's run alone, so a sample that is run again does not show it."""
    sound = NestedRun.sums

    def faulty(run, *arguments):
        for segment, sums in sound(run, *arguments):
            sums.option[1] *= factor if len(run.book) == len(book) else 1
            yield segment, sums

    monkeypatch.setattr(NestedRun, "sums", faulty)
    checks = valuation.risk(book, bare_basis(), scenarios=2000).checks
    assert list(checks["check"][~checks["passed"]]) == [check]


def test_a_contract_without_blocks_is_revalued_by_regression():
    """A step-up with a tiny withdrawal has two states, and is worth what the step-up alone is by its recursion."""
    alone = annuity(term_months=60, duration_months=5, step_up=True, death_guarantee=110, fee_rate=0.01)
    basis = full_basis(real_world=THREE_FACTORS)
    found, exact = (valuation.risk(book, basis, scenarios=2000) for book in (alone.assign(withdrawal=1e-6), alone))
    assert (found.summary["revaluation"]["regression"], found.summary["checks_passed"]) == (1, True)
    for loss in ("option_loss", "net_loss"):
        assert (found.table[loss] - exact.table[loss]).abs().max() < 0.02 * exact.table[loss].max()
    gaps = (found.table["option_loss"] - exact.table["option_loss"]).abs()
    assert (gaps < 3 * found.table["regression_error"]).mean() > 0.95
    assert found.summary["revaluation"]["regression_error"] < 0.02 * exact.table["option_loss"].max()


def test_own_funds_fall_by_the_net_loss_less_what_the_assets_earn():
    basis = bare_basis(real_world={"expected_return": 0.07})
    assert "own_funds_loss" not in valuation.risk(annuity(), basis, scenarios=10).table
    result = valuation.risk(annuity(), basis | {"alm": {"equity": 1, "initial_surplus": 20}}, scenarios=2000)
    assets = 20 + black_put(100, 100, 10, 0.03, 0.2)
    expected = result.table["net_loss"] - assets * (np.exp(-0.03) * result.table["growth"] - 1)
    np.testing.assert_allclose(result.table["own_funds_loss"], expected, atol=1e-4)
    assert (result.summary["own_funds"], result.summary["own_funds_loss"]["var"]) == pytest.approx(
        (20, expected.nlargest(11).min())
    )


@pytest.mark.parametrize("job", [valuation.risk, valuation.alm])
def test_a_run_that_would_not_fit_in_memory_is_refused_with_the_size_that_would(monkeypatch, job):
    monkeypatch.setattr(memory, "free_bytes", lambda: 2e9)
    with pytest.raises(valuation.InputError, match=r"10,000,000 scenarios need about .* GB.*; [\d,]+ would fit"):
        job(annuity(term_months=12), bare_basis(), scenarios=10_000_000)


def test_a_process_with_no_clock_falls_back_to_fourier_and_says_so():
    result = valuation.risk(annuity(), bare_basis(MERTON, real_world=THREE_FACTORS), scenarios=500)
    assert result.summary["engine"] == "fourier"
    assert any("no usable stochastic clock" in note for note in result.notes)


def test_written_scenarios_read_back_to_the_same_losses(floorline, tmp_path):
    annuity().to_csv("policy.csv", index=False)
    for shocks in ("", "rate_volatility = 0.01\nvolatility_of_volatility = 0.1"):
        (tmp_path / "basis.toml").write_text(f'[market]\nmodel = "{VG}"\nrate = 0.03\n[real_world]\n{shocks}')
        common = ("risk", "policy.csv", "--basis", "basis.toml")
        assert floorline(*common, "--scenarios", 50, "--scenarios-out", "set.csv", "--out", "a.csv").exit_code == 0
        assert floorline(*common, "--scenario-file", "set.csv", "--seed", 9, "--out", "b.csv").exit_code == 0
        pd.testing.assert_frame_equal(pd.read_csv("a.csv"), pd.read_csv("b.csv"), rtol=1e-9)
        assert (tmp_path / "set.csv").read_text().startswith("month_0" if shocks else "1,")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("1,1.01,1.02\n", "12 monthly gross returns"),
        ("1" + ",1.01" * 12 + "\n1" + ",1.01" * 11 + ",-0.02\n", "row 2.*above 0"),
        ("1" + ",1.01" * 12 + "\n1" + ",1.01" * 9 + "\n", "row 2.*required"),
        ("1" + ",1.01" * 11 + ",n/a\n1" + ",1.01" * 12, "row 1.*not a number"),
        ("100" + ",1.01" * 12, "row 1"),
    ],
)
def test_a_malformed_scenario_file_is_located(tmp_path, text, reason):
    (tmp_path / "set.csv").write_text(text)
    with pytest.raises(valuation.InputError, match=reason):
        valuation.risk(annuity(), bare_basis(), scenario_file=tmp_path / "set.csv")


@pytest.mark.parametrize(
    ("real_world", "reason"),
    [
        (
            {f"{pair}_correlation": -0.9 for pair in ("equity_rate", "equity_volatility", "rate_volatility")},
            "correlations",
        ),
        ({"volatility_of_volatility": 1.5}, "no finite mean"),
    ],
)
def test_a_real_world_that_cannot_be_is_refused_by_name(real_world, reason):
    with pytest.raises(valuation.InputError, match=reason):
        valuation.risk(annuity(), bare_basis(VG, real_world=real_world))
