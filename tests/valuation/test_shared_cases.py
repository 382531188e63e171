"""The shared folder's cases, as files, against the figures that its README gives."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import valuation
from tests.builders import black_put, shared


def option_value(case, policies="policies.csv", basis="basis.toml", **decrements):
    folder = shared(f"cases/{case}")
    keys = tomllib.loads((folder / basis).read_text())
    for section, key in (("market", "curve"), ("decrements", "mortality"), ("decrements", "improvement")):
        if "." in keys.get(section, {}).get(key, "").partition("(")[0]:
            keys[section][key] = folder / keys[section][key]
    keys["decrements"] = keys.get("decrements", {}) | decrements
    return valuation.value(folder / policies, keys, cross_check=False).summary["option_value"]


@pytest.mark.parametrize(
    ("case", "how", "right"),
    [
        ("thousands_in_header", {}, 1466),
        ("merged_cells", {"policies": "merged.xlsx"}, 39_619),
        ("accounting_dash", {}, 13_206),
        ("select_csv", {}, 1439),
        ("select_by_attained_age", {"select_rows": "attained_age"}, 112),
        ("improvement_sign", {"improvement_values": "changes"}, 701),
        ("several_tables", {"mortality_table": 1}, 1466),
    ],
)
def test_a_case_gives_its_right_value(case, how, right):
    assert option_value(case, **how) == pytest.approx(right, abs=0.5)


@pytest.mark.parametrize("name", ["end.rpt", "types.rpt", "units.csv", "total.csv"])
def test_extra_rows_leave_the_value_of_the_clean_file(name):
    assert option_value("prophet_and_extra_rows", name) == pytest.approx(
        option_value("prophet_and_extra_rows", "right.csv")
    )


def test_percent_headers_and_tenors_give_one_ten_year_rate():
    assert option_value("percent_header") == pytest.approx(option_value("percent_header", basis="tenor.toml"))


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("no_fund_column", "no fund and no premium"),
        ("one_column_two_guarantees", '"none"'),
        ("lapse_table_as_mortality", "Termination Voluntary"),
        ("improvement_sign", "improvement_values"),
        ("several_tables", "mortality_table"),
    ],
)
def test_a_case_is_refused_with_its_cause(case, cause):
    with pytest.raises(valuation.InputError, match=cause):
        option_value(case)


def test_academy_levels_give_the_var_of_their_returns():
    folder = shared("cases/academy_levels")
    found = valuation.risk(
        folder / "policies.csv", folder / "basis.toml", scenario_file=folder / "levels.csv", level=0.95
    )
    # The case's 4,420 is Black-Scholes's figure to three digits.
    at_maturity, growth = 1e5 * 0.985**10, found.table["growth"].quantile(0.05, interpolation="higher")
    later, today = black_put(at_maturity * growth, 1e5, 9, 0.03, 0.2), black_put(at_maturity, 1e5, 10, 0.03, 0.2)
    assert found.summary["option_loss"]["var"] == pytest.approx(np.exp(-0.03) * later - today, abs=0.1)
    assert round(found.summary["option_loss"]["var"], -1) == 4420


def test_each_unread_option_term_is_refused():
    with pytest.raises(valuation.InputError) as caught:
        valuation.price(shared("cases/option_terms/options.csv"))
    assert [problem.column for problem in caught.value.problems] == ["rebate", "exercise", "running_minimum"]


def test_the_reference_contracts_reproduce():
    folder = shared("reference/contracts")
    found = valuation.value(folder / "policies.csv", folder / "basis.toml", cross_check=False).table
    expected, standard = (
        pd.read_csv(folder / "expected.csv"),
        2.5e-3 * found["option_value"] + 2e-5 * found["fund_value"],
    )
    for column, error in (("option_value", "option_error"), ("bel", "bel_error")):
        assert ((found[column] - expected[column]).abs() / (standard + 3 * expected[error])).max() < 1
