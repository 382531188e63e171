import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import valuation
from models.curves import Curve
from models.draws import stream
from models.specs import parse_process
from scenarios.fixings import FixingGrid
from scenarios.real_world import RealWorld
from scenarios.risk_measures import TailRisk
from scenarios.stresses import RateShock
from tests.builders import NIG, VG, bare_basis


def test_scenarios_have_the_stated_return_volatilities_and_correlations():
    world = RealWorld(parse_process(NIG), 0.07, 0.01, 0.2, 0.5, 0.3, -0.6, 0.1).generate(
        Curve.flat(0.02), 1, 100_000, 1
    )
    growth = world.returns.prod(axis=0)
    assert growth.mean() == pytest.approx(np.exp(0.07), abs=4 * growth.std() / 100_000**0.5)
    factors = np.array(
        [stats.norm.ppf(stats.rankdata(growth) / 100_001), world.rate_shift[0], np.log(world.volatility_scale[0])]
    )
    assert factors[1:].std(axis=1) == pytest.approx([0.01, 0.2], rel=0.01)
    assert np.corrcoef(factors)[np.triu_indices(3, 1)] == pytest.approx([0.3, -0.6, 0.1], abs=0.012)


def test_the_martingale_test_tells_risk_neutral_from_real_world():
    for expected_return, consistent in ((0.03, True), (0.07, False)):
        basis = bare_basis(VG, real_world={"expected_return": expected_return})
        test = valuation.martingale_test(valuation.generate_scenarios(basis, scenarios=5000, years=2), basis)
        assert len(test) == 24
        assert test["passes"].all() == consistent


def test_tail_intervals_cover_the_normal_law_about_95_percent_of_the_time():
    var, shortfall = stats.norm.ppf(0.99), stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    risks = [TailRisk.of(stream(seed).standard_normal(10_000), 0.99) for seed in range(400)]
    assert 0.92 < np.mean([risk.var_low <= var <= risk.var_high for risk in risks]) < 0.99
    assert (
        0.91
        < np.mean([risk.expected_shortfall_low <= shortfall <= risk.expected_shortfall_high for risk in risks])
        < 0.98
    )


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=60), st.floats(0.01, 0.999))
def test_shortfall_is_at_least_var_which_is_an_order_statistic(losses, level):
    risk = TailRisk.of(np.array(losses), level)
    assert risk.var in losses
    assert risk.var_low <= risk.var <= min(risk.var_high, risk.expected_shortfall + 1e-6)


def test_bridged_fixings_have_the_brownian_mean():
    rng, sigma = stream(1), 0.3
    growth = np.exp(sigma / 12**0.5 * rng.standard_normal((12, 50_000)) - sigma**2 / 24)
    fixed = FixingGrid(52).bridge(rng, growth, 0, sigma, highest=False)
    assert fixed.mean(axis=1) == pytest.approx(np.diff(np.arange(13) * 52 // 12), rel=0.0012)


def test_a_rate_shock_can_have_an_additive_part_and_a_floor():
    shock = RateShock((1, 20), relative=(-0.5,), additive=(-0.01,), floor=(-0.0125, 0.0))
    years = np.array([1.0, 10, 20])
    shocked = shock.apply(Curve.from_annual(years, np.array([-0.005, 0.04, 0.01])))
    assert shocked.annual_rates(years) == pytest.approx([-0.0125, 0.01, 0.0])
