"""From the keys of decrements and expenses to Assumptions: the basis's own, and each named set."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from models.assumptions import Assumptions, DynamicLapse
from models.core import require
from models.mortality import Mortality
from valuation.inputs.settings.given import Settings
from valuation.inputs.settings.mortality import MORTALITY_SETTINGS

_TABLE_KEYS = {column.name for column in MORTALITY_SETTINGS} - {"decrements.mortality_multiplier"}


def _dynamic_lapse(s: Settings) -> DynamicLapse | None:
    terms, switch = s.section("decrements.dynamic_lapse"), s.given.get("decrements.dynamic_lapse")
    dynamic = DynamicLapse(**terms)
    require(dynamic.low <= dynamic.high, "low must not exceed high")
    return dynamic if switch or (terms and switch is None) else None


@dataclass(frozen=True)
class AssumptionsBuilder:
    """`attempt` builds a part, or records its problem under a key and gives None."""

    settings: Settings
    attempt: Callable[[str, Callable[[], Any], Settings], Any]
    tables_of: Callable[[Settings], tuple[Mortality, ...]]

    def _tables(self, s: Settings) -> tuple[Mortality, ...]:
        return self.attempt("decrements.mortality", partial(self.tables_of, s), s)

    def _of(self, s: Settings, mortality: tuple[Mortality, ...]) -> Assumptions:
        return Assumptions(
            mortality=mortality,
            mortality_multiplier=s["decrements.mortality_multiplier"],
            lapse=s["decrements.lapse"],
            dynamic_lapse=self.attempt("decrements.dynamic_lapse", partial(_dynamic_lapse, s), s),
            expense=s["expenses.per_policy"],
            inflation=s["expenses.inflation"],
            valuation_date=s["valuation_date"],
            commission=s["expenses.commission"],
            fund_expense=s["expenses.of_fund"],
        )

    def _named(self, name: str, own: Assumptions) -> Assumptions:
        s = self.settings.with_set(name)
        has_tables = bool(_TABLE_KEYS & self.settings.sets[name].keys())
        named = replace(self._of(s, self._tables(s) if has_tables else own.mortality), name=name)
        self.settings.shown |= {f"assumptions.{name}: {topic}": told for topic, told in s.shown.items()}
        return named

    def build(self) -> Assumptions:
        own = self._of(self.settings, self._tables(self.settings))
        return replace(own, sets=tuple(self._named(name, own) for name in self.settings.sets))
