"""From the mortality keys of a basis to its tables."""

import os
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from models.assumptions import SEXES
from models.core import ModelError, require
from models.mortality import AgeBasis, GenerationalTable, LifeTable, Makeham, Mortality
from models.specs import parse_makeham
from valuation.dialect import squash
from valuation.inputs.files.sources import Reading
from valuation.inputs.mortality.contents import UNISEX, Account, Contents, Entry
from valuation.inputs.mortality.formats.plain import read_plain
from valuation.inputs.mortality.formats.xtbml import read_xtbml
from valuation.inputs.mortality.life_tables import LifeTableReader
from valuation.inputs.mortality.picking import PEOPLE, choose
from valuation.inputs.mortality.scales import read_scale
from valuation.inputs.mortality.wording import require_mortality
from valuation.inputs.settings.given import Settings
from valuation.inputs.settings.mortality import SCALE_SETTINGS, TABLE_SETTINGS
from valuation.inputs.tables.reader import Source

_MORTALITY, _IMPROVEMENT = "decrements.mortality", "decrements.improvement"


def _xtbml_path(source: Source) -> Path | None:
    is_xtbml = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".xml", ".xtbml")
    return Path(str(source)) if is_xtbml else None


def _identity(contents: Contents, entry: Entry, sex: str) -> Account:
    parts = [contents.name[:200], contents.identity and f"identity {contents.identity}", Path(contents.file).name]
    account = {"table": ", ".join(filter(None, parts))}
    if len(contents.entries) > 1:
        account["table"] += f"; number {contents.entries.index(entry) + 1} of {len(contents.entries)}: {entry.name}"
    if entry.sex and entry.sex != sex:
        account["table"] += f"; a table of {PEOPLE[entry.sex]}, used for {PEOPLE.get(sex, 'both sexes')}"
    return account | ({"content type": contents.content_type} if contents.content_type else {})


@dataclass(frozen=True)
class MortalityBuilder:
    """`source_of` gives the file, sheet or data frame that a key names. `sheets` are the workbook's, squashed."""

    settings: Settings
    reading: Reading
    source_of: Callable[[str], Source]
    sheets: Collection[str]

    def _own(self, key: str, sex: str) -> str:
        """The key for this sex if it is given, or else the key for both."""
        return f"{key}.{sex}" if f"{key}.{sex}" in self.settings.given else key

    def _by_sex(self, subject: str) -> dict[str, Any]:
        """Tables or scales, under UNISEX or under both sexes."""
        given = self.settings.given
        for key in (subject, f"{subject}_table"):
            if key in given and self.settings.section(key):
                raise ModelError(f"give {key}, or one for each of M and F, not both")
        is_by_sex = self.settings.section(subject) or self.settings.section(f"{subject}_table")
        found: dict[str, Any] = {}
        for sex in SEXES if is_by_sex else (UNISEX,):
            if (key := self._own(subject, sex)) in given:
                found |= self._read(subject, key, sex)
        if len(found) == 1 and UNISEX not in found:
            raise ModelError("there are rates for one sex only; give both M and F, or one table with a column q")
        return found

    def _read(self, subject: str, key: str, sex: str) -> dict[str, Any]:
        s = self.settings
        text = s[key] if isinstance(s[key], str) else ""
        if text.lower() == "none":
            return {}
        if subject == _MORTALITY and re.fullmatch(r"\w+\s*\(.*\)", text) and squash(text) not in self.sheets:
            return {sex: parse_makeham(text)}
        if subject == _IMPROVEMENT and (s["decrements.base_year"] is None or s["valuation_date"] is None):
            raise ModelError("improvement needs decrements.base_year and valuation_date")
        source = self.source_of(key)
        try:
            return self._read_file(subject, source, sex)
        except ModelError as error:
            is_path = isinstance(source, str | os.PathLike)
            self.reading.fail(str(error), source if is_path else key)

    def _read_file(self, subject: str, source: Source, sex: str) -> dict[str, Any]:
        s, is_scale = self.settings, subject == _IMPROVEMENT
        pick_key, is_raw = self._own(f"{subject}_table", sex), bool(s[f"{subject}_values"])
        if path := _xtbml_path(source):
            contents = read_xtbml(path, self.reading)
        else:
            contents = read_plain(source, self.reading, is_scale, is_raw, bool(s[pick_key]))
        if not is_scale and not is_raw:
            require_mortality(contents.content_type, contents.name)  # before a choice among tables of no use

        found: dict[str, Any] = {}
        for whose, entry in choose(contents.entries, sex, s[pick_key], pick_key).items():
            if is_scale:
                found[whose], account = read_scale(contents, entry, s)
            else:
                reader = LifeTableReader(contents, entry, s, is_xtbml=bool(path))
                found[whose], account = reader.read(), reader.account
            label = subject.removeprefix("decrements.") + (f" of {PEOPLE[whose]}" if whose else "")
            for topic, told in (_identity(contents, entry, whose) | account).items():
                s.shown[f"{label}: {topic}"] = told
        return found

    def _reject_idle_keys(self, has_table: bool, has_scale: bool) -> None:
        """A key on how to read a file would be passed over in silence where there is no file."""
        for columns, is_used, what in (
            (TABLE_SETTINGS, has_table, "mortality table"),
            (SCALE_SETTINGS, has_scale, "scale"),
        ):
            for column in () if is_used else columns:
                is_own = column.name not in self.settings.inherited
                if is_own and self.settings[column.name] not in (None, AgeBasis.LAST_BIRTHDAY):
                    self.settings.fault(column.name, f"this says how to read a {what}, and there is none; remove it")

    def build(self) -> tuple[Mortality, ...]:
        tables, scales = self._by_sex(_MORTALITY), self._by_sex(_IMPROVEMENT)
        self._reject_idle_keys(any(not isinstance(table, Makeham) for table in tables.values()), bool(scales))
        if scales:
            require(
                not any(isinstance(table, GenerationalTable) for table in tables.values()),
                "a table by year has its improvement built in; remove the scale, or take one year by "
                "decrements.table_year",
            )
            are_tables = bool(tables) and all(isinstance(table, LifeTable) for table in tables.values())
            require(are_tables, "improvement needs a mortality table, not a law")
        sexes = SEXES if max(len(tables), len(scales)) > 1 else tuple(tables)
        chosen = [(tables.get(sex) or tables[UNISEX], scales.get(sex) or scales.get(UNISEX)) for sex in sexes]
        return tuple(replace(table, improvement=scale) if scale else table for table, scale in chosen)
