import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from models.assumptions import Assumptions
from models.curves import Curve, SmithWilson
from models.mortality import Improvement, LifeTable, Makeham
from tests.builders import shared


def test_forward_rates_are_constant_between_points_and_past_the_last():
    curve = Curve.from_annual(np.array([1.0, 5.0]), np.array([-0.01, 0.02]))
    forward = (1.02**5 / 0.99) ** 0.25
    assert curve.discount(np.array([0.5, 3, 9])) == pytest.approx(
        [0.99**-0.5, 1 / 0.99 / forward**2, 1.02**-5 / forward**4]
    )
    assert curve.seen_from(2).discount(7.0) == pytest.approx(curve.discount(9.0) / curve.discount(2.0))


def test_smith_wilson_reproduces_eiopas_euro_rates():
    for _, month in pd.read_csv(shared("data/curves/smith_wilson_eur_no_va.csv")).groupby("date"):
        ufr, alpha, qb, spot = (month[month["item"] == item] for item in ("ufr", "alpha", "qb", "spot"))
        years, rates = spot["maturity"].to_numpy(), spot["value"].to_numpy()
        published = SmithWilson(
            ufr["value"].item(), alpha["value"].item(), qb["maturity"].to_numpy(), qb["value"].to_numpy()
        )
        assert np.abs(published.annual_rates(years) - rates).max() < 0.0501e-4
        refit = SmithWilson.fit(years[:20], rates[:20], published.ultimate_forward_rate, published.alpha)
        assert np.abs(refit.annual_rates(years) - rates).max() < 0.35e-4
        assert SmithWilson.fit(years[:20], rates[:20], published.ultimate_forward_rate).alpha == pytest.approx(
            published.alpha, abs=0.002
        )


def test_smith_wilson_passes_through_its_points_and_converges():
    years, rates = np.array([1.0, 5, 10, 20]), np.array([0.01, 0.02, 0.024, 0.022])
    curve = SmithWilson.fit(years, rates, 0.033).curve()
    assert curve.annual_rates(years) == pytest.approx(rates)
    assert curve.discount(60.0) / curve.discount(61.0) - 1 == pytest.approx(0.033, abs=1.1e-4)


def test_makeham_integrates_the_force_over_the_year_of_age_last_birthday():
    rates = Assumptions((Makeham(0.00022, 2.7e-6, 1.124),)).death_rates(
        np.array([64.75]), np.zeros(1, int), np.zeros(1, int), np.arange(5)
    )
    forces = [integrate.quad(lambda x: 0.00022 + 2.7e-6 * 1.124**x, age, age + 1)[0] for age in (64, 64, 64, 65, 65)]
    assert rates[0] == pytest.approx(1 - np.exp(-np.array(forces) / 12))


def test_select_rates_give_way_to_ultimate_ones_and_improve_by_calendar_year():
    select = np.full((61, 2), np.nan)
    select[60] = 0.001, 0.002
    table = LifeTable(60, np.array([0.01, 0.02, 0.03]), select, Improvement(np.array([[0.1, 0.2]]), 2021, 2020))
    rates = table.annual(np.array([60, 61, 62, 63]), np.full(4, 60), np.arange(4), np.arange(2020, 2024))
    assert rates == pytest.approx([0.001, 0.002 * 0.9, 0.03 * 0.9 * 0.8, 1.0])
