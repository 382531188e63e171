"""The settings that settle what a file leaves ambiguous, and the spelling of names."""

import re
import unicodedata
from dataclasses import dataclass

from valuation.inputs.problems import InputError


@dataclass(frozen=True)
class Dialect:
    """None lets the file's own content decide. `decimal` is point or comma, and `date_order` dmy or mdy."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "decimal", {".": "point", ",": "comma"}.get(self.decimal or "", self.decimal))
        for name, choices in (("decimal", ("point", "comma")), ("date_order", ("dmy", "mdy"))):
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} is {getattr(self, name)!r}; it must be {' or '.join(choices)}")

    def over(self, other: "Dialect") -> "Dialect":
        return Dialect(**{name: value or getattr(other, name) for name, value in vars(self).items()})


def folded(name: str) -> str:
    """A name without case, however its accents and letter widths were stored."""
    return unicodedata.normalize("NFKC", name).casefold()


def squash(name: object) -> str:
    """A name without case, spacing or punctuation, so that "Fund Value" and "fund_value" agree."""
    return re.sub(r"[\W_]+", "", folded(str(name)))
