"""Books under stochastic rates and volatility, and funds that are not all equity."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import valuation
from tests.builders import (
    ACTIVITY,
    GBM,
    NIG,
    RATES,
    VG,
    WILD_ACTIVITY,
    annuity,
    bare_basis,
    black_put,
    full_basis,
    random_policies,
    ratchet,
    shared,
    values,
    with_factors,
    with_mixes,
)
from tests.products.test_buffered import buffered
from valuation.portfolio.factors import strips
from valuation.pricing.factors import clock_sums

BASIS = with_factors(full_basis())
SAVER = {"product": "unit_linked", "premium": 1, "premium_frequency": 12, "guarantee_basis": "gross_premiums"}
BALANCED = {"equity_share": 0.6, "bond_share": 0.35}


def standard(table):
    return 2.5e-3 * table["option_value"].abs() + 2e-5 * (table["fund_value"] + table["pv_premiums"])


@pytest.mark.parametrize(("factors", "expected"), [({}, [21.3, 10.3, 2.8]), (RATES, [24.9, 13.9, 7.0])])
def test_a_money_back_guarantee_on_three_funds(factors, expected):
    """The figures were simulated to about 1%, and are rounded."""
    terms = SAVER | {"term_months": 240, "fund_value": 0, "maturity_guarantee": 0, "fee_rate": 0.014}
    book = pd.concat(annuity(policy_id=w, equity_share=w, bond_share=1 - w, **terms) for w in (1, 0.6, 0.3))
    basis = with_factors(bare_basis("vg(sigma=0.17, nu=0.35, theta=-0.14)", 0.025), factors | {"bond_term": 6})
    np.testing.assert_allclose(values(book, basis)["option_value"], expected, rtol=0.015, atol=0.05)


def test_the_reference_book():
    folder = shared("reference/hybrid")
    result, expected = (
        valuation.value(folder / "policies.csv", folder / "basis.toml"),
        pd.read_csv(folder / "expected.csv"),
    )
    assert result.summary["checks_passed"]
    for column, error in (("option_value", "option_error"), ("bel", "bel_error")):
        assert not (
            (result.table[column] - expected[column]).abs() > standard(result.table) + 3 * expected[error]
        ).any()


def test_the_reference_buffered_annuities():
    folder = shared("reference/contracts")
    book = pd.read_csv(folder / "policies.csv").query("product == 'buffered'").dropna(axis=1, how="all")
    found = values(book, folder / "basis.toml", paths=2**15).set_index("policy_id")
    expected = pd.read_csv(folder / "expected.csv", index_col="policy_id").loc[found.index]
    assert ((found["bel"] - expected["bel"]).abs() < found["error"] + 3 * expected["bel_error"]).all()


def test_a_bond_fund_under_hull_white_is_lognormal():
    """The fund over the bond that matures with the guarantee has the volatility σ (B(term) - B(years left))."""
    basis = with_factors(bare_basis(), {"rate_model": "hull_white(0.1, 0.02)", "bond_term": 4})

    def squared(years):
        return (0.02 * (np.exp(-0.1 * (10 - years)) - np.exp(-0.1 * (4 - years % (1 / 12)))) / 0.1) ** 2

    variance = sum(quad(squared, month / 12, (month + 1) / 12)[0] for month in range(120))
    row = values(annuity(equity_share=0, bond_share=1, maturity_guarantee=130), basis).iloc[0]
    assert row["option_value"] == pytest.approx(black_put(100, 130, 10, 0.03, (variance / 10) ** 0.5), rel=2e-4)


def test_a_mix_with_cash_meets_the_released_standard():
    """Over two months, the first by Gauss-Hermite quadrature and the second by Black's formula."""
    scores, weights = np.polynomial.hermite_e.hermegauss(80)
    cash, deviation = np.exp(0.03 / 12), 0.2 / 12**0.5
    funds = 100 * cash * (0.6 + 0.4 * np.exp(deviation * scores - deviation**2 / 2))
    puts = black_put(0.4 * funds, 101 - 0.6 * funds * cash, 1 / 12, 0.03, 0.2)
    row = values(annuity(term_months=2, equity_share=0.4, maturity_guarantee=101), bare_basis()).iloc[0]
    assert (row["engine"], row["option_value"]) == (
        "fourier",
        pytest.approx(weights @ puts / weights.sum() / cash, abs=2e-5),
    )


