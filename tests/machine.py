"""Faults of the machine that several test modules bring about."""

import os
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "FLOORLINE_DEBUG"}
ENVIRONMENT["PYTHONPATH"] = str(ROOT)
PATIENCE_SECONDS = 60  # after which a test that would hang fails

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals, limits or permissions")


@contextmanager
def full_disk(room=100):
    """The system refuses to let any file grow past `room` bytes, for root too."""
    import resource

    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "dont_write_bytecode", True)  # Python would keep a truncated file, and fail on it later
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def compile_something(during=lambda: None):
    """`during` is called from inside numba's compiler."""
    from numba import njit
    from numba.extending import overload

    def stub():
        pass

    @overload(stub)
    def _():
        during()
        return lambda: 1

    return njit(lambda: stub())()


def compile_until_it_exists(file):
    def wait():
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not file.exists():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    return compile_something(wait)
