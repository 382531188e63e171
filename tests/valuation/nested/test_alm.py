import numpy as np
import pytest

import valuation
from tests.builders import GBM, NIG, annuity, bare_basis, black_put, full_basis, random_policies, ratchet

MIX = {"cash": 0.2, "bonds": 0.6, "equity": 0.2, "bond_term": 7}


def test_the_balance_sheet_matches_one_rolled_forward_by_hand():
    basis = bare_basis(real_world={"expected_return": 0.06, "rate_volatility": 0.01}, alm=MIX | {"initial_surplus": 50})
    result = valuation.alm(annuity(term_months=36), basis, scenarios=200)
    world, table = result.scenario_set, result.table.query("strategy == 'unhedged'")
    rates = 0.03 + np.vstack([np.zeros(200), world.rate_shift])
    assets, fund = 50 + black_put(100, 100, 3, 0.03, 0.2), 100.0
    for month, growth in enumerate(world.returns):
        now, then, left = rates[month // 12], rates[(month + 1) // 12], (35 - month) / 12
        assets = assets * (0.2 * np.exp(now / 12) + 0.6 * np.exp(7 * now - (7 - 1 / 12) * then) + 0.2 * growth)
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
    result = valuation.alm(random_policies(2, 10, longest=8), basis, scenarios=100, years=3, engine=engine)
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
        book, full_basis(GBM, alm={"trading_cost": 0, "initial_surplus": 0}), scenarios=4000, years=3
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
