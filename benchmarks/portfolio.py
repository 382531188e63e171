"""Whole runs of the command line."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import valuation
from benchmarks.book import write_book
from benchmarks.measure import seconds, whole_process, yardstick


def _run(command: str, size: int, *options: object, unshared: bool = False) -> tuple[float, float, str]:
    """Seconds, peak gigabytes, and both in words beside the yardstick. A small run first compiles the kernels."""
    with TemporaryDirectory() as name:
        for count in (120, size):
            policies, basis = write_book(Path(name), count, unshared)
            took, memory = whole_process(command, policies, "--basis", basis, "--out", Path(name) / "out.csv", *options)
    usual = yardstick()
    words = f"{took:.1f} s, {memory:.2f} GB; {usual * size / took:.1f}× the yardstick of {1e3 * usual:.1f} ms a policy"
    return took, memory, f"{size:,} policies: {words}"


def value() -> Iterator[str]:
    small, _, words = _run("value", 100_000)
    yield f"{words} (target 60×, under 1 GB)"
    large, _, words = _run("value", 1_000_000)
    yield f"{words}; {large / small:.1f}× the time of 100,000 (target at most 10×, under 3 GB)"


def unshared() -> Iterator[str]:
    yield _run("value", 100_000, unshared=True)[2] + ", each with its own fee and premium term"


def startup() -> Iterator[str]:
    with TemporaryDirectory() as name:
        whole_process("demo", "--out", Path(name) / "demo.xlsx")
        counting = (
            "import valuation; from numba.core import event\n"
            "with event.install_recorder('numba:compile') as log: valuation.demo()\n"
            "print(len(log.buffer) // 2)"
        )
        compiled = subprocess.check_output([sys.executable, "-c", counting], text=True).strip()
        took = whole_process("demo", "--out", Path(name) / "demo.xlsx")[0]
    yield f"a second demo: {took:.1f} s, {compiled} functions compiled (target 0)"
    log = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "valuation", "--help"], capture_output=True, text=True
    )
    heavy = [name for name in ("numba", "pandas", "numpy") if f" {name}\n" in log.stderr]
    yield (
        f"--help: {whole_process('--help')[0]:.2f} s, importing {', '.join(heavy) or 'none of numba, pandas and numpy'}"
    )


def beside_lifelib() -> Iterator[str]:
    import lifelib
    import modelx

    with TemporaryDirectory() as name:
        lifelib.create("savings", f"{name}/savings")
        projection = modelx.read_model(f"{name}/savings/CashValue_ME_EX1").Projection
        points = projection.model_point_moneyness
        book = pd.concat([points] * 4).set_axis(pd.RangeIndex(1, 4 * len(points) + 1, name="point_id"))
        projection.model_point_table = book
        started = time.perf_counter()
        theirs = projection.pv_claims_over_av("MATURITY").reshape(len(book), -1).mean(axis=1)
        their_time = (time.perf_counter() - started) / len(book)
        exact = projection.formula_option_put(120).to_numpy()
    names = {"policy_term": "term_years", "policy_count": "count", "premium_pp": "premium", "age_at_entry": "age"}
    ours = book.rename(columns=names | {"sum_assured": "maturity_guarantee"})[[*names.values(), "maturity_guarantee"]]
    ours = pd.concat([ours] * 1000).assign(product="variable_annuity", policy_id=lambda frame: range(len(frame)))
    basis = {"market": {"model": "gbm(sigma=0.03)", "rate": 0.02}}
    our_time = seconds(lambda: valuation.value(ours, basis, cross_check=False), 1) / len(ours)
    values = valuation.value(ours, basis, cross_check=False).table["option_value"].to_numpy()[: len(book)]
    yield (
        f"lifelib {1e3 * their_time:.0f} ms a policy on {len(book)}; "
        f"Floorline {1e6 * our_time:.0f} µs on {len(ours):,}: {their_time / our_time:,.0f}×"
    )
    errors = [np.abs(found / exact - 1).max() for found in (theirs, values)]
    yield f"largest relative error against Black-Scholes: lifelib {errors[0]:.1e}, Floorline {errors[1]:.1e}"
