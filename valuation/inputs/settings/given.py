"""The values of a basis's keys, as given in TOML, in a dictionary or on the workbook's Basis sheet."""

import copy
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from models.assumptions import SEXES
from products.contract.terms import Kind
from valuation.dialect import folded, squash
from valuation.inputs.files.cells import BadCell, text_of
from valuation.inputs.files.sources import Reading
from valuation.inputs.policies.columns import PLAN_COLUMNS, POLICY_COLUMNS, for_product
from valuation.inputs.policies.funds import SHARE_COLUMNS
from valuation.inputs.policies.holdings import PREFIX, fund_in
from valuation.inputs.policies.plans import KEY_PARTS
from valuation.inputs.settings.keys import SET_COLUMNS, SETTINGS, SHOCK_COLUMNS
from valuation.inputs.tables.columns import Column, settle_by
from valuation.inputs.tables.conversion import AS_WRITTEN
from valuation.inputs.tables.units import BadUnit
from valuation.problems import Problem, near_match

_SCENARIO_SERIES = tuple(
    Column(name, Kind.TEXT, "") for name in ("scenario", "month", "year", "deflator", "equity", "bonds", "cash")
)
_BY_KEY = {squash(key): column for column in SETTINGS for key in (column.name, *column.aliases)}
_BY_AGE = {squash(column.name) for column in POLICY_COLUMNS if column.by_age}
_SECTIONS = {"plans": PLAN_COLUMNS[1:], "funds": SHARE_COLUMNS, "sensitivities": SHOCK_COLUMNS}


@dataclass(frozen=True)
class Entry:
    """One key, split at its dots, with its raw value, its place, and any unit that stands beside it."""

    path: tuple[str, ...]
    value: Any
    where: Problem
    unit: str = ""


def flatten(tree: Mapping[str, Any], file: str, above: tuple[str, ...] = ()) -> Iterator[Entry]:
    for key, value in tree.items():
        path = (*above, str(key))
        if isinstance(value, Mapping) and not value and squash(key) == "dynamiclapse":
            value = True  # a bare [decrements.dynamic_lapse] section turns it on
        if isinstance(value, Mapping) and not value and above and squash(above[0]) == "funds":
            yield Entry((*path, SHARE_COLUMNS[0].name), None, Problem("", file))  # a bare section is a fund too
        elif isinstance(value, Mapping) and not value and len(path) == 2 and squash(path[0]) == "assumptions":
            yield Entry((*path, SET_COLUMNS[0].name), None, Problem("", file))  # and a bare set is the basis's own
        elif isinstance(value, Mapping) and not (len(path) > 2 and squash(key) in _BY_AGE):
            yield from flatten(value, file, path)
        else:
            yield Entry(path, value, Problem("", file))


def _depends_on_others(entry: Entry) -> bool:
    """The file conventions bear on every other key, and a plan's product on its terms, so those are read first."""
    return squash(entry.path[0]) != "files" and squash(entry.path[-1]) != "product"


