"""The stress report."""

from valuation.reports.balance_sheet import write_balance_sheet, write_risk_margin
from valuation.reports.charts import Chart, money_axis
from valuation.reports.closing import basis_line, write_verdict
from valuation.reports.pages import Report, money_format
from valuation.results.labels import label
from valuation.results.stress import Stress

_SHOWN = ["stress", "bel", "option_value", "change_in_bel", "change_in_option_value", "loss"]
_SUBTOTALS = {"market": "Market risk, diversified", "life": "Life risk, diversified", "total": "Total, diversified"}
_OF_ASSETS = ["asset_loss", "own_funds_loss"]


def _shown(result: Stress) -> list[str]:
    return [name for name in (*_SHOWN, *_OF_ASSETS) if name in result.table]


def _formats(result: Stress) -> dict[str, str]:
    return dict.fromkeys((*_shown(result)[1:], "capital", "net_capital"), money_format(result.table["bel"].abs().max()))


def _write_sensitivities(report: Report, result: Stress) -> None:
    table, has_assets = result.table, _OF_ASSETS[0] in result.table
    page = report.page("Sensitivities", "Sensitivities", basis_line(result), portrait=True, one_page=True)
    page.widths = {0: 26} | dict.fromkeys(range(1, len(_shown(result))), 14)
    write_verdict(page, result)
    page.gap()
    loss = _OF_ASSETS[-1] if has_assets else "loss"
    moves = table[table["kind"] == "sensitivity"].sort_values(loss, key=abs, ascending=False)
    rows = table.loc[[0, *moves.index], _shown(result)].replace({"stress": {"base": "Base"}})
    changes = {
        f"change_in_{name}": lambda here, row, name=name: f"={here.cell(name, row)}-{here.cell(name, 0)}"
        for name in ("bel", "option_value")
    }
    where = page.table(rows, formulas=changes, formats=_formats(result))
    of_assets = (
        "The fall in own funds adds that in the general account" if has_assets else "Other assets are taken to be cash"
    )
    page.text(f"Loss is the rise in the liability less the rise in the units that back it. {of_assets}.")
    page.gap()
    tornado = Chart(
        report,
        "bar",
        "Loss under each sensitivity",
        {"num_format": money_axis(moves[[loss, "change_in_option_value"]].abs().max().max())},
        {"reverse": True},
    )
    for name in (loss, "change_in_option_value"):
        tornado.add(label(name), where.of("stress", 1), where.of(name, 1))
    page.charts(tornado, width=740, rows=min(8 + 3 * len(moves) // 2, 45))


def _write_capital(report: Report, result: Stress) -> None:
    table, binding = result.table, result.capital.columns[-1]
    page = report.page(
        "Capital",
        "Standard-formula capital",
        f"{result.record['rules']}  ·  symmetric adjustment {result.record['symmetric_adjustment']}",
        portrait=True,
        one_page=True,
    )
    page.widths = {0: 26} | dict.fromkeys(range(1, len(_shown(result))), 14)
    names = [_SUBTOTALS.get(name, f"   {label(name)}") for name in result.capital["module"]]
    strong = [place for place, name in enumerate(result.capital["module"]) if name in _SUBTOTALS]
    modules = page.table(result.capital.assign(module=names), formats=_formats(result), strong=strong)
    page.section("The shocks")
    shocks = table[table["kind"] == "capital"]
    page.table(shocks[_shown(result)].assign(stress=shocks["stress"].map(label)), formats=_formats(result))
    page.text(
        "BEL is the whole book's under the shock. For mortality, longevity, catastrophe and lapse, "
        "the loss counts only the policies whose liability rises."
    )
    page.text("Operational risk, and what this capital leaves out, are on the Balance sheet.", color="black", bold=True)
    page.gap()
    chart = Chart(
        report,
        "bar",
        "Capital by module",
        {"num_format": money_axis(result.capital[binding].max())},
        {"reverse": True},
        False,
    )
    page.charts(chart.add("Capital", modules.of("module"), modules.of(binding)), width=740)


def write_stress_details(report: Report, result: Stress) -> None:
    _write_sensitivities(report, result)
    _write_capital(report, result)
    write_risk_margin(report, result)


def write_stress(report: Report, result: Stress) -> None:
    write_balance_sheet(report, result)
    write_stress_details(report, result)
