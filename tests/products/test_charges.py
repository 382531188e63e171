"""Charges for guarantees, death benefits on the fund, and withdrawals that reduce guarantees."""

import numpy as np
import pytest

import valuation
from tests.builders import MAKEHAM, annuity, bare_basis, black_put, values

FLAT = {"decrements": {"mortality": "makeham(a=0.05, b=1e-30, c=1.1)"}}
DYING = 1 - np.exp(-0.05 / 12)
ALIVE = (1 - DYING) ** np.arange(120)


def test_the_fair_fee_of_the_standard_withdrawal_guarantee_is_96_63_basis_points():
    policy = annuity(maturity_guarantee=None, withdrawal=100 / 120)
    fee = valuation.solve(policy, bare_basis(rate=0.05), column="fee_rate").table["fee_rate"].item()
    assert -np.log1p(-fee) == pytest.approx(96.63e-4, abs=1e-6)


def test_a_share_of_the_fund_on_death_and_its_cost_are_geometric_series():
    found = values(annuity(maturity_guarantee=None, death_benefit_share=1.5, cost_of_insurance=2), bare_basis(**FLAT))
    left = (1 - DYING) ** np.arange(121)  # a month's charge is 2 × DYING × 0.5 of the fund
    assert found["option_value"].item() == pytest.approx(50 * DYING * ALIVE @ left[1:])
    assert found["pv_charges"].item() == pytest.approx(100 * DYING * ALIVE @ left[:-1])


def test_a_share_beside_a_guarantee_is_that_many_puts_at_a_lower_strike():
    policy = annuity(maturity_guarantee=None, death_guarantee=130, death_benefit_share=1.25)
    puts = black_put(100, 130 / 1.25, np.arange(1, 121) / 12, 0.03, 0.2)
    found = values(policy, bare_basis(**FLAT))["option_value"].item()
    assert found == pytest.approx(DYING * ALIVE @ (25 + 1.25 * puts), rel=1e-4)


@pytest.mark.parametrize("adjustment", ["none", "dollar", "pro_rata"])
def test_a_certain_fund_pays_the_fee_then_the_insurance_then_the_withdrawal(adjustment):
    fund, cover, paid, charged = 100.0, 160.0, 0.0, 0.0
    for month in range(120):
        fund, cover = fund * np.exp(0.03 / 12), cover * (1.02 ** (1 / 12) if month < 36 else 1)
        fee = min(0.001 * cover, fund)
        cost = min(1.2 * DYING * (max(cover, 1.1 * (fund - fee)) - (fund - fee)), fund - fee)
        before = fund - fee - cost
        fund = max(before - 1.5, 0)
        cover = {"none": cover, "dollar": max(cover - 1.5, 0), "pro_rata": cover * fund / (before or 1)}[adjustment]
        weight = ALIVE[month] * np.exp(-0.03 * (month + 1) / 12)
        paid += weight * (max(1.5 - before, 0) + DYING * (max(cover, 1.1 * fund) - fund))
        charged += weight * (fee + cost)
    terms = {"death_guarantee": 160, "guaranteed_rate": 0.02, "guarantee_end_age": 63, "death_benefit_share": 1.1}
    terms |= {"rider_fee": 0.012, "cost_of_insurance": 1.2, "withdrawal": 1.5, "withdrawal_adjustment": adjustment}
    found = values(annuity(maturity_guarantee=None, **terms), bare_basis("gbm(0)", **FLAT)).iloc[0]
    assert (found["option_value"], found["pv_charges"]) == pytest.approx((paid, charged))


def test_the_cost_of_insurance_follows_a_sensitivity_but_not_a_capital_shock():
    policy = annuity(maturity_guarantee=None, death_benefit_share=2, cost_of_insurance=1)
    basis = bare_basis(**FLAT, sensitivities={"More": {"mortality": 0.15}}, stress={"symmetric_adjustment": 0})
    losses = valuation.stress(policy, basis).table.set_index("stress")["loss"]
    assert abs(losses["More"]) < 0.05 < 3 < losses["mortality"]


@pytest.mark.parametrize("cover", [{"death_guarantee": 300}, {"death_benefit_share": 2.5}])
def test_insurance_for_life_meets_the_standard_though_its_last_charges_take_the_whole_fund(cover):
    policy = annuity(maturity_guarantee=None, age=45, term_months="whole life", cost_of_insurance=1, **cover)
    basis = bare_basis(decrements={"mortality": MAKEHAM, "mortality_multiplier": 1.1, "lapse": 0.03})
    assert valuation.value(policy, basis).summary["checks_passed"]
