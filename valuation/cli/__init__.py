"""The command line. It imports nothing heavy until a command runs."""

import signal
import sys
from importlib import import_module


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that temporary files are removed too
    import_module("valuation.cli.portfolio_commands")
    import_module("valuation.cli.other_commands").app(prog_name="floorline")
