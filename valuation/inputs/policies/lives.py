"""Each policy's set of assumptions, and whether its mortality covers the policy's life."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from models.assumptions import Assumptions, TablePlace
from models.core import Ints
from models.mortality import AgeBasis, GenerationalTable, LifeTable, Mortality
from products.blocks.columns import groups
from products.contract.contracts import Contracts
from valuation.dialect import folded
from valuation.inputs.tables.table import Table, Values
from valuation.problems import near_match


def _testing_months(duration: Ints, remaining: Ints, select_period: int) -> Iterator[Ints]:
    """The first and last month, and those that start a policy year while select rates may end or have a hole."""
    yield np.zeros_like(remaining)
    for policy_year in range(1, select_period + 1):
        yield np.clip(12 * policy_year - duration, 0, remaining - 1)
    yield remaining - 1


def _why_not(mortality: Mortality, place: TablePlace) -> str:
    first, last = mortality.ages
    counted = "" if mortality.age_basis == AgeBasis.LAST_BIRTHDAY else f" {mortality.age_basis.replace('_', ' ')}"
    if place.age < first:
        return f"the mortality table starts at age {first}{counted}; extend it"
    if isinstance(mortality, LifeTable) and not len(mortality.ultimate):
        return (
            f"the mortality table has no rate for entry age {place.entry_age} in policy year {place.policy_year + 1}, "
            'and no ultimate rates; add them, or set decrements.ultimate_rows = "last_duration"'
        )
    if place.age > last:
        return f"the mortality table ends at age {last}{counted}, before this policy does, with any annuity; extend it"
    if isinstance(mortality, GenerationalTable):
        year = f"for a life born in {place.year}" if mortality.is_by_birth_year else f"in {place.year}"
        return f"the mortality table has no rate at age {place.age} {year}; extend it, or set decrements.table_year"
    return (
        f"the mortality table has neither a select rate for entry age {place.entry_age} in policy year "
        f"{place.policy_year + 1} nor an ultimate rate at age {place.age}{counted}; extend it"
    )


def assumption_sets(table: Table, values: Values, assumptions: Assumptions) -> Ints:
    """Each row's number among the basis's sets."""
    codes, names = pd.factorize(values["assumptions"])
    numbers = {folded(own.name): number for number, own in enumerate(assumptions.sets, 1)}
    for code, name in enumerate(names):
        if folded(name) not in numbers:
            hint = near_match(name, (own.name for own in assumptions.sets))
            mend = f"add [assumptions.{name}], or a row to a format 4 workbook's Assumptions sheet, or leave this blank"
            table.reject(codes == code, "assumptions", f"the basis has no set {name!r}{hint}; {mend}")
    return np.array([*(numbers.get(folded(name), 0) for name in names), 0])[codes]  # a blank's code is -1


def _check_cover(table: Table, contracts: Contracts, assumptions: Assumptions, mortality: Mortality) -> None:
    for months in _testing_months(contracts.duration, contracts.insured_months, mortality.select_period):
        places = assumptions.place_in(mortality, contracts.age, contracts.duration, months)
        lacking = np.flatnonzero(~mortality.has_rate(*places))
        alike = pd.DataFrame({name: part[lacking] for name, part in places._asdict().items()})
        for place, group in alike.groupby(list(alike)).indices.items():
            table.reject(contracts.row[lacking[group]], "age", _why_not(mortality, TablePlace(*place)))


def check_lives(table: Table, values: Values, products: list[Contracts], assumptions: Assumptions) -> None:
    immortal: list[Ints] = [np.zeros(0, np.intp)]
    for contracts in products:
        sound = np.flatnonzero(np.isfinite(contracts.age) & ~table.faulted("assumptions")[contracts.row])
        for rows in groups(contracts.assumption_set[sound], contracts.sex[sound]):
            alike = contracts[sound[rows]]
            own = assumptions.numbered[alike.assumption_set[0]]
            if len(own.mortality) > 1:
                table.reject(alike.row[pd.isna(values["sex"][alike.row])], "sex", "mortality is by sex; write M or F")
            if own.mortality:
                _check_cover(table, alike, own, own.mortality[min(alike.sex[0], len(own.mortality) - 1)])
            else:
                immortal.append(alike.row[alike.needs_mortality])
    table.note(np.sort(np.concatenate(immortal)), "the basis has no mortality, so this life is taken never to die")
