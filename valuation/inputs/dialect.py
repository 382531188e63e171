"""The settings that settle what a file leaves ambiguous, and the spelling of names."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    """None lets the file's own content decide. `decimal` is point or comma, and `date_order` dmy or mdy."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def over(self, other: "Dialect") -> "Dialect":
        return Dialect(**{name: value or getattr(other, name) for name, value in vars(self).items()})


def squash(name: object) -> str:
    """A name without case, spacing or punctuation, so that "Fund Value" and "fund_value" agree."""
    return re.sub(r"[\W_]+", "", str(name).casefold())
