"""What users stored with a release opens, whole, in every later one. The files beside this are never regenerated."""

from pathlib import Path

import pandas as pd
import pytest

import valuation
from valuation.inputs.basis.workbook import FORMAT_VERSION
from valuation.inputs.files.sources import Reading
from valuation.inputs.loading import Inputs, load_basis
from valuation.inputs.market.scenario_files import read_scenarios

FOLDER = Path(__file__).parent


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_workbook_of_each_format_opens_whole(version):
    stored = FOLDER / f"format_{version}" / "workbook.xlsx"
    valued = valuation.value(stored)
    policies = 18 if version < 4 else 22
    assert (valued.summary["policies"], valued.summary["checks_passed"], valued.notes) == (policies, True, ())
    assert valuation.price(stored).table["price"][0] == pytest.approx(23.145587, abs=3e-5)  # Deelstra's table 1


def test_the_text_files_of_format_1_give_the_figures_of_their_release():
    files = FOLDER / "format_1"
    inputs = files / "policies.csv", files / "basis.toml"
    stressed = valuation.stress(*inputs, rules=files / "rules.toml").summary
    assert (stressed["bel"], stressed["capital"]["market"]) == pytest.approx((824_709.39, 17_641.28), abs=2)
    losses = valuation.risk(*inputs, scenario_file=files / "scenarios.csv").table["net_loss"]
    assert list(losses) == pytest.approx([16_988, -10_696, 22_562], abs=110)  # 0.5% of the largest


def test_the_text_files_of_format_3_give_their_mixes_and_factors():
    book, basis = Inputs(FOLDER / "format_3" / "policies.csv", FOLDER / "format_3" / "basis.toml").load()
    [contracts] = book.products
    assert list(contracts.fund_value) == pytest.approx([10_000, 10_000, 10_000, 10_001, 4000.5])
    assert list(contracts.equity_share) == pytest.approx([0.6, 1, 0.5, 0.7, 0.6])
    assert list(contracts.bond_share) == pytest.approx([0.35, 0, 0.3, 0.2625, 0.35])
    assert (basis.factors.rates.sigma, basis.factors.activity.sigma, basis.bond_term) == (0.008, 1.5, 6)
    assert book.notes == ()


def test_a_scenario_file_with_monthly_states_is_read_whole():
    files = FOLDER / "format_3"
    found = valuation.martingale_test(files / "scenarios.csv", files / "basis.toml")
    assert len(found) == 12
    basis = load_basis(files / "basis.toml", reading := Reading())
    world = read_scenarios(
        files / "scenarios.csv", reading, 1, basis.real_world.resolved(basis.process, basis.factors), 1
    )
    stored = pd.read_csv(files / "scenarios.csv")
    assert list(world.monthly_shifts[4]) == pytest.approx(list(stored["rate_shift_month_5"]))
    assert list(world.monthly_scales[11]) == pytest.approx(list(stored["volatility_scale_1"]))


def test_the_text_files_of_format_4_give_their_sets_and_bands():
    book, basis = Inputs(FOLDER / "format_4" / "policies.csv", FOLDER / "format_4" / "basis.toml").load()
    linked, funds, ratchets = book.products
    assert [*funds.income_rate, *linked.income_rate] == pytest.approx([0.04, 0.05, 0.058])
    assert (list(funds.assumption_set), list(ratchets.monthly_cap)) == ([1, 1], [0.02])
    [broker] = basis.assumptions.sets
    assert (broker.lapse, broker.commission, broker.expense, broker.fund_expense) == ((0.1,), (0.04, 0.01), 60, 0.001)
    assert book.notes == ()
