"""Timers, and the yardstick."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median, after one run to warm up."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def whole_process(*arguments: object) -> tuple[float, float]:
    """Seconds and peak gigabytes of one floorline command. Needs Linux or macOS."""
    # A child's peak memory starts from its parent's, so a small process in between does the measuring.
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "valuation", *map(str, arguments)]
    took, peak = map(float, subprocess.check_output(command, text=True).split())
    return took, peak / (1e9 if sys.platform == "darwin" else 1e6)


def yardstick() -> float:
    """Seconds to project one 20-year monthly policy, with death and maturity guarantees, over 10,000 shared
    scenarios in vectorised NumPy. Drawing the scenarios is not counted."""
    growth = np.exp(np.random.default_rng(0).normal(0.001, 0.05, (240, 10_000)))

    def project() -> float:
        fund, in_force, guarantee, cost = np.full(10_000, 1000.0), 1.0, 1000.0, 0.0
        for month in range(240):
            fund = (fund + 100.0) * growth[month] * 0.999
            guarantee += 100.0
            shortfall = np.maximum(guarantee - fund, 0.0).mean()
            cost += in_force * (0.0005 + (month == 239)) * 0.9975**month * shortfall
            in_force *= 0.996
        return cost

    return seconds(project, 50)
