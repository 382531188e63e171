"""Lifetime income and guaranteed annuities, against closed forms and loops written apart from the rules."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import valuation
from tests.builders import MAKEHAM, VG, annuity, bare_basis, black_put, full_basis, ratchet, values, with_factors

pytestmark = pytest.mark.filterwarnings("ignore:.*a lifetime income stops at maturity")
MORTAL = {"decrements": {"mortality": MAKEHAM}}
INCOME = {"income": "lifetime", "income_base": 100.0, "income_rate": 0.12, "income_start_age": 62}


def lifetime(**terms):
    return annuity(**{"maturity_guarantee": None} | INCOME | terms)


def surviving(age, months):
    """To each month's end, at Makeham's rate for the age last birthday."""
    ages = np.floor(age + np.arange(months) / 12 + 1e-9)
    return np.exp(-np.cumsum(0.00022 + 2.7e-6 * 1.124**ages * 0.124 / np.log(1.124)) / 12)


def annuity_factor(age, discount):
    months = 12 * (120 - age)
    return surviving(age, months) @ discount(np.arange(1, months + 1) / 12) / 12


def test_an_empty_fund_is_a_deferred_life_annuity_that_nobody_gives_up():
    policy = lifetime(fund_value=0, term_months="whole life", income_roll_up=0.05, rider_fee=0.01, step_up=True)
    years = np.arange(1, 721) / 12
    paid = 1.05**2 * np.append(1, surviving(60, 719)) * (years > 2.01) * np.exp(-0.03 * years)
    found = values(policy, bare_basis(VG, decrements={"mortality": MAKEHAM, "lapse": 0.2})).iloc[0]
    assert found["option_value"] == pytest.approx(paid.sum(), rel=1e-4)


def test_a_stepping_income_with_its_fee_and_expenses_matches_a_plain_loop():
    rng, paths = np.random.default_rng(1), 200_000
    fund, base, in_force = np.full(paths, 100.0), np.full(paths, 105.0), np.ones(paths)
    paid, fees, spent = np.zeros((3, paths))
    for month in range(120):
        spent += np.exp(-0.03 * month / 12) * in_force * (1 + 0.001 * fund)
        fund *= np.exp(0.01 / 12 + 0.2 / 12**0.5 * rng.standard_normal(paths))
        base *= 1.05 ** (1 / 12) if month < 24 else 1
        fee = np.minimum(0.002 * base, fund)
        drawn = np.minimum(due := 0.01 * base * (month >= 24), fund - fee)
        fund, discount = fund - fee - drawn, np.exp(-0.03 * (month + 1) / 12)
        paid, fees = paid + discount * in_force * (due - drawn), fees + discount * in_force * fee
        in_force *= np.where(fund > 1e-9, 0.9 ** (1 / 12), 1)
        base = np.maximum(base, fund) if month % 12 == 11 and month < 60 else base
    policy = lifetime(income_base=105, income_roll_up=0.05, rider_fee=0.024, step_up=True, guarantee_end_age=65)
    found = values(policy, bare_basis(decrements={"lapse": 0.1}, expenses={"per_policy": 12, "of_fund": 0.012})).iloc[0]
    assert found["engine"] == "fourier"
    for column, sample in (("option_value", paid), ("pv_rider_fees", fees), ("pv_expenses", spent)):
        assert found[column] == pytest.approx(sample.mean(), abs=4 * sample.std() / paths**0.5)


@pytest.mark.parametrize(
    ("terms", "rate"),
    [
        ({"income_start_age": 64.99}, 0.12),  # the first month to start after that age starts at 65
        ({"income_start_age": 64.9}, 0.09),
        ({"age": 72, "duration_months": 96, "term_months": 240}, 0.09),
        ({"age": 72, "duration_months": 12}, 0.15),  # it was issued at 71
    ],
)
def test_the_age_at_which_income_starts_picks_its_rate(terms, rate):
    listed = values(lifetime(income_rate="60: 9%; 65: 12%; 70: 15%", **terms), bare_basis(**MORTAL))
    assert listed["bel"].item() == values(lifetime(income_rate=rate, **terms), bare_basis(**MORTAL))["bel"].item()


def test_an_income_benefit_is_a_put_struck_at_the_annuitys_value():
    policy = annuity(income="annuity", income_base=100, income_roll_up=0.04, income_rate=0.07, maturity_guarantee=None)
    strike = 0.07 * 100 * 1.04**10 * annuity_factor(70, lambda years: np.exp(-0.03 * years))
    expected = surviving(60, 120)[-1] * black_put(100, strike, 10, 0.03, 0.2)
    assert values(policy, bare_basis(**MORTAL))["option_value"].item() == pytest.approx(expected, rel=2e-4)


def test_an_annuity_option_on_cash_is_an_option_on_a_coupon_bond():
    # With the cash account as numeraire x is normal around 0, and Hull and White's bond prices follow from it.
    def loading(years):
        return (1 - np.exp(-0.1 * years)) / 0.1

    def variance(years):
        return (0.01 / 0.1) ** 2 * (years - loading(years) - 0.1 * loading(years) ** 2 / 2)

    def bond(x):
        return lambda t: np.exp(-0.03 * t - loading(t) * x - (variance(10 + t) - variance(10) - variance(t)) / 2)

    states = norm.ppf((np.arange(2000) + 0.5) / 2000) * 0.01 * np.sqrt((1 - np.exp(-2)) / 0.2)
    gains = [max(0.072 * annuity_factor(70, bond(x)) - 1, 0) for x in states]
    policy = annuity(income="annuity", income_rate=0.072, maturity_guarantee=None, equity_share=0)
    basis = with_factors(bare_basis(**MORTAL), {"rate_model": "hull_white(reversion=0.1, sigma=0.01)"})
    found = values(policy, basis).iloc[0]
    assert found["time_value"] > 0.2 * found["option_value"]
    assert found["option_value"] == pytest.approx(100 * surviving(60, 120)[-1] * np.mean(gains), rel=0.003)


def test_a_given_set_values_an_annuity_on_each_scenarios_own_rates(tmp_path):
    policy = annuity(
        income="annuity", income_rate=0.072, maturity_guarantee=None, equity_share=0, term_months=60, age=65
    )
    basis = with_factors(bare_basis(**MORTAL), {"rate_model": "hull_white(reversion=0.1, sigma=0.01)"})
    file = valuation.write_scenarios(basis, out=tmp_path / "set.parquet", scenarios=4000, years=5)
    with pytest.warns(valuation.InputWarning, match="Hull-White model fitted to the set"):
        found = values(policy, bare_basis(**MORTAL), scenario_file=file).iloc[0]
    assert found["option_value"] == pytest.approx(values(policy, basis)["option_value"].item(), rel=0.1)
    assert found["time_value"] > 0.2 * found["option_value"]


def test_a_ratchets_income_comes_from_its_account_and_then_from_the_insurer():
    policy = ratchet(**INCOME | {"income_rate": 0.3}, participation=0, floor=0.05, rider_fee=0.012)
    account, liability, beyond = 100.0, 0.0, 0.0
    for month in range(120):
        account = max(account * (1.05 if month % 12 == 11 else 1) - 0.1, 0)
        due, discount = 2.5 * (month >= 24), np.exp(-0.03 * (month + 1) / 12)
        liability, beyond, account = (
            liability + discount * due,
            beyond + discount * max(due - account, 0),
            max(account - due, 0),
        )
    found = values(policy, bare_basis(decrements={"mortality": "makeham(a=0, b=1e-30, c=1.1)"}), paths=512).iloc[0]
    assert (found["bel"], found["option_value"]) == pytest.approx((liability, beyond))


def test_the_fair_rider_fee_is_worth_what_the_insurer_pays():
    basis, terms = full_basis(), {"income_rate": 0.1, "step_up": True}
    book = pd.concat([lifetime(**terms), annuity(policy_id="B", maturity_guarantee=None)])
    fees = valuation.solve(book, basis, column="rider_fee").table
    assert "does not apply" in fees["reason"].iat[1]
    found = values(lifetime(**terms, rider_fee=fees["rider_fee"].iat[0]), basis, engine="mc").iloc[0]
    assert found["pv_rider_fees"] == pytest.approx(found["option_value"], abs=6 * found["error"])
    assert found["option_value"] > 100 * found["error"] / 2


def test_a_ratchets_fair_rider_fee_pays_for_the_income_beyond_its_own_account():
    # A calm index is credited the cap, and a floor at the cap makes that account the base contract's.
    basis, terms = bare_basis("gbm(0)", 0.08, **MORTAL), INCOME | {"income_rate": 0.16, "participation": 1, "cap": 0.03}
    fee = valuation.solve(ratchet(**terms, floor=0), basis, column="rider_fee").table["rider_fee"].item()
    found = values(ratchet(**terms, floor=0.03, rider_fee=fee), basis).iloc[0]
    assert found["pv_rider_fees"] == pytest.approx(found["option_value"], rel=1e-3)
    assert fee > 1e-3


@pytest.mark.parametrize("plan", ["Lifetime", "Shield"])
def test_a_reviewer_can_follow_a_sample_policy_along_the_forward_path(plan):
    policies, basis = valuation.sample()
    policy = policies[policies["plan"] == plan].iloc[0]
    explained = valuation.explain(policies, basis, policy_id=policy["policy_id"])
    path = explained.forward_path
    assert path.loc[:, "opening_fund":"fund_value"].iloc[:, :-1].sum(axis=1).to_numpy() == pytest.approx(
        path["fund_value"]
    )
    assert list(path["opening_fund"]) == [policy["fund_value"], *path["fund_value"][:-1]]
    assert path["present_value"].sum() == pytest.approx(explained.summary["intrinsic_value"])
    if plan == "Lifetime":
        base = policy["income_base"] * 1.04 ** (np.array([1, 2, 2]) / 12)  # she turns 62 within the second month
        assert list(path["rider_fee"][:3]) == pytest.approx(-0.011 / 12 * base)
        assert list(path["drawn"][:3]) == pytest.approx([0, 0, -0.04 / 12 * base[2]])
