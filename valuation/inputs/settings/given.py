"""The keys of a basis, and their values as given in TOML, in a dictionary or on the workbook's Basis sheet."""

import copy
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from models.assumptions import SEXES
from models.factors import DEFAULT_BOND_TERM
from models.measures import Measure
from models.smoothing import CONVERGENCE, FIRST_SMOOTHING_POINT, Extrapolation
from products.contract.terms import ALL, MAX_YEARS, OF_FUND, Kind
from templates import RULE_SETS
from valuation.dialect import folded, squash
from valuation.inputs.files.cells import BadCell, text_of
from valuation.inputs.files.sources import Reading
from valuation.inputs.market.curves import UNUSUAL_RATES
from valuation.inputs.market.factors import FACTOR_COLUMNS
from valuation.inputs.policies.columns import PLAN_COLUMNS, POLICY_COLUMNS, for_product
from valuation.inputs.policies.funds import SHARE_COLUMNS
from valuation.inputs.policies.holdings import PREFIX, fund_in
from valuation.inputs.policies.plans import KEY_PARTS
from valuation.inputs.settings.mortality import MORTALITY_SETTINGS
from valuation.inputs.tables.columns import Column, settle_by
from valuation.inputs.tables.conversion import AS_WRITTEN
from valuation.inputs.tables.units import CONTINUOUS, BadUnit
from valuation.problems import Problem, near_match


def _correlation(name: str, between: str) -> Column:
    return Column(f"real_world.{name}_correlation", Kind.NUMBER, f"Between {between}", default=0.0, low=-1, high=1)


def _share(name: str, default: float | None) -> Column:
    return Column(
        f"alm.{name}", Kind.RATE, f"Share of the general account in {name}", "share", default, high=1, bare_limit=ALL
    )


