"""The valuation report."""

import pandas as pd

from valuation.reports.charts import Chart, money_axis
from valuation.reports.closing import basis_line, write_verdict
from valuation.reports.pages import GREY, RULED, Formula, Page, Range, Report
from valuation.reports.risk import risk_front_page, write_risk_charts
from valuation.reports.scenario_tests import tests_page, write_scenario_tests
from valuation.results.columns import GREEKS, VALUE_COLUMNS, WHERE_PRESENT
from valuation.results.labels import label, number_format
from valuation.results.value import SET_FIGURES, Valuation

_MOST_LIVE_GROUPS = 300  # beyond this, SUMIF over the policies would make the workbook crawl
_WIDTH_OF_A_MARKET = 30  # characters
_MEANINGS = {
    "fund_value": "Funds and accounts today",
    "bel": "Best-estimate liability: benefits + expenses - premiums",
    "option_value": "The cost of the guarantees, and of credits above the floor",
    "intrinsic_value": "Their cost if markets follow the forward curve",
    "time_value": "The rest of their cost",
    "error": "Sum of the policies' error estimates",
    "option_standard_error": "Of the total option value, whose rows share the scenarios",
    "bel_standard_error": "Of the total BEL",
    "delta": "Change in option value for +1% in equity",
    "gamma": "Change in that delta for a further +1%",
    "rho": "Change in option value for +1 basis point",
    "vega": "Change in option value for +1 point of volatility",
    "rate_vega": "Change in option value for +1 basis point of rate volatility",
}


def _years_between_labels(years: int) -> int:
    """Every year while a dozen labels do, and then a multiple of five."""
    return 1 if years <= 12 else 5 * max(years // 50, 1)


def _write_summary(page: Page, result: Valuation, totals: Range, groups: pd.DataFrame, flows: Range) -> None:
    products = (
        groups.groupby("product", sort=False)[
            ["count", "fund_value", "bel", "option_value", "intrinsic_value", "time_value"]
        ]
        .sum()
        .reset_index()
    )
    page.widths = {0: 22} | dict.fromkeys(range(1, 7), 14)

    def of_product(name: str) -> Formula:
        return lambda here, row: f"=SUMIF({totals.of('product')},{here.cell('product', row)},{totals.of(name)})"

    write_verdict(page, result)
    page.gap()
    page.section("Results")
    names = [name for name in _MEANINGS if name in result.summary]
    form = number_format("", max(abs(result.summary[name]) for name in names), whole=False)
    for name in names:
        look = RULED | {"bold": name in ("bel", "option_value")}
        page.sheet.write_string(page.row, 0, SET_FIGURES.get(name) or label(name), page.styles(**look, indent=1))
        number = page.styles(**look, num_format=form)
        if name in totals.columns:
            page.sheet.write_formula(page.row, 1, f"={totals.cell(name)}", number, result.summary[name])
        else:
            page.sheet.write_number(page.row, 1, result.summary[name], number)
        page.sheet.merge_range(
            page.row,
            2,
            page.row,
            6,
            _MEANINGS[name],
            page.styles(**look | {"bold": False}, font_color=GREY, indent=2),
        )
        page.gap()
    page.gap()
    if result.attribution is not None:
        page.widths[0] = _WIDTH_OF_A_MARKET
        page.section("What rates and volatility add")
        page.table(result.attribution)
        page.gap()
    page.section("By product")
    amounts = list(products.columns[1:])
    shown = page.table(products, totals=amounts, formulas={name: of_product(name) for name in amounts})
    axis = {"num_format": money_axis(products["option_value"].max())}
    options = Chart(page.report, "bar", "Option value by product", axis, {"reverse": True}, subtype="stacked")
    for name in ("intrinsic_value", "time_value"):
        options.add(label(name), shown.of("product"), shown.of(name))
    years = {"name": "Year", "interval_unit": _years_between_labels(flows.rows)}
    payments = Chart(
        page.report,
        "column",
        "Expected option payments",
        years,
        {"num_format": money_axis(result.cash_flows["option_payments"].max())},
        False,
    )
    page.charts(options, payments.add("Option payments", flows.of("year"), flows.of("option_payments")))
    net = Chart(
        page.report,
        "column",
        "Expected net outgo: benefits and expenses less premiums",
        years,
        {"num_format": money_axis(result.cash_flows["net_outgo"].abs().max())},
        False,
    )
    page.charts(net.add("Net outgo", flows.of("year"), flows.of("net_outgo")), rows=12)


def write_valuation(report: Report, result: Valuation) -> None:
    is_on_set = result.martingale_tests is not None
    model = f"{result.summary['scenarios']:,} given scenarios" if is_on_set else None
    summary = report.page("Summary", "Valuation of guarantees", basis_line(result, model), portrait=True, one_page=True)
    set_page = tests_page(report, result) if is_on_set else None
    measure = (
        "Mean deflated flows over the curve's discount factors"
        if is_on_set
        else "Undiscounted, under the pricing measure"
    )
    risk_page = risk_front_page(report, result.risk, "One-year risk") if result.risk else None
    by_plan = report.page("Totals", "Totals by product and plan", "Live sums of the Policies sheet")
    by_year = report.page(
        "Cash flows",
        "Expected cash flows by year",
        f"{measure}. Charges move money inside the contracts, so they are not in net outgo",
    )
    detail = report.page(
        "Policies", "Policies", "Each row's results are for its whole count. Group ties the row to the Totals sheet"
    )

    table = result.table.assign(product=result.table["product"].map(label))
    amounts = [
        name for name in ("count", "fund_value", *VALUE_COLUMNS, *WHERE_PRESENT, *GREEKS, "error") if name in table
    ]
    grouped = table.groupby(["product", "plan"])
    groups = grouped[amounts].sum().reset_index()
    groups["group"] = groups.index + 1
    policies = detail.listing(table.assign(group=grouped.ngroup() + 1), totals=amounts)

    def of_group(name: str) -> Formula:
        live = policies if len(groups) <= _MOST_LIVE_GROUPS else None
        return lambda here, row: f"=SUMIF({live.of('group')},{here.cell('group', row)},{live.of(name)})" if live else ""

    totals = by_plan.listing(groups, frozen=2, totals=amounts, formulas={name: of_group(name) for name in amounts})

    def net_outgo(here: Range, row: int) -> str:
        first, last = here.cell("expenses", row), here.cell("option_payments", row).partition("!")[2]
        return f"=SUM({first}:{last})-{here.cell('premiums', row)}"

    flows = by_year.listing(
        result.cash_flows, totals=list(result.cash_flows.columns[1:]), formulas={"net_outgo": net_outgo}
    )
    assert totals and flows
    _write_summary(summary, result, totals, groups, flows)
    if set_page:
        write_scenario_tests(set_page, result)
    if risk_page and result.risk:
        write_risk_charts(risk_page, result.risk)
