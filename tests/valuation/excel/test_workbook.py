import re
import shutil
import subprocess
import sys
from typing import get_type_hints

import openpyxl
import pandas as pd
import pytest
import xlwings as xw

import valuation
from templates import INPUT_WORKBOOK, SAMPLE_BASIS
from tests.builders import VG, black_put, through_libreoffice
from tests.short_books import shorten_workbook, shortened
from tests.valuation.excel.stand_in import Excel
from tests.valuation.excel.stand_in_windows import ERROR_CODES
from valuation.excel import addin
from valuation.excel.input_sample import input_sample

NESTED_JOBS = [(valuation.risk, {"scenarios": 300}), (valuation.alm, {"scenarios": 40, "years": 2})]


# A new product joins the ready-made workbook when that is next written, so it is compared for the products it offers.
INIT_FOR_PRODUCTS = """
import sys
from products.catalogue import PRODUCTS
for name in set(PRODUCTS) - set(sys.argv[2].split(",")):
    del PRODUCTS[name]
import valuation
valuation.init(sys.argv[1])
"""


def test_the_ready_made_workbook_matches_its_generator(tmp_path):
    lists = openpyxl.load_workbook(INPUT_WORKBOOK)["Policies"].data_validations.dataValidation
    [offered] = [rule.formula1.strip('"') for rule in lists if "unit_linked" in str(rule.formula1)]
    subprocess.run([sys.executable, "-c", INIT_FOR_PRODUCTS, book := tmp_path / "book.xlsx", offered], check=True)

    def contents(path):
        return [
            (
                list(sheet.values),
                [
                    (str(rule.sqref), rule.type, rule.formula1, rule.prompt)
                    for rule in sheet.data_validations.dataValidation
                ],
            )
            for sheet in openpyxl.load_workbook(path)
        ]

    assert contents(INPUT_WORKBOOK) == contents(book)


def test_a_workbook_gives_the_numbers_of_csv_and_toml_also_after_libreoffice(book, tmp_path):
    for name, table in input_sample()[1].items():
        table.to_csv(tmp_path / f"{name.lower()}.csv", index=False)
    (tmp_path / "basis.toml").write_text(re.sub('"makeham.*', '"mortality.csv"', SAMPLE_BASIS.read_text()))
    files = {
        "policies": tmp_path / "policies.csv",
        "basis": tmp_path / "basis.toml",
        "premiums": tmp_path / "premiums.csv",
    }
    whole = valuation.value(**files).table
    shortened(input_sample()[1]["Policies"].groupby("plan").head(1)).to_csv(files["policies"], index=False)
    expected = [job(**files, **options).table for job, options in NESTED_JOBS]

    def assert_gives(result, table):
        pd.testing.assert_frame_equal(result.table, table, rtol=1e-10)
        assert result.notes == ()

    for source in (lambda: book, lambda: through_libreoffice(book, tmp_path / "saved")):
        path = source()
        assert_gives(valuation.value(path), whole)
        shorten_workbook(short := shutil.copy(path, tmp_path / "short.xlsx"))
        for (job, options), table in zip(NESTED_JOBS, expected):
            assert_gives(job(short, **options), table)


def test_the_worksheet_functions_give_known_values_or_a_message():
    put = black_put(100, 100, 10, 0.03, 0.2)
    assert addin.floorline_option("european", "put", "gbm(0.2)", 100.0, 100.0, 10.0, 0.03) == pytest.approx(put)
    assert addin.floorline_policy(
        "gbm(0.2)", 0.03, 60.0, 120.0, 100.0, 100.0, None, result="option_value"
    ) == pytest.approx(put)
    ballotta = ("vg(sigma=0.2, nu=0.25, theta=-0.2)", 0.05, 10.0, 0.4, 0.03, 0.1, 1.0, 0.02)
    assert addin.floorline_ratchet("Simple", *ballotta) == pytest.approx(0.9033913, abs=1e-6)
    assert addin.floorline_option("asian", "put", VG, 100.0, "#N/A", 1.0, 0.03, 12.0).startswith("#Floorline: strike")


def test_a_worksheet_function_takes_a_newer_error_for_an_error_and_not_for_a_number():
    spill = ERROR_CODES["#SPILL!"]
    assert "error cell" in addin.floorline_option("european", "put", "gbm(0.2)", 100.0, spill, 1.0, 0.03)
    assert "error cell" in addin.floorline_policy("gbm(0.2)", spill, 60.0, 120.0, 100.0, 100.0)
    assert "error cell" in addin.floorline_ratchet("simple", "gbm(0.2)", 0.03, 7.0, 0.6, 0.0, spill)


def test_xlwings_has_a_converter_for_every_type_hint_of_the_worksheet_functions():
    for function in (addin.floorline_option, addin.floorline_policy, addin.floorline_ratchet):
        assert set(get_type_hints(function).values()) <= set(xw.conversion.accessors)


@pytest.mark.parametrize(
    ("name", "better"),
    [("book (1)", "book_1"), ("2025Q4", "book_2025Q4"), ("valuation", "book_valuation"), ("numpy", "book_numpy")],
)
def test_init_refuses_a_name_that_cannot_be_imported_and_doctor_diagnoses_it(floorline, book, name, better):
    refused = floorline("init", f"{name}.xlsx")
    assert (refused.exit_code, f"{better}.xlsx" in refused.stderr) == (2, True)
    shutil.copy(book, f"{name}.xlsx")
    assert re.search(f"FAILED +Workbook name.*{better}", floorline("doctor", f"{name}.xlsx").stdout)


def test_init_overwrites_nothing_and_doctor_passes_its_workbook(floorline, book):
    assert floorline("init", book).exit_code == 2
    assert floorline("doctor", book).exit_code == 0


def test_a_later_format_and_a_bad_basis_cell_are_named(book):
    for label, sheet, value, reason in (
        ("market.dividend_yield", "Basis", 2, r"Basis.*cell B\d+.*limit is 50%"),
        ("Format version", "Start", 99, "upgrade"),
    ):
        excel = Excel(book)
        excel.beside(label, sheet).value = value
        excel.cells.save(book)
        with pytest.raises(valuation.InputError, match=reason):
            valuation.value(book)


def test_the_plans_sheet_is_part_of_the_reported_basis(book):
    assert valuation.value(book, cross_check=False).settings["plans.Saver.fee_rate"] == 0.014
