"""Real worker processes, on the loopback interface."""

import logging
import os
import signal
import socket

import pandas as pd
import pytest

import valuation
from tests.builders import annuity, bare_basis

distributed = pytest.importorskip("distributed")
POLICIES, BASIS = valuation.sample()


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as started:
        yield started


@pytest.mark.parametrize(
    ("job", "rows", "options"),
    [
        (valuation.value, 1000, {}),
        (valuation.risk, 20, {"scenarios": 300}),
        (valuation.alm, 12, {"scenarios": 20, "years": 2}),
        (valuation.stress, 12, {}),
    ],
)
def test_one_thread_two_threads_and_a_cluster_give_the_same_digits(cluster, job, rows, options):
    one, *others = (
        job(POLICIES[:rows], BASIS, **options, **how).table
        for how in ({"threads": 1}, {"threads": 2}, {"cluster": cluster.scheduler_address})
    )
    for other in others:
        pd.testing.assert_frame_equal(other, one, check_exact=True)


def test_killing_a_worker_during_the_run_changes_nothing(cluster):
    with distributed.Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

    def kill_one(stage, done, total):
        if done == 2 and victims:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    arguments = {"policies": POLICIES[:60], "basis": BASIS, "scenarios": 500}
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
