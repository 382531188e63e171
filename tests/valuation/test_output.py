import errno
import gc
import os
import re
import tempfile
import zipfile

import openpyxl
import pandas as pd
import pytest

import valuation
from tests.builders import annuity, bare_basis, full_basis, random_policies, through_libreoffice
from tests.machine import full_disk, posix_only
from valuation.output import staged
from valuation.reports import pages

AWKWARD = ["=1+1", "+SUM(A1)", "@x", "-2+3", "007", "bell\x07", "<r>x</r>", "http://example.invalid"]


@pytest.fixture(scope="module")
def result():
    return valuation.value(pd.concat([annuity(policy_id=text, plan=text) for text in AWKWARD]), bare_basis())


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    """LibreOffice starts faster in a folder where it has already made its profile."""
    return tmp_path_factory.mktemp("office")


def test_text_stays_text_in_every_format(result, tmp_path):
    rows = openpyxl.load_workbook(result.save(tmp_path / "out.xlsx"))["Policies"]["A5:A12"]
    assert [(cell.data_type, openpyxl.utils.escape.unescape(cell.value)) for (cell,) in rows] == [
        ("s", text) for text in AWKWARD
    ]
    table = pd.read_csv(result.save(tmp_path / "out.csv"), converters={"policy_id": str, "bel": float})
    assert list(table["policy_id"]) == [f"'{text}" for text in AWKWARD[:4]] + AWKWARD[4:]
    assert list(table["bel"]) == list(result.table["bel"])
    assert list(pd.read_parquet(result.save(tmp_path / "out.parquet"))["policy_id"]) == AWKWARD


@pytest.mark.parametrize(
    ("job", "options"),
    [
        (valuation.value, {"greeks": True}),
        (valuation.risk, {"scenarios": 200}),
        (valuation.alm, {"scenarios": 20, "years": 2}),
        (valuation.stress, {}),
    ],
)
def test_libreoffice_recalculates_blanked_formulas_to_the_stored_totals(job, options, tmp_path, office):
    book = random_policies(1, 8, longest=4).assign(plan=["7", "007", "a*", "ab", ">1", "", "=x", "A*"])
    report = job(book, full_basis(), **options).save(tmp_path / "report.xlsx")
    blanked = tmp_path / f"{job.__name__}.xlsx"
    with zipfile.ZipFile(report) as source, zipfile.ZipFile(blanked, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"</f><v>[^<]*</v>", b"</f>", source.read(name)))
    stored, recalculated = (
        openpyxl.load_workbook(path, data_only=True) for path in (report, through_libreoffice(blanked, office))
    )
    formulas = [
        (sheet.title, cell.coordinate)
        for sheet in openpyxl.load_workbook(report)
        for row in sheet
        for cell in row
        if cell.data_type == "f"
    ]
    assert len(formulas) > 3
    for sheet, cell in formulas:
        assert recalculated[sheet][cell].value == pytest.approx(stored[sheet][cell].value, abs=1e-7)


def test_a_locked_target_is_left_alone_and_the_output_goes_beside_it(result, tmp_path, monkeypatch):
    target, replace = tmp_path / "out.xlsx", os.replace
    target.write_text("open in Excel")

    def as_on_windows(source, destination):
        if destination == target:
            raise PermissionError(errno.EACCES, "in use")
        replace(source, destination)

    monkeypatch.setattr(os, "replace", as_on_windows)
    assert result.save(target) == tmp_path / "out-2.xlsx"
    assert target.read_text() == "open in Excel"


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_a_full_disk_or_an_interrupt_leaves_the_old_file_and_nothing_else(result, tmp_path, monkeypatch, failure, name):
    def fail(_):
        raise failure

    (tmp_path / name).write_text("last quarter")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        result.save(tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "last quarter")]


@posix_only
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("name", "streamed", "room"),
    [
        ("out.csv", False, 100),
        ("out.parquet", False, 100),
        ("out.xlsx", False, 100),
        ("out.xlsx", True, 100),
        ("out.xlsx", True, 6000),
    ],
)
def test_a_disk_that_fills_is_named_and_leaves_nothing_new(result, tmp_path, monkeypatch, name, streamed, room):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    if streamed:
        monkeypatch.setattr(pages, "_STREAM_FROM", 0)
    (tmp_path / name).write_text("last quarter")
    where = f" in the temporary folder {tmp_path}, which TMPDIR chooses" if streamed else ""
    message = f"cannot write {tmp_path / name}: {os.strerror(errno.EFBIG)}{where}. Any earlier file is unchanged"
    with full_disk(room):
        with pytest.raises(OSError, match=f"^{re.escape(message)}$"):
            result.save(tmp_path / name)
        gc.collect()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "last quarter")]


def test_a_failure_between_two_renames_names_the_file_that_was_written(tmp_path):
    with pytest.raises(OSError, match=r"cannot write \S*second: .* Only \S*first was written"), staged() as staging:
        for name in ("first", "second"):
            staging.file_for(tmp_path / name).write_text(name)
        (tmp_path / "second").mkdir()


def test_the_table_beside_a_long_report_never_replaces_an_input(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "MAX_SHEET_ROWS", 50)
    book = tmp_path / "out-policies.csv"
    annuity().iloc[[0] * 60].assign(policy_id=range(60)).to_csv(book, index=False)
    with pytest.raises(valuation.InputError, match="this is an input"):
        valuation.value(book, bare_basis(), cross_check=False).save(tmp_path / "out.xlsx")
    assert list(tmp_path.iterdir()) == [book]


def test_past_the_row_limit_the_detail_goes_to_a_csv_beside_the_report(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "MAX_SHEET_ROWS", 50)
    monkeypatch.setattr(pages, "_STREAM_FROM", 10)
    result = valuation.value(annuity().iloc[[0] * 60].assign(policy_id=range(60)), bare_basis())
    report = openpyxl.load_workbook(result.save(tmp_path / "out.xlsx"), data_only=True)
    assert len(pd.read_csv(tmp_path / "out-policies.csv")) == 60
    assert next(row[1] for row in report["Summary"].values if row[0] == "BEL") == pytest.approx(result.summary["bel"])


def test_a_row_with_no_remark_keeps_its_height_beside_rows_with_long_ones(tmp_path):
    policies = pd.concat(
        [
            annuity(maturity_guarantee=80),
            annuity(policy_id="B", maturity_guarantee=None, premium=100, premium_frequency=1, premium_load=0.1),
        ]
    )
    solved = valuation.solve(policies, bare_basis(), column="fee_rate")
    assert solved.table["fee_rate"].isna().tolist() == [False, True]
    rows = openpyxl.load_workbook(solved.save(tmp_path / "out.xlsx")).worksheets[0].row_dimensions
    assert min(row.height for row in rows.values()) > 12
