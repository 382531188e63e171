"""Running independent parts of a job on threads or on a Dask cluster. Results come back in the parts' order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from models.kernels.announcing import Progress, announce, announcer_for, announcing

Part = TypeVar("Part")
Result = TypeVar("Result")
Member = TypeVar("Member", covariant=True)

GLANCE_SECONDS = 0.2  # how often a waiting thread looks up
_AHEAD_A_THREAD = 8


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Parts(Protocol[Member]):
    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Member]: ...


class Pool(Protocol):
    """Where one function's parts run. `ahead` is how many to keep under way, so that results do not pile up."""

    ahead: int

    def submit(self, part: Any) -> Any: ...

    def result(self, future: Any) -> Any: ...

    def close(self) -> None:
        """Drops the parts that are not done, without waiting."""


class _ThreadPool:
    def __init__(self, threads: int, work: Callable[[Any], Any]) -> None:
        self.executor, self.work = ThreadPoolExecutor(threads), work
        self.ahead = _AHEAD_A_THREAD * threads

    def submit(self, part: Any) -> Future[Any]:
        return self.executor.submit(self.work, part)

    def result(self, future: Future[Any]) -> Any:
        while not wait([future], GLANCE_SECONDS).done:
            announce()
        announce()
        return future.result()

    def close(self) -> None:
        self.executor.shutdown(wait=False, cancel_futures=True)


def _in_order(pool: Pool, parts: Parts[Any]) -> Iterator[Any]:
    pending: deque[Any] = deque()
    with closing(pool):
        for part in parts:
            pending.append(pool.submit(part))
            if len(pending) >= pool.ahead:
                yield pool.result(pending.popleft())
        while pending:
            yield pool.result(pending.popleft())


@dataclass(frozen=True)
class Workers:
    """Kernels release the GIL, so threads use every core, and are safe where numba's own thread layers are not."""

    threads: int = 1
    remote: Callable[[Callable[[Any], Any]], Pool] | None = None  # opens a cluster's pool for a function
    progress: Progress | None = None

    def map(self, work: Callable[[Part], Result], parts: Parts[Part], stage: str = "") -> Iterator[Result]:
        announcer = announcer_for(self.progress if stage else None)
        if announcer:
            announcer.report(stage, 0, len(parts))
        with closing(self._results(work, parts)) as results:
            for done in range(1, len(parts) + 1):
                with announcing(announcer):  # for each part, so that it is not left open across the yield
                    result = next(results)
                if announcer:
                    announcer.report(stage, done, len(parts))
                yield result

    def _results(self, work: Callable[[Part], Result], parts: Parts[Part]) -> Generator[Result, None, None]:
        if self.remote is not None:
            yield from _in_order(self.remote(work), parts)
        elif self.threads == 1 or len(parts) == 1:
            yield from map(work, parts)
        else:
            yield from _in_order(_ThreadPool(self.threads, work), parts)
