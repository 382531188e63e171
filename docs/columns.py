"""python -m docs.columns rewrites columns.md from the declarations that the readers use."""

from collections.abc import Iterable
from pathlib import Path

from products.catalogue import PRODUCTS
from products.contract.terms import terms_of
from valuation.inputs.market.options import OPTION_COLUMNS
from valuation.inputs.policies import columns as policies
from valuation.inputs.policies.funds import FUND_COLUMNS
from valuation.inputs.policies.holdings import holding_column
from valuation.inputs.settings.keys import SETTINGS, SHOCK_COLUMNS
from valuation.inputs.tables.columns import Column

PAGE = Path(__file__).with_suffix(".md")
_OPENING = """# Columns and settings

A blank takes the plan's value, then the default. Rates are written `3%` or `0.03`; contract rates are annual
effective. A list is separated by `;`. [Input files](inputs.md) says which forms of file are read, and
[Contracts](contracts.md) how the terms work. `python -m docs.columns` writes this page.
"""


def _product_tables() -> dict[str, list[Column]]:
    """Each term once, under the products that declare it so."""
    takers: dict[tuple[str, str], list[str]] = {}
    columns = {}
    for name, product in PRODUCTS.items():
        for term in terms_of(product).values():
            takers.setdefault((term.name, term.note), []).append(name)
            columns[term.name, term.note] = Column.of(term)
    tables = {"Every policy": [column for column in policies.COMMON if column is not policies.FUND]}
    for key, names in takers.items():
        title = "Every policy" if len(names) == len(PRODUCTS) else f"Terms of {', '.join(names)}"
        tables.setdefault(title, []).append(columns[key])
        if key[0] == policies.SHARES[-1]:
            tables[title] += [policies.FUND, holding_column("NAME")]
    return tables


_TABLES = {
    **_product_tables(),
    "Flexible premiums": policies.PREMIUM_COLUMNS,
    "Funds": FUND_COLUMNS,
    "Basis": SETTINGS,
    "Sensitivities": SHOCK_COLUMNS,
    "Options": OPTION_COLUMNS,
}


def _table(title: str, columns: Iterable[Column]) -> str:
    lines = [f"## {title}", "", "| Name | Takes | Default | Meaning |", "|---|---|---|---|"]
    for column in columns:
        takes = ", ".join(map(str, column.choices)) or column.unit or column.kind
        cells = (f"`{column.name}`", takes + " (list)" * column.many, column.shown_default(), column.note)
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def page() -> str:
    return "\n".join([_OPENING, *(_table(title, columns) for title, columns in _TABLES.items())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
