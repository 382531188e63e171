"""The one-page balance sheet, and the risk margin's run-off."""

from typing import Any

import pandas as pd

from valuation.reports.charts import Chart, money_axis
from valuation.reports.closing import basis_line, write_verdict
from valuation.reports.pages import Formula, Page, Range, Report, money_format
from valuation.results.labels import label
from valuation.results.stress import ITEMS, Stress

_STRONG = ("assets", "own_funds", "capital", "solvency_ratio")
_SUMS = {
    "assets": "{units}+{general_account}",
    "own_funds": "{assets}-{bel}-{risk_margin}",
    "capital": "{market}+{life}+{diversification}+{operational}",
    "solvency_ratio": "{own_funds}/{capital}",
}
_CURVES = {None: "as given", "smith_wilson": "by Smith-Wilson", "first_smoothing_point": "from a first smoothing point"}
_COLUMNS = 4  # that text runs across, at least
_GAP = "Difference "  # the space keeps it apart from a rule file of that name
_TO_CHECK = "†"


def _is_unconfirmed(item: str, keys: set[str]) -> bool:
    """Whether a line rests on a figure that was not read in the law itself."""
    bearing = {
        "bel": {"extrapolation"},
        "risk_margin": {"cost_of_capital", "risk_margin_decay", "risk_margin_floor"},
        "market": {"rates_up", "rates_down", "equity_fall"},
        "life": {"mortality", "longevity", "catastrophe", "expenses", "lapse_up", "lapse_down", "mass_lapse"},
        "operational": {"operational"},
    }
    return bool(keys & bearing.get(item, set()))


def _unconfirmed(by_rules: dict[str, Any]) -> dict[str, list[str]]:
    """Each remark, with the rules that it is of."""
    found: dict[str, list[str]] = {}
    for name, sheet in by_rules.items():
        for remark in sheet["unconfirmed"].values():
            found.setdefault(remark, []).append(name)
    return found


def _write_figures(page: Page, result: Stress) -> Range:
    sheet, by_rules = result.balance_sheet.dropna(how="all"), result.summary["by_rules"]
    items, keys = list(sheet.index), {key for each in by_rules.values() for key in each["unconfirmed"]}
    keys -= (
        set()
        if any(each["extrapolation"] == "first_smoothing_point" for each in by_rules.values())
        else {"extrapolation"}
    )
    names = [
        f"{'   ' * (item not in _STRONG)}{ITEMS[item]}{f' {_TO_CHECK}' * _is_unconfirmed(item, keys)}" for item in items
    ]
    table = sheet.reset_index(drop=True)
    table.insert(0, " ", names)

    def sums_of(column: str) -> Formula:
        def formula(here: Range, row: int) -> str:
            if items[row] not in _SUMS or pd.isna(table[column][row]):
                return ""
            return "=" + _SUMS[items[row]].format(
                **{item: here.cell(column, place) for place, item in enumerate(items)}
            )

        return formula

    formulas, (first, *others) = {name: sums_of(name) for name in by_rules}, by_rules
    if len(others) == 1:
        table[_GAP] = table[others[0]] - table[first]
        formulas[_GAP] = lambda here, row: (
            f"={here.cell(others[0], row)}-{here.cell(first, row)}" * bool(pd.notna(table[_GAP][row]))
        )
    return page.table(
        table,
        formulas=formulas,
        formats=dict.fromkeys(table.columns[1:], money_format(sheet.abs().max().max())),
        raw_headers=True,
        strong=[place for place, item in enumerate(items) if item in _STRONG],
        row_formats={place: "0%" for place, item in enumerate(items) if item == "solvency_ratio"},
    )


def write_balance_sheet(report: Report, result: Stress) -> None:
    by_rules, has_assets = result.summary["by_rules"], "assets" in result.summary
    page = report.page("Balance sheet", "Solvency balance sheet", basis_line(result), portrait=True, one_page=True)
    page.widths = {0: 36} | dict.fromkeys(range(1, max(_COLUMNS, len(by_rules) + 1)), 19)
    write_verdict(page, result)
    page.gap()
    where = _write_figures(page, result)
    if has_assets:
        items = list(result.balance_sheet.dropna(how="all").index)
        size = result.balance_sheet.loc[["own_funds", "capital"]].abs().max().max()
        chart = Chart(
            report,
            "column",
            "Own funds against required capital",
            {},
            {"num_format": money_axis(size), "min": 0 if result.balance_sheet.loc["own_funds"].min() >= 0 else None},
        )
        for item in ("own_funds", "capital"):
            chart.add(
                ITEMS[item], where.across(-1, 1, len(by_rules)), where.across(items.index(item), 1, len(by_rules))
            )
        page.charts(chart, width=670, rows=12)
    else:
        page.text(
            "The basis has no alm section, so there are no assets, own funds or ratio. "
            "Capital is for the liabilities alone."
        )
        page.gap()
    page.section("The rules")
    for name, sheet in by_rules.items():
        curve = _CURVES[sheet["extrapolation"]]
        page.text(
            f"{name}: {sheet['name']}. Cost of capital {sheet['cost_of_capital']:.2%}; curve {curve}.", color="black"
        )
    page.gap()
    page.section("What this leaves out")
    page.text(f"This is not a full SCR. It leaves out {result.summary['left_out']}.", color="black")
    if remarks := _unconfirmed(by_rules):
        page.gap()
        page.section(f"{_TO_CHECK} Not confirmed: check these against the law")
        for remark, names in remarks.items():
            page.text(f"{remark} ({', '.join(names)}).", color="black")


def write_risk_margin(report: Report, result: Stress) -> None:
    method = f"Later capital is found by {result.record['risk_margin']}"
    about = f"{method}. A year's cost is the cost of capital × capital × weight × discount factor"
    page = report.page("Risk margin", "Risk margin", about)
    for name, table in result.run_off.groupby("rules", sort=False):
        rate, table = result.summary["by_rules"][name]["cost_of_capital"], table.drop(columns="rules")
        amounts = [column for column in table if column not in ("year", "weight", "discount_factor")]

        def cost(here: Range, row: int, rate: float = rate) -> str:
            return f"={rate}*" + "*".join(here.cell(column, row) for column in ("capital", "weight", "discount_factor"))

        page.section(f"{label(str(name))}, at {rate:.2%}")
        formats = dict.fromkeys(amounts, money_format(table["capital"].max())) | {"weight": "0.0000"}
        page.table(table, totals=["cost"], formulas={"cost": cost}, formats=formats)
