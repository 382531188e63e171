"""Running independent parts of a job on threads or on a Dask cluster. Results come back in the parts' order."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

Part = TypeVar("Part")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]  # the stage's name, parts done, parts in all


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_order(submit: Callable[[Any], Any], parts: Sequence[Any], ahead: int) -> Iterator[Any]:
    """Keeps only so many parts under way, so that finished results do not pile up."""
    pending: deque[Future[Any]] = deque()
    try:
        for part in parts:
            pending.append(submit(part))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


@dataclass(frozen=True)
class Workers:
    """Kernels release the GIL, so threads use every core, and are safe where numba's own thread layers are not."""

    threads: int = 1
    client: Any = None
    progress: Progress | None = None

    def map(self, work: Callable[[Part], Result], parts: Sequence[Part], stage: str = "") -> Iterator[Result]:
        report = self.progress if stage else None
        if report:
            report(stage, 0, len(parts))
        for done, result in enumerate(self._results(work, parts), 1):
            if report:
                report(stage, done, len(parts))
            yield result

    def _results(self, work: Callable[[Part], Result], parts: Sequence[Part]) -> Iterator[Result]:
        if self.client is not None:
            from valuation.cluster import submitter

            yield from _in_order(submitter(self.client, work), parts, 4 * sum(self.client.nthreads().values()) + 1)
        elif self.threads == 1 or len(parts) == 1:
            yield from map(work, parts)
        else:
            pool = ThreadPoolExecutor(self.threads)
            try:
                yield from _in_order(lambda part: pool.submit(work, part), parts, 8 * self.threads)
            finally:
                pool.shutdown(wait=False, cancel_futures=True)
