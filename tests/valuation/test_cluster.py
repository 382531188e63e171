"""Real worker processes, on the loopback interface."""

import importlib
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pandas as pd
import pytest

import valuation
from models.kernels.announcing import COMPILING
from tests.builders import annuity, bare_basis
from tests.machine import ENVIRONMENT, PATIENCE_SECONDS, compile_until_it_exists
from tests.short_books import short_sample
from valuation.cluster.connection import connect
from valuation.workers import Workers

distributed = pytest.importorskip("distributed")
POLICIES, BASIS = valuation.sample()
SHORT = short_sample()


def pools_on(client):
    from valuation.cluster.pool import ClusterPool

    return lambda work: ClusterPool(client, work)


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as started:
        yield started


@pytest.mark.parametrize(
    ("job", "policies", "options"),
    [
        (valuation.value, POLICIES[:120], {}),
        (valuation.risk, SHORT, {"scenarios": 300}),
        (valuation.alm, SHORT, {"scenarios": 20, "years": 2}),
        (valuation.stress, SHORT[:4], {}),
    ],
)
def test_one_thread_two_threads_and_a_cluster_give_the_same_digits(cluster, job, policies, options):
    one, *others = (
        job(policies, BASIS, **options, **how).table
        for how in ({"threads": 1}, {"threads": 2}, {"cluster": cluster.scheduler_address})
    )
    for other in others:
        pd.testing.assert_frame_equal(other, one, check_exact=True)


def test_a_given_set_and_a_movement_travel_to_the_workers(cluster, tmp_path):
    file = valuation.write_scenarios(bare_basis(), tmp_path / "set.parquet", scenarios=200, years=10)
    for job, inputs, options in (
        (valuation.value, (annuity(), bare_basis()), {"scenario_file": file}),
        (valuation.movement, (annuity(), annuity(fund_value=90), bare_basis(), bare_basis(rate=0.02)), {}),
    ):
        here, there = (job(*inputs, **options, cluster=where).table for where in (None, cluster.scheduler_address))
        pd.testing.assert_frame_equal(there, here, check_exact=True)


def test_a_worker_that_compiles_is_announced_in_the_calling_thread(cluster, tmp_path):
    heard, seen = [], tmp_path / "seen"

    def progress(stage, done, total):
        heard.append((stage, threading.current_thread()))
        if stage == COMPILING:
            seen.touch()

    with connect(cluster.scheduler_address, 1) as client:
        list(Workers(1, pools_on(client), progress).map(compile_until_it_exists, [seen], "Valuing"))
    assert set(heard) == {("Valuing", threading.current_thread()), (COMPILING, threading.current_thread())}


def test_killing_a_worker_during_the_run_changes_nothing(cluster):
    with distributed.Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

    def kill_one(stage, done, total):
        if done == 2 and victims:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    arguments = {"policies": SHORT, "basis": BASIS, "scenarios": 500}
    survived = valuation.risk(**arguments, cluster=cluster.scheduler_address, progress=kill_one)
    assert not victims
    pd.testing.assert_frame_equal(survived.table, valuation.risk(**arguments).table, check_exact=True)


def test_a_local_cluster_starts_and_stops_by_itself():
    here, there = (valuation.value(annuity(), bare_basis(), cluster=how, threads=1).summary for how in (None, "local"))
    assert here == there


def test_an_unreachable_scheduler_gets_a_clear_error():
    with socket.socket() as reserved:  # bound but not listening, so the port is ours and refuses
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="cannot be reached"):
            valuation.value(annuity(), bare_basis(), cluster=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


@contextmanager
def dask_process(role, folder, *arguments):
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *loopback, *arguments]
    command += ["--scheduler-file", folder / "scheduler.json"]
    with subprocess.Popen(command, env=ENVIRONMENT | {"TMPDIR": str(folder)}, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_losing_every_worker_and_then_the_scheduler_each_get_a_clear_error(tmp_path, monkeypatch, caplog):
    monkeypatch.delenv("FLOORLINE_DEBUG", raising=False)
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    caplog.set_level(logging.ERROR, "distributed.client")

    def run_and_kill(victim, grace):
        monkeypatch.setattr("valuation.cluster.pool.GRACE_SECONDS", grace)
        monkeypatch.setattr("valuation.cluster.pool.announce", lambda compiling: victim.kill())  # while it waits
        list(Workers(1, pools_on(client)).map(time.sleep, [PATIENCE_SECONDS]))

    with (
        dask_process("scheduler", tmp_path, "--port", "0") as scheduler,
        dask_process("worker", tmp_path, "--no-nanny", "--nthreads", "1") as worker,
    ):
        with distributed.Client(scheduler_file=tmp_path / "scheduler.json", set_as_default=False) as first:
            first.wait_for_workers(1, timeout=PATIENCE_SECONDS)
            address = first.scheduler.address
        with connect(address, 1) as client:
            with pytest.raises(ConnectionError, match="lost every worker"):
                run_and_kill(worker, grace=0.1)
            with pytest.raises(ConnectionError, match="scheduler has stopped answering"):
                run_and_kill(scheduler, grace=PATIENCE_SECONDS)
    assert "Traceback" not in caplog.text


def test_a_scheduler_without_floorline_is_named(cluster, monkeypatch):
    monkeypatch.setitem(sys.modules, "valuation", None)  # the scheduler is in this process
    with (
        pytest.raises(ConnectionError, match=r"^the scheduler does not have Floorline"),
        connect(cluster.scheduler_address, 1),
    ):
        pass


def test_a_worker_without_floorline_is_named(cluster):
    def hide():
        sys.modules["hidden"], sys.modules["valuation"] = importlib.import_module("valuation"), None

    def restore():
        sys.modules["valuation"] = sys.modules.pop("hidden")

    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=PATIENCE_SECONDS)
        lacking = list(client.nthreads())[:1]
        client.run(hide, workers=lacking)
        try:
            with pytest.raises(ConnectionError, match=f"^the worker at {lacking[0]} does not have Floorline"):
                valuation.value(annuity(), bare_basis(), cluster=client)
        finally:
            client.run(restore, workers=lacking)


def test_a_worker_that_is_installed_differently_is_named(cluster, monkeypatch):
    monkeypatch.setattr("valuation.cluster.connection.IS_CHECKOUT", False)
    with (
        pytest.raises(ConnectionError, match="from a source checkout, but this is an install"),
        connect(cluster.scheduler_address, 1),
    ):
        pass
