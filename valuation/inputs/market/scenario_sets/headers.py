"""The columns of a scenario set, under Floorline's names, Moody's, or those of [scenario_columns]."""

import re
from collections.abc import Mapping
from typing import Any

from products.contract.terms import LARGEST, Kind
from scenarios.risk_neutral import INDICES
from valuation.dialect import squash
from valuation.inputs.files.sources import Reading
from valuation.inputs.tables.columns import Column
from valuation.inputs.tables.layout import Heading, Layout, without_unit
from valuation.problems import near_match

SERIES = ("deflator", *INDICES)
MONTHS_IN = {"month": 1, "year": 12}
_LONGEST_YEARS = 200
_STEP = "timestep"  # a count of steps, which does not say how long one is


def _time(name: str) -> Column:
    aliases = (f"{name}s", f"projection_{name}", f"time_{name}s", f"timestep_{name}s")
    return Column(name, Kind.NUMBER, "", high=12 * _LONGEST_YEARS / MONTHS_IN[name], aliases=aliases)


def _index(name: str, *spellings: str) -> Column:
    endings = ("", "_index", "_return", "_returns", "_total_return", "_total_return_index")
    aliases = tuple(stem + ending for stem in (name, *spellings) for ending in endings)
    return Column(name, Kind.NUMBER, "", "ratio", low=-LARGEST, aliases=aliases)


_COLUMNS = (
    Column("scenario", Kind.TEXT, "", aliases=("trial", "simulation", "sim", "path", "scenario_id")),
    *map(_time, MONTHS_IN),
    Column(_STEP, Kind.TEXT, "", aliases=("step", "time", "period", "t")),
    Column("deflator", Kind.NUMBER, "", "ratio", low=-LARGEST, aliases=("discount_factor",)),
    _index("equity", "equities"),
    _index("bonds", "bond"),
    _index("cash"),
)
_MOODYS = {
    "deflator": re.compile(r"ESG\.Economies\..+\.Deflator", re.I),
    "equity": re.compile(r"ESG\.Assets\.EquityAssets\..+\.TotalReturn(Index)?", re.I),
    "bonds": re.compile(r"ESG\.Assets\.FixedIncome\..+\.TotalReturn(Index)?", re.I),
    "cash": re.compile(r"ESG\.Economies\..+\.CashTotalReturn(Index)?", re.I),
}


def _mapping(name: str, header: str) -> str:
    return f'{name} = "{header}"'


class SetLayout(Layout):
    """A time column that is mapped puts the other time columns out of use."""

    def __init__(self, renamed: Mapping[str, str]) -> None:
        unused = {*MONTHS_IN, _STEP} - set(renamed) if set(renamed) & set(MONTHS_IN) else set()
        super().__init__([column for column in _COLUMNS if column.name not in unused], "Scenarios", renamed)

    def heading(self, header: str) -> Heading:
        if (heading := super().heading(header)).names:
            return heading
        unmapped = (name for name in _MOODYS if name not in self.renamed)
        return Heading(tuple(name for name in unmapped if _MOODYS[name].fullmatch(header)))

    def headings(self, headers: list[str], reading: Reading, where: dict[str, Any], warn: bool) -> list[Heading]:
        """Stops unless each column that is needed is there, and only one header could be it."""
        claims: dict[str, list[str]] = {}
        for header in (header for header in headers if not reading.dialect.ignores(header, without_unit(header))):
            for name in self.heading(header).names:
                claims.setdefault(name, []).append(header)
        steps = claims.pop(_STEP, [])
        if fault := self._column_fault(claims, headers) or _time_fault(claims, steps, headers):
            reading.fail(fault, **where)
        reading.notes += [f"{where['file']}: the column {header!r} is ignored" for header in steps]
        taken = [f"{name} from {own}" for name, (own,) in claims.items() if self._is_by_pattern(name, own)]
        if taken:
            reading.notes.append(f"{where['file']}: took {', '.join(taken)}; [scenario_columns] can name others")
        return super().headings(["" if header in steps else header for header in headers], reading, where, warn)

    def _is_by_pattern(self, name: str, header: str) -> bool:
        return name not in self.renamed and squash(header).startswith("esg")

    def _column_fault(self, claims: dict[str, list[str]], headers: list[str]) -> str | None:
        for name, theirs in self.renamed.items():
            if name not in claims:
                hint = near_match(theirs, headers)
                return f"[scenario_columns] takes {name} from {theirs!r}, but there is no such column{hint}"
        for name, rivals in claims.items():
            if len(rivals) > 1:
                mend = f"keep one, or choose it as {_mapping(name, rivals[0])} under [scenario_columns] in the basis"
                return f"{name} could be any of {', '.join(rivals)}; {mend}"
        missing = (name for name in ("scenario", "deflator", "equity") if name not in claims)
        return next((_absent(name, name, headers) for name in missing), None)


def _absent(what: str, key: str, headers: list[str]) -> str:
    mend = f"add it, or name yours as {_mapping(key, 'HEADER')} under [scenario_columns] in the basis"
    return f"there is no column {what}; {mend}. The header has: {', '.join(filter(None, headers[:30]))}"


def _time_fault(claims: dict[str, list[str]], steps: list[str], headers: list[str]) -> str | None:
    times = [name for name in MONTHS_IN if name in claims]
    if len(times) > 1:
        choices = " or ".join(_mapping(name, claims[name][0]) for name in times)
        return f"both month and year are given; say which counts from today by one of {choices} in [scenario_columns]"
    if times:
        return None
    if not steps:
        return _absent("month or year", "month", headers)
    choices = " or ".join(_mapping(name, steps[0]) for name in MONTHS_IN)
    return f"{steps[0]} could count months or years; say which by {choices} under [scenario_columns] in the basis"
