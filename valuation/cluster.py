"""Running a job's parts on a Dask cluster."""

import logging
import pickle
import re
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

import valuation
from valuation.inputs.problems import InputError

_CONNECT_SECONDS, _WORKER_SECONDS = 3, 10


def _prepare(work: bytes, version: str) -> Callable[[Any], Any]:
    if valuation.__version__ != version:
        raise RuntimeError(
            f"a worker has Floorline {valuation.__version__}, but this is {version}; install the same one"
        )
    threadpool_limits(1)
    return pickle.loads(work)


def _run(work: Callable[[Any], Any], part: bytes) -> Any:
    return work(pickle.loads(part))


def _ignore_interrupts() -> None:
    """Ctrl-C reaches local workers too, but it is the process that started them that must stop them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def submitter(client: Any, work: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """What all parts share is a task, not scattered data, so that it is rebuilt if its worker dies."""
    with warnings.catch_warnings(action="ignore"):  # Dask's advice on large arguments is to scatter them
        shared = client.submit(_prepare, pickle.dumps(work), valuation.__version__, pure=False)
    return lambda part: client.submit(_run, shared, pickle.dumps(part), pure=False)


@contextmanager
def connect(address: Any, workers: int) -> Iterator[Any]:
    """A client for `local`, for a scheduler's address, or the caller's own client."""
    if not isinstance(address, str):
        yield address
        return
    if address != "local" and not re.fullmatch(r"((tcp|tls)://)?([\w.-]+|\[[\w:]+\]):\d{1,5}", address):
        raise InputError(f"--cluster {address!r} is not an address; write local, or tcp://HOST:PORT")
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError("--cluster needs dask.distributed; install Floorline's cluster extra") from None
    with ExitStack() as stack:
        if address == "local":
            options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
            local = stack.enter_context(
                LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit=0, **options)
            )
            client = stack.enter_context(Client(local, set_as_default=False))
            client.run(_ignore_interrupts)
        else:
            try:
                client = stack.enter_context(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
            except OSError:
                raise ConnectionError(
                    f"the scheduler at {address} cannot be reached; start it with `dask scheduler`"
                ) from None
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise ConnectionError(
                f"the scheduler at {address} has no workers; start them with `dask worker {address}`"
            ) from None
        yield client