SETTINGS = (
    Column("valuation_date", Kind.DATE, "Needed when policies carry dates, and for mortality improvement"),
    Column("market.model", Kind.TEXT, "The process, such as vg(sigma=0.2, nu=0.25, theta=-0.2)"),
    Column("market.measure", Kind.CHOICE, "The martingale measure", default="mean-correcting", choices=tuple(Measure)),
    Column(
        "market.rate",
        Kind.RATE,
        "Flat and continuously compounded; give this or curve",
        "a year",
        low=-0.2,
        high=0.5,
        unusual=UNUSUAL_RATES[1],
        unusually_low=UNUSUAL_RATES[0],
        compounding=CONTINUOUS,
    ),
    Column(
        "market.curve",
        Kind.TEXT,
        "A table of maturity and rate or par_rate, an EIOPA workbook, or a sheet of this workbook",
    ),
    Column("market.curve_name", Kind.TEXT, "The country or currency in an EIOPA workbook, such as Euro"),
    Column("market.volatility_adjustment", Kind.FLAG, "Take EIOPA's curve with the volatility adjustment", default=0.0),
    Column(
        "market.ultimate_forward_rate",
        Kind.RATE,
        "Extrapolate the curve to this rate",
        "a year",
        high=0.2,
        unusual=0.08,
        aliases=("market.ufr",),
    ),
    Column(
        "market.extrapolation",
        Kind.CHOICE,
        "To the ultimate forward rate; blank is smith_wilson, and the 2027 rules take the other",
        choices=tuple(Extrapolation),
    ),
    Column(
        "market.first_smoothing_point",
        Kind.NUMBER,
        "Where that extrapolation starts; it must be a point of the curve",
        "years",
        FIRST_SMOOTHING_POINT,
        low=1e-9,
        high=150,
    ),
    Column("market.smoothing_alpha", Kind.RATE, "Its speed of convergence", "share", CONVERGENCE, low=0.01, high=0.99),
    Column(
        "market.smith_wilson_alpha", Kind.NUMBER, "Speed of convergence; blank follows EIOPA's rule", low=0.01, high=5
    ),
    Column(
        "market.last_liquid_point",
        Kind.NUMBER,
        "Points of the curve beyond this are left out",
        "years",
        low=1e-9,
        high=200,
    ),
    Column(
        "market.dividend_yield",
        Kind.RATE,
        "Continuous; applies to the index, while funds reinvest",
        "a year",
        0.0,
        -0.2,
        0.5,
        unusual=0.1,
        unusually_low=-0.02,
        compounding=CONTINUOUS,
    ),
    *(replace(column, name=f"market.{column.name}") for column in FACTOR_COLUMNS),
    Column(
        "market.bond_term",
        Kind.NUMBER,
        "Term of the zero-coupon bonds that funds hold, renewed monthly",
        "years",
        DEFAULT_BOND_TERM,
        low=1 / 12,
        high=100,
    ),
    *MORTALITY_SETTINGS,
    Column(
        "decrements.lapse",
        Kind.RATE,
        "By policy year; the last repeats",
        "a year",
        (0.0,),
        high=1,
        bare_limit=ALL,
        many=True,
    ),
    Column(
        "decrements.dynamic_lapse",
        Kind.FLAG,
        "Lapse rate × clip(1 - slope × (guarantee / fund - threshold), low, high)",
        default=0.0,
    ),
    Column("decrements.dynamic_lapse.slope", Kind.NUMBER, "Blank is 1.25", high=100),
    Column("decrements.dynamic_lapse.threshold", Kind.NUMBER, "Blank is 1.1", high=10),
    Column("decrements.dynamic_lapse.low", Kind.NUMBER, "Blank is 0.5", high=10),
    Column("decrements.dynamic_lapse.high", Kind.NUMBER, "Blank is 1", high=10),
    Column("expenses.per_policy", Kind.NUMBER, "Paid monthly in advance", "money a year", 0.0),
    Column("expenses.inflation", Kind.RATE, "Of the expense", "a year", 0.0, low=-0.2, high=0.5, unusual=0.2),
    Column(
        "expenses.commission",
        Kind.RATE,
        "Of each premium, by policy year; the last repeats",
        "share",
        (0.0,),
        high=2,
        many=True,
        remarks="of (?:each |the )?(?:gross )?premiums?|by (?:policy )?year",
    ),
    Column(
        "expenses.of_fund",
        Kind.RATE,
        "Of the fund or account, paid monthly in advance by the insurer",
        "a year",
        0.0,
        high=0.2,
        unusual=0.03,
        remarks=OF_FUND,
    ),
    Column("real_world.model", Kind.TEXT, "The process of the scenarios; blank is the market's"),
    Column(
        "real_world.expected_return",
        Kind.RATE,
        "Continuous and total; blank follows the model's mu, or else the forward rates",
        "a year",
        low=-0.5,
        high=0.9,
        unusual=0.2,
        unusually_low=-0.05,
        compounding=CONTINUOUS,
    ),
    Column(
        "real_world.rate_volatility",
        Kind.RATE,
        "Standard deviation of a parallel shift after one year",
        "a year",
        0.0,
        high=0.05,
        unusual=0.03,
    ),
    Column(
        "real_world.volatility_of_volatility",
        Kind.RATE,
        "Standard deviation of the log of a scale on the process after one year",
        "a year",
        0.0,
        high=5,
        bare_limit=2,
    ),
    Column(
        "real_world.volatility_persistence",
        Kind.NUMBER,
        "Share of the log scale that lasts from one year to the next",
        "share",
        0.5,
        high=1,
    ),
    _correlation("equity_rate", "the year's return and its rate shift"),
    _correlation("equity_volatility", "the year's return and its volatility move"),
    _correlation("rate_volatility", "the rate shift and the volatility move"),
    Column(
        "alm.years",
        Kind.WHOLE,
        "Length of the projection; blank is 10, or up to the last maturity if sooner",
        "years",
        low=1,
        high=MAX_YEARS,
    ),
    _share("cash", None),
    _share("bonds", 0.0),
    _share("equity", 0.0),
    Column(
        "alm.bond_term",
        Kind.NUMBER,
        "Term of the zero-coupon bonds, renewed monthly",
        "years",
        10.0,
        low=1 / 12,
        high=100,
    ),
    Column("alm.funding_ratio", Kind.RATE, "Assets over liabilities today", "ratio", 1.1, high=10, bare_limit=10),
    Column("alm.initial_surplus", Kind.NUMBER, "In place of funding_ratio", "money", low=-1e15),
    Column("alm.trading_cost", Kind.RATE, "Of each change in the hedge", "share", 0.001, high=0.1),
    Column(
        "stress.symmetric_adjustment",
        Kind.RATE,
        "Added to the equity shock; EIOPA publishes it monthly",
        "share",
        low=-0.2,
        high=0.2,
        unusual=0.13,
        unusually_low=-0.13,
    ),
    Column("stress.rules", Kind.TEXT, f"{', '.join(RULE_SETS)} or a rule file; blank is the first"),
    Column("stress.compare_with", Kind.TEXT, "Further rules, to set beside those", many=True),
    Column(
        "stress.risk_margin",
        Kind.CHOICE,
        "How later capital is found: by drivers, or by full revaluation along the forward path",
        default="drivers",
        choices=("drivers", "full"),
    ),
    Column("files.decimal", Kind.CHOICE, "Settles numbers such as 1,234", choices=("point", "comma")),
    Column("files.date_order", Kind.CHOICE, "Settles dates such as 03/04/2025", choices=("dmy", "mdy")),
    Column("files.encoding", Kind.TEXT, "Of text files that are not Unicode, such as cp1250"),
    Column("files.sheet", Kind.TEXT, "The sheet that holds the policies"),
    Column("files.ignore", Kind.TEXT, "Columns to leave unread, without a warning", many=True),
    Column(
        "files.scenario_values",
        Kind.CHOICE,
        "Whether a scenario file holds each month's gross return or the accumulated level",
        choices=("returns", "levels"),
    ),
    Column("plans", Kind.TEXT, "A table of plans, one a row, in place of [plans.NAME] sections"),
    Column("funds", Kind.TEXT, "A table of funds, one a row, in place of [funds.NAME] sections"),
)
SHOCK_COLUMNS = (
    Column("equity", Kind.RATE, "Relative change in funds and in the index", "share", low=-0.99, high=10),
    Column("rate", Kind.RATE, "Added to all continuous rates", "a year", low=-0.2, high=0.2, aliases=("rates",)),
    Column("volatility", Kind.RATE, "Added to the annual standard deviation", "a year", low=-0.5, high=0.5),
    Column("mortality", Kind.RATE, "Relative change in death rates", "share", low=-1, high=10),
    Column("catastrophe", Kind.RATE, "Added to the death rate for twelve months", "a year", high=1),
    Column("lapse", Kind.RATE, "Relative change in lapse rates", "share", low=-1, high=10),
    Column("expenses", Kind.RATE, "Relative change in expenses", "share", low=-1, high=10),
    Column("inflation", Kind.RATE, "Added to expense inflation", "a year", low=-0.2, high=0.2),
    Column("rate_volatility", Kind.RATE, "Added to the sigma of the rate model", "a year", low=-0.05, high=0.05),
)
SENSITIVITY_COLUMNS = (Column("name", Kind.TEXT, "How the report names the sensitivity"), *SHOCK_COLUMNS)
_SCENARIO_SERIES = tuple(
    Column(name, Kind.TEXT, "") for name in ("scenario", "month", "year", "deflator", "equity", "bonds", "cash")
)
_BY_KEY = {squash(key): column for column in SETTINGS for key in (column.name, *column.aliases)}
_OF_A_SET = tuple(column for column in SETTINGS if column.name.startswith(("decrements.", "expenses.")))
# The keys that a set of assumptions may give, with or without their section.
SET_COLUMNS = tuple(
    replace(
        column,
        name=column.name.partition(".")[2],
        aliases=(column.name, *column.aliases, *(alias.partition(".")[2] for alias in column.aliases)),
    )
    for column in _OF_A_SET
)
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

        settle = settle_by(
            lambda setting: chosen(setting) or ("point" if "," not in str(value) else None), lambda _: False
        )
        value = value.tolist() if hasattr(value, "tolist") else value
        unit = f"{entry.unit} {' '.join(re.findall('[%‰]', entry.path[-1]))}".strip()
        conversion = column.conversion(unit) if column.is_numeric else AS_WRITTEN
        horizon = date(date.today().year + 5, 1, 1)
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