def small_book(seed):
    book = pd.concat([random_policies(seed, 14, longest=3), random_policies(seed + 1, 8, True, 3)])
    return with_mixes(pd.concat([book, buffered(term_months=24, cap=0.1)]).drop(columns="policy_id"))


@pytest.mark.parametrize(("model", "factors"), [(VG, {}), (GBM, WILD_ACTIVITY), (NIG, RATES | ACTIVITY)])
def test_a_random_book_agrees_with_its_projection(model, factors):
    book, basis = small_book(len(factors)), with_factors(full_basis(model), factors)
    book["fixings"] = book["fixings"].replace(52, 4)
    found, projected = values(book, basis, paths=2**14), values(book, basis, engine="mc", paths=2**15, seed=2)
    for column in ("option_value", "bel"):
        assert ((found[column] - projected[column]).abs() <= found["error"] + 4 * projected["error"] + 1e-6).all()


def test_vanishing_factors_give_the_released_values():
    book, faint = small_book(7), {"rate_model": "hull_white(0.03, 1e-8)", "activity": "cir(1, 1, 1e-8)"}
    book["fixings"] = book["fixings"].clip(upper=4)
    released, found = values(book, full_basis()), values(book, with_factors(full_basis(), faint), paths=2**14)
    assert ((found["bel"] - released["bel"]).abs() <= 1.5 * found["error"] + released["error"] + 1e-3).all()


def savers(count):
    rng = np.random.default_rng(3)
    duration = rng.integers(0, 48, count)
    return pd.DataFrame(
        SAVER
        | BALANCED
        | {
            "age": 80,
            "term_months": 60,
            "duration_months": duration,
            "fund_value": duration * rng.uniform(0.8, 1.3, count),
        }
        | {"maturity_guarantee": duration, "death_guarantee": 1.1 * duration}
    )


def test_a_shared_table_gives_what_each_policy_gets_alone(monkeypatch):
    tables, sound = [], strips.Table
    monkeypatch.setattr(strips, "Table", lambda *terms: tables.append(terms) or sound(*terms))
    together = values(book := savers(40), BASIS, paths=2**14)
    assert len(tables) == 1
    for row in range(4):
        alone = values(book[row : row + 1], BASIS, paths=2**14).iloc[0]
        assert together["option_value"][row] == pytest.approx(
            alone["option_value"], abs=standard(alone.to_frame().T).item()
        )


@pytest.mark.parametrize("basis", [BASIS, full_basis()], ids=["factors", "none"])
def test_the_bound_is_just_below_the_value(basis):
    book = annuity(**SAVER | BALANCED, fund_value=5, maturity_guarantee=0, term_months=72)
    bound, found = values(book, basis, engine="lbsc").iloc[0], values(book, basis).iloc[0]
    assert bound["engine"] == "lbsc"
    assert 0.99 * found["option_value"] < bound["option_value"] < found["option_value"] + bound["error"]


def test_a_wrong_bound_fails_the_independent_check(monkeypatch):
    book = savers(2)
    assert valuation.value(book, BASIS).summary["checks_passed"]
    sound = clock_sums.conditional_puts
    monkeypatch.setattr(clock_sums, "conditional_puts", lambda *t: sound(*t[:3], 1.01 * t[3], t[4]))
    checks = valuation.value(book, BASIS).checks
    assert list(checks["check"][~checks["passed"]]) == ["An independent method agrees"]


def test_too_few_clock_paths_fail_the_standard():
    checks = valuation.value(savers(2), BASIS, paths=256, cross_check=False).checks
    assert list(checks["check"][~checks["passed"]]) == ["Every policy meets the accuracy standard"]


