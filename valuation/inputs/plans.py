"""Plans: the values that fill the blanks of the policies that name them."""

from typing import Any

import numpy as np
import pandas as pd

from products.cohort import groups
from valuation.inputs import policy_columns as declared
from valuation.inputs.dialect import folded
from valuation.inputs.problems import near_match
from valuation.inputs.reader import Layout, Source, read_table
from valuation.inputs.sources import Reading
from valuation.inputs.table import Table, Values, objects


def read_plans(source: Source, reading: Reading) -> dict[str, dict[str, Any]]:
    table = read_table(source, Layout(declared.PLAN_COLUMNS, "Plans"), reading, may_be_empty=True)
    names = table.read_required("plan")
    table.reject_repeats("plan", objects([name and folded(name) for name in names]), "plan")
    columns = {column.name: table.read(column.name) for column in declared.PLAN_COLUMNS[1:]}
    filled = {name: ~pd.isna(cells) for name, cells in columns.items()}
    return {
        plan: {name: cells[row] for name, cells in columns.items() if filled[name][row]}
        for row, plan in enumerate(names)
        if plan
    }


def apply_plans(table: Table, values: Values, plans: dict[str, dict[str, Any]]) -> None:
    codes, names = pd.factorize(values["plan"])
    known = {folded(name): name for name in plans}
    members = groups(codes) if plans else []
    for rows in (rows for rows in members if codes[rows[0]] >= 0):
        name = names[codes[rows[0]]]
        if folded(name) not in known:
            table.note(rows, f"the basis has no plan {name!r}{near_match(name, plans)}, so no plan values apply")
            orphans = rows[pd.isna(values["product"][rows]) & ~table.faulted("product")[rows]]
            table.reject(
                orphans, "plan", f"the basis has no such plan{near_match(name, plans)}, and no product is given"
            )
            continue
        values["plan"][rows] = known[folded(name)]
        defaults = plans[known[folded(name)]]
        rivals = {
            column: next((group for group in declared.ALTERNATIVES if column in group), (column,))
            for column in defaults
        }
        blanks = {
            column: np.all([pd.isna(values[rival][rows]) for rival in rivals[column]], axis=0) for column in defaults
        }
        for column, value in defaults.items():
            values[column][rows[blanks[column]]] = objects([value]) if isinstance(value, tuple) else value
