"""How a column or setting is declared. The reader, the workbook's validation and the docs all follow from it."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import Any

from valuation.inputs.cells import BadCell, date_readings, number_readings, require_sound, text_of
from valuation.inputs.dialect import squash
from valuation.inputs.problems import near_match

_YES_NO = dict.fromkeys(("yes", "y", "true", "t", "1", "ja", "wahr", "oui", "vrai"), 1.0)
_YES_NO |= dict.fromkeys(("no", "n", "false", "f", "0", "nein", "falsch", "non", "faux"), 0.0)
LARGEST = 1e15

# Picks one of a cell's readings, given the name of the setting that would settle it.
Settle = Callable[[str, Mapping[str, Any]], Any]


class Kind(StrEnum):
    TEXT = "text"
    CHOICE = "choice"
    FLAG = "yes or no"
    NUMBER = "number"
    WHOLE = "whole number"
    RATE = "rate"
    DATE = "date"


@dataclass(frozen=True, eq=False)
class Column:
    """Limits are inclusive. A rate of `bare_limit` or more must carry a percent sign, and one above `unusual` gets a
    warning. `words` stand for values. A column of `many` takes a list, separated by semicolons."""

    name: str
    kind: Kind
    note: str
    unit: str = ""
    default: Any = None
    low: float = 0.0
    high: float = LARGEST
    bare_limit: float = 1.0
    unusual: float = math.inf
    choices: tuple[Any, ...] = ()
    words: Mapping[str, Any] = field(default_factory=dict)
    aliases: tuple[str, ...] = ()
    many: bool = False
    future: bool = False  # whether a date with a two-digit year lies ahead

    @property
    def is_numeric(self) -> bool:
        return self.kind in (Kind.NUMBER, Kind.WHOLE, Kind.RATE)

    def pieces(self, cell: Any) -> list[Any]:
        """The items of a list, or the cell alone."""
        if not self.many:
            return [cell]
        if isinstance(cell, list | tuple):
            return list(cell)
        if not isinstance(cell, str):
            return [cell]
        text = text_of(cell)
        return re.split(r";|,\s" + ("|," if text.startswith("[") and ";" not in text else ""), text.strip("[]; "))

    def parse(self, cell: Any, settle: Settle, today: date) -> Any:
        """The value of a cell that is not blank."""
        if self.many:
            values = tuple(self._parse_one(piece, settle, today) for piece in self.pieces(cell))
            if not values:
                raise BadCell("the list is empty; give at least one value")
            return values
        return self._parse_one(cell, settle, today)

    def _parse_one(self, cell: Any, settle: Settle, today: date) -> Any:
        text = text_of(cell)
        require_sound(text)
        if isinstance(cell, list | tuple | dict):
            raise BadCell("give a single value here")
        if self.kind == Kind.TEXT:
            return text
        if self.words and (word := squash(text)) in self.words and (word == text or not word.isdigit()):
            return self.words[word]
        if self.kind == Kind.FLAG:
            if text.lower() not in _YES_NO:
                raise BadCell("write yes or no")
            return _YES_NO[text.lower()]
        if self.kind == Kind.CHOICE:
            for choice in self.choices:
                if squash(choice) == squash(text):
                    return str(choice)
            raise BadCell(f"choose from {', '.join(self.choices)}{near_match(text.lower(), map(str, self.choices))}")
        if self.kind == Kind.DATE:
            readings = date_readings(cell, today.year + 99 * self.future)
            if not readings:
                raise BadCell("this is not a date; write it like 2025-12-31")
            return settle("date_order", readings)
        if isinstance(cell, date):
            raise BadCell("this is a date, not a number; Excel may have converted it, so type the number again")
        numbers = {"point": float(cell), "comma": float(cell)} if type(cell) in (int, float) else number_readings(text)
        if not numbers or not all(map(math.isfinite, numbers.values())):
            raise BadCell("this is not a number; write it like 1234.5, or leave it blank for the default")
        return self.checked(settle("decimal", numbers), "%" in text)

    def checked(self, value: float, has_percent_sign: bool) -> float:
        if self.kind == Kind.RATE and not has_percent_sign and abs(value) >= self.bare_limit:
            raise BadCell(f"this rate is ambiguous; write {value:g}% or {value / 100:g}")
        if self.kind == Kind.WHOLE and abs(value - round(value)) > 1e-9:
            raise BadCell("write a whole number")
        if self.choices and value not in self.choices:
            raise BadCell(f"choose from {', '.join(map(str, self.choices))}")
        if value < self.low:
            tiny = 0 < self.low < 1e-6
            raise BadCell("it must be above 0" if tiny else f"it must be at least {self.show(self.low)}")
        if value > self.high:
            raise BadCell(f"the limit is {self.show(self.high)}")
        return float(round(value)) if self.kind == Kind.WHOLE else value

    def shown_default(self) -> str:
        if self.default is None or isinstance(self.default, str):
            return self.default or ""
        return (
            ("yes" if self.default else "no")
            if self.kind == Kind.FLAG
            else "; ".join(map(self.show, self.pieces(self.default)))
        )

    def show(self, value: float) -> str:
        return f"{value * 100:g}%" if self.kind == Kind.RATE else f"{value:,.15g}"


def settle_by(preferred: Callable[[str], str | None], strict: Callable[[str], bool]) -> Settle:
    """`preferred` names a setting's convention; a `strict` one was set by the user and admits no other."""
    mends = {"decimal": "point or comma", "date_order": "dmy or mdy"}

    def settle(setting: str, readings: Mapping[str, Any]) -> Any:
        values = list(dict.fromkeys(readings.values()))
        if len(values) == 1 and (len(readings) > 1 or not strict(setting)):
            return values[0]
        choice = preferred(setting)
        if choice and choice in readings:
            return readings[choice]
        if len(values) == 1:
            raise BadCell(f"this does not fit {setting} = {choice}; mend the value or the setting")
        raise BadCell(
            f"this is ambiguous: it could be {values[0]} or {values[1]}; set {setting} to {mends[setting]}, "
            f"by --{setting.replace('_', '-')} or under [files] in the basis"
        )

    return settle
