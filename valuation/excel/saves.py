"""Following a workbook's file, for those who may not install an add-in."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from valuation.excel.actions import StartSheet
from valuation.inputs.files.sources import Reading
from valuation.inputs.files.workbook_file import WorkbookFile
from valuation.results.result import Result
from valuation.workers import Progress

_LOOK_EVERY = 0.25  # seconds


def _stamp(path: Path) -> tuple[int, int, int] | None:
    """None while the file is away, as it is for a moment in a save by renaming."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def saves(path: Path) -> Iterator[None]:
    """Yields at once, and then after each save, once the file has been still for a look. A save that comes while the
    caller is busy is not lost."""
    taken = last = None
    while True:
        now = _stamp(path)
        if now is not None and now == last != taken:
            taken = now
            yield
        last = now
        time.sleep(_LOOK_EVERY)


def run_saved(path: Path, progress: Progress | None = None, threads: int | None = None) -> tuple[str, Result]:
    """The action's name, and its result. The file is read once, so a later save cannot change a run midway."""
    reading = Reading()
    book = WorkbookFile(reading.load(path), path, reading)
    action = StartSheet(book).action()
    result = action.run(book, progress, threads)
    return action.name, replace(result, sources=reading.sources | result.sources)