def test_threads_do_not_change_a_digit():
    book = pd.concat([savers(2), ratchet(term_months=24), annuity(step_up=True, term_months=40)]).drop(
        columns="policy_id"
    )
    one, two = (values(book, BASIS, paths=2048, threads=threads) for threads in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_greeks_against_black_scholes_hull_white():
    def put(spot=100.0, rate=0.03, sigma=0.2, of_rates=0.01):
        variance = sigma**2 + 0.3 * sigma * of_rates * 10 + (of_rates * 10) ** 2 / 3
        return black_put(spot, 100, 10, rate, variance**0.5)

    basis = with_factors(bare_basis(), {"rate_model": "hull_white(0, 0.01)", "rate_correlation": 0.3})
    expected = {
        "delta": (put(101) - put(99)) / 2,
        "rho": put(rate=0.03005) - put(rate=0.02995),
        "vega": 10 * (put(sigma=0.2005) - put(sigma=0.1995)),
        "rate_vega": put(of_rates=0.01005) - put(of_rates=0.00995),
    }
    assert values(annuity(), basis, greeks=True).iloc[0][list(expected)].to_dict() == pytest.approx(expected, rel=1e-3)


def test_shocks_move_the_equity_and_the_bonds_of_a_fund_apart():
    shocks = {
        "sensitivities": {"Equity": {"equity": -0.2}, "Rates": {"rate": 0.01}},
        "stress": {"symmetric_adjustment": 0},
    }
    table = valuation.stress(
        annuity(maturity_guarantee=None, **BALANCED), with_factors(bare_basis(**shocks), RATES)
    ).table
    changes = table.set_index("stress").loc[["Equity", "Rates"], ["change_in_bel", "loss"]]
    np.testing.assert_allclose(changes, [[-12, 0], [35 * np.expm1(-0.05), 0]], atol=1e-9)


def test_fair_terms_and_explanations():
    basis = with_factors(bare_basis(), {"rate_model": "hull_white(0, 0.02)"})
    volatility = (0.2**2 + (0.02 * 3) ** 2 / 3) ** 0.5
    call = black_put(1, 1, 3, 0.03, volatility) + 1 - np.exp(-0.09)
    indexed = ratchet(product="point_to_point", term_months=36, floor=0, cap=None)
    solved = valuation.solve(indexed, basis, column="participation")
    row = solved.table.iloc[0]
    assert solved.summary["checks_passed"]
    assert row["participation"] == pytest.approx(-np.expm1(-0.09) / call, abs=row["error"])
    for book in (indexed, savers(1).assign(policy_id="A")):
        shown = valuation.explain(book, BASIS, policy_id="A", paths=2048)
        assert shown.blocks["present_value"].sum() == pytest.approx(shown.summary["option_value"])


def test_the_attribution_steps_through_the_markets(tmp_path):
    result = valuation.value(annuity(), BASIS, attribution=True)
    steps = [
        values(annuity(), with_factors(full_basis(), some))["option_value"][0] for some in ({}, RATES, RATES | ACTIVITY)
    ]
    np.testing.assert_allclose(result.attribution["added"][1:], np.diff(steps))
    result.save(tmp_path / "report.xlsx")
    assert "With stochastic rates" in set(pd.read_excel(tmp_path / "report.xlsx").iloc[:, 0])
    with pytest.raises(valuation.InputError, match="an attribution needs"):
        valuation.value(annuity(), full_basis(), attribution=True)


def test_the_full_market_sample_has_three_funds():
    policies, basis = valuation.sample(full_market=True)
    short = policies[policies["term_months"] - policies["duration_months"] <= 12]
    result = valuation.value(short, basis, paths=2048, cross_check=False)
    assert set(result.summary["engines"]) == {"fourier", "lbsc-corrected", "mc"}


def test_fat_tails_mislead_neither_the_correction_nor_the_controls():
    """Prices have no variance here after two years, and some clock paths have a log variance of 10."""
    factors = {"activity": "cir(start=1, reversion=0.4, sigma=4)", "activity_correlation": 0.7}
    basis = with_factors(bare_basis("gbm(sigma=0.3)"), factors)
    saver = annuity(policy_id="B", **SAVER, fund_value=0, maturity_guarantee=0, term_months=180)
    book = pd.concat([annuity(term_months=180), saver])
    found, projected = values(book, basis, paths=2**15), values(book, basis, engine="mc", paths=2**14)
    assert ((found["option_value"] - projected["option_value"]).abs() < found["error"] + 3 * projected["error"]).all()
    assert (found["error"] < 0.01 * found["option_value"]).all()
