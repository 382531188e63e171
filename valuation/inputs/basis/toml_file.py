"""A TOML file, as people save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from valuation.inputs.files.sources import Reading


def read_toml(path: Path, reading: Reading) -> dict[str, Any]:
    text = re.sub("\r\n?", "\n", reading.text(path)).rstrip("\0\x1a")
    text = re.sub(r"(?m)^[^\n\"']+", lambda bare: bare[0].replace("\u00a0", " "), text)  # as pasted from a web page
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        mend = 'put text and percentages in straight quotes, as in "3%", use a decimal point, and write paths with /'
        reading.fail(
            f"this is not valid TOML ({error}); {mend}", path, row=int(number[1]) if number else None, value=line
        )
