import numpy as np
import pandas as pd
import pytest
from scipy import stats

import valuation
from scenarios.real_world import RealWorld
from tests.builders import GBM, NIG, annuity, bare_basis, black_put, full_basis, random_policies, ratchet
from valuation.nested import balance_sheet
from valuation.nested.run import NestedRun

MIX = {"cash": 0.2, "bonds": 0.6, "equity": 0.2, "bond_term": 7}


def test_the_balance_sheet_matches_one_rolled_forward_by_hand():
    basis = bare_basis(real_world={"expected_return": 0.06, "rate_volatility": 0.01}, alm=MIX | {"initial_surplus": 50})
    result = valuation.alm(annuity(term_months=36), basis, scenarios=200)
    world, table = result.scenario_set, result.table.query("strategy == 'unhedged'")
    rates = 0.03 + np.vstack([np.zeros(200), world.rate_shift])
    assets, fund = 50 + black_put(100, 100, 3, 0.03, 0.2), 100.0
    for month, growth in enumerate(world.returns):
        now, then, left = rates[month // 12], rates[(month + 1) // 12], (35 - month) / 12
        convexity = (month % 12 == 11) * (0.01 * (7 - 1 / 12)) ** 2 / 2
        bond = np.exp(7 * now - (7 - 1 / 12) * then - convexity)
        assets = assets * (0.2 * np.exp(now / 12) + 0.6 * bond + 0.2 * growth)
        fund = fund * growth
        if month % 12 == 11:
            owed = black_put(fund, 100, left, then, 0.2) if left else np.maximum(100 - fund, 0)
            assert table.query(f"year == {month // 12 + 1}")["surplus"].to_numpy() == pytest.approx(
                assets - owed, abs=5e-3
            )


@pytest.mark.parametrize("engine", ["fourier", "lbsc"])
def test_every_scenario_rolls_forward_exactly(engine):
    basis = full_basis(
        NIG, real_world={"expected_return": 0.06, "rate_volatility": 0.005, "volatility_of_volatility": 0.1}, alm=MIX
    )
    result = valuation.alm(random_policies(2, 6, longest=5), basis, scenarios=100, years=2, engine=engine)
    sheet = result.table
    moved = sheet["investment_return"] + sheet["hedge_gain"] - sheet["trading_costs"] - sheet["net_outgo"]
    later = sheet["year"] > 0
    assert (sheet["assets"] - sheet["units"]).diff()[later].to_numpy() == pytest.approx(
        moved[later].to_numpy(), abs=1e-7
    )
    assert (sheet["assets"] - sheet["liabilities"]).to_numpy() == pytest.approx(sheet["surplus"].to_numpy(), abs=1e-7)
    assert result.summary["checks_passed"]


def test_under_the_pricing_measure_surplus_earns_the_rate_with_or_without_the_hedge():
    book = random_policies(8, 8, riders=True, longest=5)
    result = valuation.alm(
        book, full_basis(GBM, alm={"trading_cost": 0, "initial_surplus": 0}), scenarios=2000, years=3
    )
    for _, final in result.table.query("year == 3").groupby("strategy")["surplus"]:
        assert abs(final.mean()) < 3.5 * final.sem()


@pytest.mark.parametrize(
    "policy", [annuity(term_months=60), annuity(term_months=60, step_up=True), ratchet(term_months=60, fixings=12)]
)
def test_the_delta_hedge_works_under_gbm_and_visibly_less_under_vg(policy):
    smooth, jumpy = (
        valuation.alm(policy, bare_basis(model), scenarios=2000).summary["strategies"]["delta_hedged"][
            "hedge_effectiveness"
        ]
        for model in (GBM, "vg(sigma=0.17, nu=0.6, theta=-0.15)")
    )
    assert smooth > 0.85
    assert 0.2 < jumpy < smooth - 0.04


def test_ctes_average_the_worst_discounted_deficiencies():
    result = valuation.alm(annuity(term_months=36), bare_basis(alm={"funding_ratio": 1.0}), scenarios=500)
    sheet = result.table.query("strategy == 'unhedged'")
    worst = (-sheet["surplus"] * np.exp(-0.03 * sheet["year"])).groupby(sheet["scenario"]).max()
    found = result.summary["strategies"]["unhedged"]
    assert (found["cte70"], found["cte98"]) == pytest.approx((worst.nlargest(150).mean(), worst.nlargest(10).mean()))
    assert found["probability_of_shortfall"] == (worst > 1e-9).mean()


def test_long_bonds_earn_no_free_return():
    plan = {"bonds": 1, "bond_term": 30, "initial_surplus": 1e6}
    basis = bare_basis(real_world={"rate_volatility": 0.01}, alm=plan)
    result = valuation.alm(annuity(term_months=1), basis, scenarios=10_000, years=10)
    final = result.table.query("strategy == 'unhedged' and year == 10")["general_account"].to_numpy()
    discounted = final / 1e6 * np.exp(-0.3 - result.scenario_set.rate_shift[:-1].sum(axis=0))
    assert discounted.mean() == pytest.approx(1, abs=4 * discounted.std() / 100)
    assert result.summary["checks_passed"]


def test_fee_income_is_hedged_by_the_net_strategy_alone():
    policy = annuity(term_months=60, age=50, maturity_guarantee=None, death_guarantee=100, fee_rate=0.02)
    found = valuation.alm(policy, full_basis(GBM), scenarios=500).summary["strategies"]
    assert found["delta_hedged"]["hedge_effectiveness"] > 0.95
    assert found["delta_hedged"]["surplus_effectiveness"] < 0.15
    assert found["net_delta_hedged"]["surplus_effectiveness"] > 0.99


@pytest.mark.parametrize("bonds", [0, 0.9])
def test_swaps_close_the_gap_in_rate_risk_that_the_bonds_leave(bonds):
    basis = bare_basis(real_world={"rate_volatility": 0.01}, alm={"bonds": bonds, "bond_term": 20, "funding_ratio": 1})
    found = valuation.alm(ratchet(cap=0.02), basis, scenarios=300, years=2).summary["strategies"]
    assert found["net_delta_hedged"]["surplus_effectiveness"] < 0.2
    assert found["net_delta_rho_hedged"]["surplus_effectiveness"] > 0.9


def test_an_indexed_annuitys_delta_follows_the_scenarios_market():
    """The index moves in month 13 alone, so that year's hedge gain is the delta then, times that move."""
    returns = np.exp(np.repeat([0.03, 0.06], 12) / 12) + 0.1 * (np.arange(24) == 12)
    states = {"rate_shift_1": 0.03, "volatility_scale_1": 2.5, "rate_shift_2": 0.03, "volatility_scale_2": 2.5}
    scenario = pd.DataFrame([{f"month_{m}": value for m, value in enumerate([1, *returns])} | states])
    policy = ratchet(term_months=24, participation=1, floor=0, cap=None)
    table = valuation.alm(policy, bare_basis(), scenario_file=scenario).table
    delta = 100 * np.exp(0.03) * stats.norm.cdf(0.06 / 0.5 + 0.5 / 2)
    assert table.query("strategy == 'delta_hedged'")["hedge_gain"].iloc[-1] == pytest.approx(0.1 * delta, rel=1e-3)


def test_a_negative_general_account_is_explained():
    policy = annuity(premium=10, premium_frequency=12, premium_load=0.1, fund_value=0, maturity_guarantee=None)
    notes = valuation.alm(policy, bare_basis(alm=MIX), scenarios=20, years=1).notes
    assert any("general account starts negative" in note and "asset mix has no effect" in note for note in notes)


def richer_assets(monkeypatch):
    sound = balance_sheet.asset_growth
    monkeypatch.setattr(balance_sheet, "asset_growth", lambda *terms: 1.05 * sound(*terms))


def free_convexity(monkeypatch):
    monkeypatch.setattr(RealWorld, "_shift_variance", lambda world, given, shape: np.zeros(shape))


def scaling(factor, *names):
    def inject(monkeypatch):
        sound = NestedRun.total

        def faulty(*arguments):
            sums = sound(*arguments)
            for name in names:
                getattr(sums, name)[:] *= factor
            return sums

        monkeypatch.setattr(NestedRun, "total", faulty)

    return inject


FAULTS = {
    "none": (lambda monkeypatch: None, []),
    "assets earn 5% more a month": (richer_assets, ["self-financing", "nothing is gained"]),
    "the hedge's sign is flipped": (scaling(-1, "option_delta"), ["hedges offset"]),
    "the swaps' sign is flipped": (scaling(-1, "liability_rho"), ["hedges offset"]),
    "policy cash flows are zeroed": (scaling(0, "outgo", "option_paid"), ["direct revaluation", "nothing is gained"]),
    "bonds gain from convexity": (free_convexity, ["no free return"]),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_model_fails_a_check(monkeypatch, fault):
    inject, expected = FAULTS[fault]
    inject(monkeypatch)
    basis = full_basis(GBM, real_world={"expected_return": 0.06, "rate_volatility": 0.015}, alm=MIX | {"bond_term": 30})
    book = pd.concat([annuity(term_months=48, fee_rate=0.02), ratchet(policy_id="B", term_months=48)])
    checks = valuation.alm(book.assign(count=1, fund_value=1e4, maturity_guarantee=[1e4, None]), basis, years=3).checks
    failed = " ".join(checks["check"][~checks["passed"]])
    assert all(words in failed for words in expected)
    assert bool(failed) == bool(expected)


@pytest.mark.parametrize(
    "policy", [annuity(term_months=12), ratchet(term_months=12), annuity(term_months=12, step_up=True)]
)
def test_a_shift_that_comes_after_maturity_is_not_hedged(policy):
    result = valuation.alm(policy, bare_basis(real_world={"rate_volatility": 0.01}), scenarios=50)
    without, with_swaps = (
        result.table.query(f"strategy == '{name}'")["hedge_gain"].to_numpy()
        for name in ("net_delta_hedged", "net_delta_rho_hedged")
    )
    assert with_swaps == pytest.approx(without, abs=2e-3)
    assert result.summary["checks_passed"]
