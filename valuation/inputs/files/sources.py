"""Where rows of cells come from: text files, workbooks, Parquet files and data frames."""

import codecs
import csv
import hashlib
import io
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn, Protocol

from valuation.dialect import Dialect
from valuation.problems import InputError, Problem

MAX_ROWS = 20_000_000
SEPARATORS = ",;\t|"
UNCLOSED_QUOTE = "#UNCLOSED_QUOTE"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
Rows = Iterator[tuple[int, Sequence[Any]]]  # each row's number as the user sees it, and its cells


@dataclass
class Reading:
    """What has been found while reading one run's inputs. `sources` maps each file read to its SHA-256, and
    `units_sought` holds the keys under which a table would have taken a unit from the settings."""

    dialect: Dialect = field(default_factory=Dialect)
    today: date = field(default_factory=date.today)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sources: dict[str, str] = field(default_factory=dict)
    units_sought: set[str] = field(default_factory=set)

    def fail(self, message: str, file: object = "", **where: Any) -> NoReturn:
        """Stops on a problem past which nothing can be read."""
        raise InputError([*self.problems, Problem(message, str(file), **where)], self.notes)

    def finish(self) -> None:
        if self.problems:
            files = list(dict.fromkeys((problem.file, problem.sheet) for problem in self.problems))
            ordered = sorted(self.problems, key=lambda p: (files.index((p.file, p.sheet)), p.row or 0))
            raise InputError(ordered, self.notes)

    def attempt(self, read: Callable[[], Any]) -> Any:
        """Reads one file of several, so that its failure does not hide the problems of the others."""
        try:
            return read()
        except InputError as error:
            self.problems = list(error.problems)
            return None

    def load(self, path: Path) -> bytes:
        try:
            data = path.read_bytes()
        except FileNotFoundError:
            self.fail("there is no such file; check the name and the folder", path)
        except (OSError, ValueError) as error:
            self.fail(
                "this is a folder, not a file" if os.path.isdir(path) else f"the file cannot be read ({error})", path
            )
        if not data[:4096].strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe") and len(data) < 4096:
            self.fail("the file is empty", path)
        self.sources[str(path.resolve())] = hashlib.sha256(data).hexdigest()
        return data

    def encoding_of(self, data: bytes, path: Path) -> str:
        marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
        head = data[:2000].rstrip(b"\0")
        if not marked and head.count(0) > len(head) / 4:
            marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        if not marked and re.search(rb"[\x00\x02-\x06]", head):
            self.fail("this is not a text file or an xlsx workbook; save it as CSV or xlsx", path)
        for name in [marked] if marked else [self.dialect.encoding] if self.dialect.encoding else ["utf-8", "cp1252"]:
            try:
                data.decode(name)
            except (UnicodeError, LookupError):
                continue
            if name == "cp1252" and not self.dialect.encoding:
                self.notes.append(
                    f"{path.name} is not UTF-8 and was read as Windows-1252; if names look wrong, set encoding"
                )
            return name
        self.fail("the text cannot be decoded; set encoding (such as cp1250) by --encoding, or save it as UTF-8", path)

    def text(self, path: Path) -> str:
        data = self.load(path)
        return data.decode(self.encoding_of(data, path))


class Port(Protocol):
    """A workbook, whether it is a file or is open in Excel."""

    name: str
    folder: Path

    @property
    def sheet_names(self) -> list[str]: ...

    @property
    def hidden_sheets(self) -> list[str]: ...

    def rows(self, sheet: str) -> Rows:
        """A merged range's value stands in its first column in every row, and as Spanned in its other columns."""


@dataclass(frozen=True)
class Sheet:
    """One way to read a source as rows: a sheet of a workbook, or a text file under one separator."""

    rows: Callable[[], Rows]
    file: str
    name: str = ""
    separator: str = ""
    hidden: bool = False

    @classmethod
    def of(cls, port: Port, name: str) -> "Sheet":
        return cls(lambda: port.rows(name), port.name, name, hidden=name in port.hidden_sheets)

    def head(self, count: int = 60) -> list[tuple[int, Sequence[Any]]]:
        """The first rows that are not blank."""
        return list(islice((row for row in self.rows() if any(cell not in (None, "") for cell in row[1])), count))


@dataclass(frozen=True, eq=False)
class TextRows:
    """The rows of a text file, or of a piece of it that starts on line `first`."""

    data: bytes
    encoding: str
    separator: str
    path: Path
    reading: Reading
    first: int = 1

    def __call__(self) -> Rows:
        lines = io.TextIOWrapper(io.BytesIO(self.data), self.encoding, newline="")
        reader, number = csv.reader(lines, delimiter=self.separator, skipinitialspace=True), self.first
        try:
            for row in reader:
                following = self.first + reader.line_num
                # A quote that is never closed would swallow the rows below it.
                if following > number + 1 and any(cell.count(self.separator) > 2 and "\n" in cell for cell in row):
                    row = [*row, UNCLOSED_QUOTE]
                yield number, row
                number = following
        except csv.Error as error:
            mend = f"this line cannot be read ({error}); look for a stray quotation mark"
            self.reading.fail(mend, self.path, row=number)


def text_sheets(data: bytes, path: Path, reading: Reading) -> list[Sheet]:
    if data.count(b"\n") > MAX_ROWS + 100:
        reading.fail(f"the limit is {MAX_ROWS:,} rows; split the file", path)
    encoding = reading.encoding_of(data, path)
    csv.field_size_limit(2**24)
    return [Sheet(TextRows(data, encoding, each, path, reading), str(path), separator=each) for each in SEPARATORS]
