import numpy as np
import pandas as pd
import pytest

import valuation
from tests.builders import (
    GBM,
    MERTON,
    VG,
    annuity,
    bare_basis,
    black_put,
    full_basis,
    random_policies,
    ratchet,
    shared,
    values,
)
from valuation.portfolio import routes


def test_the_reference_portfolio_reproduces():
    folder = shared("reference/portfolio")
    found, expected = values(folder / "policies.csv", folder / "basis.toml"), pd.read_csv(folder / "expected.csv")
    allowance = 1e-4 * expected["option_value"] + 1e-5 * (found["fund_value"] + found["pv_premiums"])
    for column in ("bel", "option_value"):
        assert ((found[column] - expected[column]).abs() <= allowance).all()


@pytest.mark.parametrize(
    "terms", [{"premium_frequency": 12}, {"premium_frequency": 1, "premium_growth": 0.03, "fund_charge": 0.01}]
)
def test_sharing_tables_does_not_show_in_a_value(terms):
    rng, count = np.random.default_rng(1), 600
    duration = rng.choice([*range(225, 240), *range(0, 225, 4)], count)
    premium = rng.uniform(50, 500, count)
    paid = premium * duration * terms["premium_frequency"] / 12
    book = annuity(**terms, term_months=240, fee_rate=0.01, guarantee_basis="gross_premiums").iloc[[0] * count]
    book = book.assign(
        policy_id=range(count), duration_months=duration, premium=premium, age=rng.uniform(40, 90, count)
    )
    book = book.assign(fund_value=paid * rng.lognormal(0, 0.2, count), maturity_guarantee=paid, death_guarantee=paid)
    together = values(book, full_basis())
    for row in range(0, count, 20):
        alone = values(book.iloc[[row]], full_basis()).iloc[0]
        assert together["option_value"][row] == pytest.approx(
            alone["option_value"], abs=together["error"][row] + alone["error"]
        )
        assert together["error"][row] < 1e-4 * alone["option_value"] + 1e-5 * (alone["fund_value"] + 240 * premium[row])


@pytest.mark.parametrize("model", [GBM, VG])
def test_lbsc_never_exceeds_fourier_beyond_its_error_and_stays_close(model):
    book = random_policies(7, 30, longest=10).query("product in ('unit_linked', 'variable_annuity')")
    exact, bound = (values(book, full_basis(model), engine=engine) for engine in ("fourier", "lbsc"))
    assert (bound["option_value"] <= exact["option_value"] + 4 * bound["error"] + exact["error"]).all()
    assert bound["option_value"].sum() > 0.98 * exact["option_value"].sum()


@pytest.mark.parametrize("engine", ["mc-geometric", "rqmc", "moment-matching", "mc-conditional"])
def test_any_engine_that_prices_the_blocks_values_the_book(engine):
    book = pd.concat(
        [
            annuity(term_months=36, premium=10, premium_frequency=4, maturity_guarantee=220),
            ratchet(policy_id="B", term_months=24, fixings=4),
        ]
    )
    exact, other = (values(book, full_basis(GBM), engine=name) for name in ("fourier", engine))
    assert ((other["bel"] - exact["bel"]).abs() <= 4 * other["error"] + exact["error"]).all()
    assert set(other["engine"]) == {engine}


def test_an_engine_that_cannot_price_the_blocks_is_refused():
    with pytest.raises(valuation.InputError, match=r"stochastic clock.*fourier"):
        values(annuity(), bare_basis(MERTON), engine="lbsc")


def test_greeks_match_black_scholes():
    found = values(annuity(count=2), bare_basis(), greeks=True).iloc[0]

    def put(spot=100, rate=0.03, sigma=0.2):
        return 2 * black_put(spot, 100, 10, rate, sigma)

    assert found["delta"] == pytest.approx((put(100.01) - put(99.99)) * 50, rel=1e-3)
    assert found["gamma"] == pytest.approx((put(100.1) - 2 * put() + put(99.9)) * 100, rel=1e-3)
    assert found["rho"] == pytest.approx((put(rate=0.03001) - put(rate=0.02999)) * 5, rel=1e-4)
    assert found["vega"] == pytest.approx((put(sigma=0.2001) - put(sigma=0.1999)) * 50, rel=1e-4)


@pytest.mark.parametrize("engine", ["auto", "mc", "lbsc"])
def test_threads_do_not_change_a_digit(engine):
    book = pd.concat([random_policies(3, 12, longest=6), random_policies(4, 6, True, 4).assign(policy_id=range(6))])
    one, three = (values(book, full_basis(GBM), engine=engine, threads=threads, paths=2048) for threads in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)


def test_the_checks_pass_on_a_sound_run_and_fail_on_a_wrong_one(monkeypatch):
    book = random_policies(5, 20)
    assert valuation.value(book, full_basis()).checks["passed"].all()
    sound = routes.fourier_strips
    monkeypatch.setattr(routes, "fourier_strips", lambda *terms: (1.2 * sound(*terms)[0], sound(*terms)[1]))
    checks = valuation.value(book, full_basis()).checks
    assert list(checks["check"][~checks["passed"]]) == ["An independent method agrees"]


def test_yearly_cash_flows_add_up_to_the_liability_at_zero_rates():
    result = valuation.value(random_policies(6, 15), full_basis() | bare_basis(VG, 0.0), cross_check=False)
    assert result.cash_flows["net_outgo"].sum() == pytest.approx(result.summary["bel"])
    assert result.cash_flows["option_payments"].sum() == pytest.approx(result.summary["option_value"])


def test_an_explanations_blocks_add_up_to_its_value(tmp_path):
    policy = annuity(premium=5, premium_frequency=4, death_guarantee=150, count=3)
    result = valuation.explain(policy, full_basis(), policy_id="A")
    assert len(result.table) == 120
    assert 3 * result.blocks["present_value"].sum() == pytest.approx(result.summary["option_value"])
    assert result.save(tmp_path / "explained.xlsx").exists()
    assert list(valuation.explain(ratchet(duration_months=89), full_basis(), policy_id="A").blocks["month"]) == [
        7,
        19,
        31,
    ]