class Settings:
    """The parsed keys of a basis. `named` holds the open sections: plans, funds and sensitivities by name. `sets`
    has what each set of assumptions gives in place of the basis's keys."""

    def __init__(self, entries: list[Entry], reading: Reading) -> None:
        self.reading = reading
        self.given: dict[str, Any] = {}
        self.shown: dict[str, Any] = {}
        self.places: dict[str, Problem] = {}
        self.columns: dict[str, str] = {}
        self.scenario_columns: dict[str, str] = {}
        self.units: dict[str, str] = {}
        self.named: dict[str, dict[str, dict[str, Any]]] = {section: {} for section in _SECTIONS}
        self.sets: dict[str, dict[str, Any]] = {}
        self.inherited: set[str] = set()
        self._prefix = ""
        for entry in sorted(entries, key=_depends_on_others):
            key = ".".join(entry.path)
            shown = "" if isinstance(entry.value, pd.DataFrame) else text_of(entry.value)
            try:
                self._take(entry, replace(entry.where, column=key, value=shown))
            except (BadCell, BadUnit) as fault:
                reading.problems.append(replace(entry.where, message=str(fault), column=key, value=shown))
                self.places[getattr(_BY_KEY.get(squash(key)), "name", key)] = entry.where

    def _parse(self, column: Column, entry: Entry) -> Any:
        value = entry.value
        if isinstance(value, pd.DataFrame) and column.kind == Kind.TEXT:
            return value
        if column.name == "files.decimal":
            value = {".": "point", ",": "comma"}.get(text_of(value), value)

        def chosen(setting: str) -> str | None:
            return getattr(self.reading.dialect, setting) or self.given.get(f"files.{setting}")

        value = value.tolist() if hasattr(value, "tolist") else value
        has_comma = any("," in str(item) for item in (value if isinstance(value, list | tuple) else [value]))
        settle = settle_by(lambda setting: chosen(setting) or (None if has_comma else "point"), lambda _: False)
        unit = f"{entry.unit} {' '.join(re.findall('[%‰]', entry.path[-1]))}".strip()
        conversion = column.conversion(unit) if column.is_numeric else AS_WRITTEN
        horizon = date(date.today().year + 5, 1, 1)  # a two-digit year may lie a few years ahead
        parsed = column.parse(str(value) if isinstance(value, bool) else value, settle, horizon, conversion)
        if isinstance(parsed, float) and (oddity := column.oddity(parsed)):
            self.reading.notes.append(oddity)
        return parsed

    def _take(self, entry: Entry, where: Problem) -> None:
        section, key = squash(entry.path[0]), where.column
        if section == "funds" and len(entry.path) > 2:
            self.named[section].setdefault(".".join(entry.path[1:-1]), {})
            self.places.setdefault(".".join((section, *entry.path[1:-1])), where)
        if section == "assumptions" and len(entry.path) > 2:
            self.sets.setdefault(self._set_named(entry.path[1]), {})
        if entry.value is None or (isinstance(entry.value, str) and not entry.value.strip()):
            return
        if section in _SECTIONS and len(entry.path) > 2:
            self._take_named(section, entry, where)
        elif section == "assumptions":
            self._take_into_set(entry, where)
        elif section == "funds" and len(entry.path) == 2:
            raise BadCell("give a fund its shares under its name, as in funds.Balanced.equity_share")
        elif section == "columns" and (fund := fund_in(".".join(entry.path[1:]))):
            self._map_column(PREFIX + fund, entry.value)
            self.places[f"columns.{PREFIX}{fund}"] = where
        elif section == "columns" and len(entry.path) == 2:
            self._map_column(_find(entry.path[1], POLICY_COLUMNS).name, entry.value)
        elif section == "scenariocolumns" and len(entry.path) == 2:
            self.scenario_columns[_find(entry.path[1], _SCENARIO_SERIES).name] = text_of(entry.value)
        elif section == "units" and len(entry.path) > 1:
            self.units[".".join(entry.path[1:])] = text_of(entry.value)
        elif column := _BY_KEY.get(squash(key)):
            if column.name in self.places:
                raise BadCell("this key is given twice; remove one")
            key, self.given[column.name], self.places[column.name] = (
                column.name,
                self._parse(column, entry),
                where,
            )
        else:
            names = [column.name for column in SETTINGS]
            elsewhere = [name for name in names if squash(name.rpartition(".")[2]) == squash(entry.path[-1])]
            raise BadCell(
                f"there is no such key{near_match(key.lower(), names) or near_match(''.join(elsewhere[:1]), elsewhere)}"
            )
        self.shown[key] = "(data frame)" if isinstance(entry.value, pd.DataFrame) else self.given.get(key, entry.value)

    def _take_named(self, section: str, entry: Entry, where: Problem) -> None:
        name = ".".join(entry.path[1:-1])
        column = for_product(_find(entry.path[-1], _SECTIONS[section]), self._product_of(entry.path[1:-1]))
        terms = self.named[section].setdefault(name, {})
        if section == "funds" and column.name in terms:
            raise BadCell("this key is given twice; remove one")
        terms[column.name] = self._parse(column, entry)
        self.places[f"{section}.{name}.{column.name}"] = where

    def _set_named(self, name: str) -> str:
        """As it was first spelt."""
        return next((known for known in self.sets if folded(known) == folded(name)), name)

    def _take_into_set(self, entry: Entry, where: Problem) -> None:
        if len(entry.path) < 3:
            raise BadCell("give a set its keys under its name, as in assumptions.Smokers.mortality_multiplier")
        name, column = self._set_named(entry.path[1]), _find(".".join(entry.path[2:]), SET_COLUMNS, "key")
        key = column.aliases[0]
        if key in self.sets[name]:
            raise BadCell("this key is given twice; remove one")
        self.sets[name][key] = self._parse(replace(column, name=f"assumptions.{name}.{column.name}"), entry)
        self.places[f"assumptions.{name}.{key}"] = where

    def with_set(self, name: str) -> "Settings":
        """A set's key takes the place of the same one, and of its rivals: a table for both sexes and those by sex, or
        the switch of dynamic lapse and its terms."""
        own, changed = self.sets[name], copy.copy(self)
        rivals = {mine.rpartition(".")[0] for mine in own}  # as `mortality` is to `mortality.M`
        rivals |= {f"{mine}.{sex}" for mine in own for sex in SEXES}
        changed.given = {key: value for key, value in self.given.items() if key not in rivals} | own
        changed.inherited, changed.shown = changed.given.keys() - own.keys(), {}
        changed._prefix = f"assumptions.{name}."
        return changed

    def _product_of(self, plan: tuple[str, ...]) -> str | None:
        """The plan's own, or that of its nearest parent."""
        lineage = (self.named["plans"].get(".".join(plan[:count]), {}) for count in range(len(plan), 0, -1))
        return next((terms["product"] for terms in lineage if "product" in terms), None)

    def _map_column(self, name: str, theirs: Any) -> None:
        """A plan's key may be several columns: a list in TOML, or names separated by semicolons."""
        is_list = isinstance(theirs, list | tuple)
        headers = theirs if is_list else text_of(theirs).split(";") if name == "plan" else [theirs]
        names = (name, *KEY_PARTS) if name == "plan" else (name,)
        if not 0 < len(headers) <= len(names):
            raise BadCell(f"name one column; only plan takes several, up to {1 + len(KEY_PARTS)}")
        self.columns |= dict(zip(names, map(text_of, headers)))

    def __getitem__(self, key: str) -> Any:
        return self.given.get(key, _BY_KEY[squash(key)].default)

    def section(self, prefix: str) -> dict[str, Any]:
        return {key[len(prefix) + 1 :]: value for key, value in self.given.items() if key.startswith(prefix + ".")}

    def fault(self, key: str, message: str, file: str = "") -> None:
        key = self._prefix + key
        self.reading.problems.append(replace(self.places.get(key, Problem("", file)), message=message, column=key))


def setting_column(key: str) -> Column:
    return _BY_KEY[squash(key)]


def _find(name: str, columns: tuple[Column, ...], what: str = "column") -> Column:
    for column in columns:
        if squash(name) in map(squash, (column.name, *column.aliases)):
            return column
    raise BadCell(f"there is no {what} {name!r}{near_match(name, (column.name for column in columns))}")
