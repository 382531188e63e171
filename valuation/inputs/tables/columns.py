"""How the cells of a declared column or setting are read."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from products.contract.terms import Kind, Term
from valuation.dialect import squash
from valuation.inputs.files.cells import (
    BadCell,
    Formatted,
    Percentage,
    date_readings,
    has_own_scale,
    is_dash,
    number_readings,
    require_sound,
    text_of,
)
from valuation.inputs.tables.age_bands import figures_in, is_by_age, parse_bands
from valuation.inputs.tables.conversion import AS_WRITTEN, Conversion, conversion_of, span_of
from valuation.inputs.tables.units import Dimension, parse_unit, tenor_in_years
from valuation.problems import near_match

_YES_NO = dict.fromkeys(("yes", "y", "true", "t", "1", "ja", "wahr", "oui", "vrai"), 1.0)
_YES_NO |= dict.fromkeys(("no", "n", "false", "f", "0", "nein", "falsch", "non", "faux"), 0.0)
_WHOLE_AFTER_CONVERSION = 0.05  # 2.083 years are 25 months

# Picks one of a cell's readings, given the name of the setting that would settle it.
Settle = Callable[[str, Mapping[str, Any]], Any]


@dataclass(frozen=True, eq=False)
class Column(Term):
    """A term, or any other column or setting, with the reading of its cells."""

    @classmethod
    def of(cls, term: Term) -> "Column":
        return cls(**vars(term))

    @property
    def dimension(self) -> Dimension:
        if self.kind == Kind.RATE or self.unit in ("share", "ratio"):
            return Dimension.SHARE
        if self.unit.startswith("money"):
            return Dimension.MONEY
        return Dimension.TIME if span_of(self.unit) else Dimension.NUMBER

    def conversion(self, unit: str) -> Conversion:
        """From figures in this unit. Raises BadUnit if it is unknown or does not fit."""
        if not unit or unit.strip("()") == self.unit:
            return AS_WRITTEN
        return conversion_of(
            parse_unit(unit, self.dimension, self.remarks), self.dimension, self.unit, self.compounding
        )

    def oddity(self, value: float) -> str | None:
        """Why a value deserves a second look."""
        if math.isinf(value) or self.unusually_low <= value <= self.unusual:
            return None
        side = f"above {self.show(self.unusual)}" if value > self.unusual else f"below {self.show(self.unusually_low)}"
        in_percent = f", and that {value:g}% was not" if self.kind == Kind.RATE and abs(value) < 1 else ""
        return f"{self.name} is {self.show(value)}, which is {side}; check that it is meant{in_percent}"

    @property
    def is_numeric(self) -> bool:
        return self.kind in (Kind.NUMBER, Kind.WHOLE, Kind.RATE)

    @property
    def takes_lists(self) -> bool:
        return self.many or self.by_age

    def figures(self, value: Any) -> Any:
        """A value that was read, without its ages."""
        return value[1::2] if self.by_age and isinstance(value, tuple) else value

    def pieces(self, cell: Any) -> list[Any]:
        """The items of a list, or the cell alone."""
        if self.by_age and is_by_age(cell):
            return figures_in(cell)
        if not self.many:
            return [cell]
        if isinstance(cell, list | tuple):
            return list(cell)
        if not isinstance(cell, str):
            return [cell]
        text = text_of(cell)
        return re.split(r";|,\s" + ("|," if text.startswith("[") and ";" not in text else ""), text.strip("[]; "))

    def parse(self, cell: Any, settle: Settle, today: date, conversion: Conversion = AS_WRITTEN) -> Any:
        """The value of a cell that is not blank."""
        if self.by_age and is_by_age(cell):
            return parse_bands(cell, lambda figure: self._number(figure, figure, settle, conversion))
        if self.many:
            values = tuple(self._parse_one(piece, settle, today, conversion) for piece in self.pieces(cell))
            if not values:
                raise BadCell("the list is empty; give at least one value")
            return values
        return self._parse_one(cell, settle, today, conversion)

    def _parse_one(self, cell: Any, settle: Settle, today: date, conversion: Conversion) -> Any:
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
        return self._number(cell, text, settle, conversion)

    def _dash(self) -> float:
        by_default = self.dimension == Dimension.MONEY or self.default in (0, (0,))
        if not (by_default if self.dash_is_zero is None else self.dash_is_zero):
            raise BadCell("a dash here could be 0 or a missing figure; write the number, or leave it blank")
        return 0.0

    def _number(self, cell: Any, text: str, settle: Settle, conversion: Conversion) -> float:
        if is_dash(text):
            return self.checked(self._dash())
        if (span := span_of(self.unit)) and (years := tenor_in_years(text)) is not None:
            return self.checked(round(years / span, 12), _WHOLE_AFTER_CONVERSION)
        is_typed = isinstance(cell, int | float)
        numbers = {"point": float(cell), "comma": float(cell)} if is_typed else number_readings(text)
        if not numbers or not all(map(math.isfinite, numbers.values())):
            raise BadCell("this is not a number; write it like 1234.5, or leave it blank for the default")
        value, is_share = settle("decimal", numbers), isinstance(cell, Percentage) or has_own_scale(text)
        if is_share and value and self.dimension in (Dimension.MONEY, Dimension.TIME):
            raise BadCell(f"this is a percentage, but the column is in {self.unit}; write the figure itself")
        if is_share or isinstance(cell, Formatted):
            conversion = conversion.unscaled()
        if self.kind == Kind.RATE and conversion.unit.parts is None and abs(value) >= self.bare_limit:
            mend = f"write {value:g}% or {value / 100:g}, or give the unit in the header, as (%) or (per 1000)"
            raise BadCell(f"this rate is ambiguous; {mend}")
        return self.checked(float(conversion(value)), _WHOLE_AFTER_CONVERSION if conversion.unit.span else 1e-9)

    def checked(self, value: float, from_whole: float = 1e-9) -> float:
        if self.kind == Kind.WHOLE and abs(value - round(value)) > from_whole:
            raise BadCell(f"write a whole number{f' of {self.unit}' if span_of(self.unit) else ''}")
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
