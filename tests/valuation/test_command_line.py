import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from templates import SAMPLE_BASIS, SAMPLE_OPTIONS, SAMPLE_POLICIES
from tests.builders import annuity

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
SAMPLE = (SAMPLE_POLICIES, "--basis", SAMPLE_BASIS)


def in_a_new_python(folder, *arguments):
    return subprocess.run([sys.executable, *arguments], cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)


def test_demo_writes_a_report_whose_checks_pass(floorline):
    assert floorline("demo").exit_code == 0
    report = openpyxl.load_workbook("floorline-demo.xlsx", data_only=True)
    assert {"Summary", "One-year risk", "Totals", "Policies", "Cash flows", "Basis", "Checks", "Run record"} <= set(
        report.sheetnames
    )
    assert report["Summary"]["A4"].value.startswith("All checks pass")


def test_json_is_alone_on_standard_output_and_totals_the_table(floorline):
    run = floorline("value", *SAMPLE, "--json", "--out", "out.csv")
    summary, table = json.loads(run.stdout), pd.read_csv("out.csv", dtype={"policy_id": str})
    assert list(table["policy_id"]) == list(pd.read_csv(SAMPLE_POLICIES, dtype=str)["policy_id"])
    assert summary["policies"] == 1000
    for name in ("bel", "option_value", "time_value", "pv_charges"):
        assert summary[name] == pytest.approx(table[name].sum())


@pytest.mark.parametrize(
    "command",
    [
        ("value", "--explain", "001001"),
        ("value", "--greeks"),
        ("risk", "--scenarios", 30),
        ("alm", "--scenarios", 10, "--years", 1),
        ("stress",),
        ("solve", "--for", "cap"),
        ("price", "--engine", "fourier"),
    ],
)
def test_each_command_takes_the_workbook_alone_and_prints_text_or_json(floorline, command):
    floorline("init", "book.xlsx")
    text, as_json = (
        floorline(command[0], "book.xlsx", *command[1:], *more)
        for more in (("--out", "out.xlsx"), ("--json", "--out", "out.parquet"))
    )
    assert (text.exit_code, as_json.exit_code) == (0, 0), text.stderr + as_json.stderr
    assert "nan" not in text.stdout.lower()
    assert json.loads(as_json.stdout)
    assert len(pd.read_parquet("out.parquet"))


def test_price_keeps_unknown_columns(floorline):
    floorline("price", SAMPLE_OPTIONS, "--out", "out.csv")
    given, found = pd.read_csv(SAMPLE_OPTIONS), pd.read_csv("out.csv")
    pd.testing.assert_frame_equal(found.drop(columns=["price", "error", "engine", "seconds"]), given)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("value", "bad.csv", "--basis", SAMPLE_BASIS), "bad.csv, row 2, column age, value 'old'"),
        (("value", "absent.csv", "--basis", SAMPLE_BASIS), "no such file"),
        (("value", "bad.csv"), "--basis"),
        (("value", *SAMPLE, "--engine", "magic"), "choose from"),
        (("value", *SAMPLE, "--explain", "x"), "no policy"),
        (("value", *SAMPLE, "--threads", 0), "threads"),
        (("risk", *SAMPLE, "--scenarios", 10_000_001), "limit"),
        (("risk", *SAMPLE, "--level", 99.5), "0.995"),
        (("risk", *SAMPLE, "--engine", "mc"), "lbsc, fourier"),
        (("price", SAMPLE_OPTIONS, "--paths", 10**9 + 1), "limit"),
        (("price", SAMPLE_OPTIONS, "--engine", "lbsc"), "Engines that apply"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(floorline, tmp_path, arguments, reason):
    annuity(age="old").to_csv("bad.csv", index=False)
    run = floorline(*arguments, "--out", "out.xlsx")
    assert (run.exit_code, run.stdout) == (2, "")
    assert reason in run.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["bad.csv"]


def test_an_input_is_never_overwritten(floorline):
    annuity().to_csv("book.csv", index=False)
    assert floorline("value", "book.csv", "--basis", SAMPLE_BASIS, "--out", "book.csv").exit_code == 2
    assert "bel" not in pd.read_csv("book.csv")


def test_help_imports_nothing_heavy(tmp_path):
    run = in_a_new_python(tmp_path, "-X", "importtime", "-m", "valuation", "--help")
    assert "demo" in run.stdout
    assert not {line.split()[-1] for line in run.stderr.splitlines()} & {"numba", "pandas", "numpy"}


def test_a_folder_with_its_own_models_and_scenarios_does_no_harm_and_a_second_run_compiles_nothing(tmp_path):
    for name in ("models", "scenarios"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise SystemExit('the wrong package')")
    script = (
        "import valuation; from numba.core import event; book, basis = valuation.sample()\n"
        "with event.install_recorder('numba:compile') as log: valuation.risk(book[:12], basis, scenarios=50)\n"
        "print(len(log.buffer))"
    )
    assert [in_a_new_python(tmp_path, "-c", script) for _ in range(2)][-1].stdout.strip() == "0"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interrupt_stops_a_long_run_and_leaves_no_file(tmp_path):
    command = [
        sys.executable,
        "-m",
        "valuation",
        "value",
        *SAMPLE,
        "--engine",
        "mc",
        "--paths",
        "500000000",
        "--out",
        "out.csv",
    ]
    with subprocess.Popen(command, cwd=tmp_path, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True) as process:
        time.sleep(5)
        process.send_signal(signal.SIGINT)
        try:
            message = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, message.strip(), list(tmp_path.iterdir())) == (
        1,
        "interrupted; nothing was written",
        [],
    )
