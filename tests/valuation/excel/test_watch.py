"""`floorline watch`, on files as a spreadsheet saves them."""

import os
import queue
import shutil
import subprocess
import sys
import threading

import openpyxl
import pytest

from tests.builders import through_libreoffice
from tests.short_books import HEADER_ROW
from valuation.cli.watching import run_once

_PATIENCE = 240  # seconds, which allow for compiling


def edit(book, start=(), **first_policy):
    """Keeps one plain policy."""
    cells = openpyxl.load_workbook(book)
    policies = cells["Policies"]
    policies.delete_rows(HEADER_ROW + 2, 100)
    cells["Premiums"].delete_rows(HEADER_ROW + 1, 100)
    for header, cell in zip(policies[HEADER_ROW], policies[HEADER_ROW + 1]):
        cell.value = first_policy.get(header.value, cell.value)
    for label, cell in cells["Start"].iter_rows(max_col=2):
        cell.value = dict(start).get(label.value, cell.value)
    cells.save(book)


def beside(report, sheet, label):
    return next(row[1] for row in openpyxl.load_workbook(report, data_only=True)[sheet].values if row[0] == label)


@pytest.fixture
def watching(book):
    edit(book, fund_value=1000)
    command = [sys.executable, "-m", "valuation", "watch", book, "--threads", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        lines = queue.Queue()
        reader = threading.Thread(target=lambda: [*map(lines.put, process.stdout), lines.put("Not run: it ended")])
        reader.start()

        def next_run():
            told = ""
            while not (line := lines.get(timeout=_PATIENCE)).startswith(("Wrote", "Not run")):
                told += line
            return told + line

        yield next_run
        process.terminate()
        reader.join()


def test_each_save_runs_the_action_and_a_broken_one_does_not_end_it(book, watching, tmp_path):
    report, draft = book.with_name("book-value.xlsx"), shutil.copy(book, tmp_path / "draft.xlsx")
    edit(draft, fund_value="=1000*2.5")  # which has a value only once LibreOffice has saved it
    saved = through_libreoffice(tmp_path / "draft.xlsx", tmp_path / "saved").read_bytes()
    assert "Wrote" in watching()
    assert beside(report, "Summary", "Fund value") == 1000

    def save(content):
        (tmp_path / "next").write_bytes(content)
        os.replace(tmp_path / "next", book)

    save(saved[: len(saved) // 2])
    assert "damaged" in watching()
    edit(draft, fund_value="much")
    save((tmp_path / "draft.xlsx").read_bytes())
    assert "sheet Policies, row 5, cell" in watching()
    assert beside(report, "Summary", "Fund value") == 1000
    book.unlink()
    book.write_bytes(saved)
    assert "Wrote" in watching()
    assert (beside(report, "Summary", "Fund value"), book.read_bytes()) == (2500, saved)


def test_a_movement_takes_the_opening_workbook_from_the_start_sheet(book, capsys):
    edit(book, {"Action": "movement"}, count=1)
    shutil.copy(book, book.with_name("last year.xlsx"))
    run_once(book, None, 1)
    assert "movement needs the earlier workbook" in capsys.readouterr().err
    edit(book, {"Opening workbook": "last year.xlsx"}, count=0.25)
    run_once(book, None, 1)
    opening, exits = (beside(book.with_name("book-movement.xlsx"), "Movement", step) for step in ("Opening", "Exits"))
    assert exits == pytest.approx(-0.75 * opening)


def test_a_workbook_that_is_not_there_is_refused(floorline):
    result = floorline("watch", "absent.xlsx")
    assert (result.exit_code, "no such file" in result.stderr) == (2, True)
