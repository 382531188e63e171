"""Refusing a run at once whose scenarios would not fit in memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

from models.core import ModelError

_FOR_THE_REST = 0.9e9  # bytes: the kernels, the threads, and one block of scenarios at work
_UNKNOWN = 8e9  # taken to be free where the system does not say
_CGROUP = Path("/sys/fs/cgroup")


def _kilobytes(file: str, name: str) -> float:
    return 1024 * next(float(line.split()[1]) for line in Path(file).read_text().splitlines() if line.startswith(name))


def free_bytes() -> float:
    """The least that the machine, the container and the process's own limit allow."""
    free = []
    with suppress(AttributeError, ValueError, OSError):
        free.append(float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")))
    with suppress(OSError, StopIteration):
        free.append(_kilobytes("/proc/meminfo", "MemAvailable"))
    with suppress(OSError, ValueError, StopIteration):
        free.append(float((_CGROUP / "memory.max").read_text()) - _kilobytes("/proc/self/status", "VmRSS"))
    with suppress(ImportError, OSError, StopIteration):
        import resource

        for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                free.append(limit - _kilobytes("/proc/self/status", used))
    return min(free, default=_UNKNOWN)


def require_room(scenarios: int, bytes_each: float) -> None:
    free = free_bytes()
    fitting = int(max(free - _FOR_THE_REST, 0.1 * free, 0.0) / bytes_each)
    if scenarios > fitting:
        rounded = fitting - fitting % 10 ** max(int(math.log10(max(fitting, 1))) - 1, 0)
        needed = (scenarios * bytes_each + _FOR_THE_REST) / 1e9
        raise ModelError(
            f"{scenarios:,} scenarios need about {needed:.1f} GB of memory, and {free / 1e9:.1f} GB is free; "
            f"{rounded:,} would fit"
        )
