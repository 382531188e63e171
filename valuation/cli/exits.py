"""Messages on standard error, and exit statuses."""

import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

import typer

from valuation.output.stopping import last_written, what_was_written
from valuation.problems import InputError, InputWarning

FAILURE, BAD_INPUT, CHECK_FAILED = 1, 2, 3


class PrintingError(Exception):
    """Standard output cannot be written. It is no OSError, so that it is not taken for a fault of an output file."""


def _give_up_on(stream: TextIO) -> None:
    """Python would try what is left in the buffer again at exit, print the error, and change the exit status."""
    with suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def say(text: str) -> None:
    if sys.stderr is None:  # it was closed, and `print` would turn to standard output
        return
    try:
        print(text, file=sys.stderr, flush=True)
    except OSError:
        _give_up_on(sys.stderr)


@contextmanager
def printing() -> Iterator[None]:
    """Around whatever prints to standard output."""
    try:
        try:
            yield
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except OSError as error:
        _give_up_on(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise
        raise PrintingError(error.strerror) from error


def _explain(error: Exception) -> str:
    if isinstance(error, PrintingError):
        return f"cannot write to standard output: {error}; {what_was_written()}"
    if isinstance(error, OSError):
        return str(error)
    return f"{type(error).__name__}: {error} (set FLOORLINE_DEBUG=1 for details)"


def say_failure(error: Exception) -> None:
    if not isinstance(error, InputError):
        if os.environ.get("FLOORLINE_DEBUG"):
            traceback.print_exception(error)
        say(f"error: {_explain(error)}")
        return
    for note in error.notes:
        say(f"warning: {note}")
    many = len(error.problems) > 1
    say(f"{len(error.problems):,} problems; nothing was written:\n{error}" if many else f"error: {error}")


@contextmanager
def guarded() -> Iterator[None]:
    """Exit status 2 for bad input and 1 for anything else, with no traceback unless FLOORLINE_DEBUG is set."""
    last_written.clear()
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # they are printed as notes
            yield
    except InputError as error:
        say_failure(error)
        sys.exit(BAD_INPUT)
    except typer.Exit:
        raise
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        sys.exit(FAILURE)
    except Exception as error:
        if os.environ.get("FLOORLINE_DEBUG"):
            raise
        say_failure(error)
        sys.exit(FAILURE)
