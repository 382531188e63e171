"""Reports that are little more than their tables."""

from valuation.reports.closing import basis_line, write_verdict
from valuation.reports.comparison import PRICE_FORMATS
from valuation.reports.pages import Report
from valuation.results.explain import Explanation
from valuation.results.price import Prices
from valuation.results.solve import Solution
from valuation.results.validate import AGREES, Validation


def write_prices(report: Report, result: Prices) -> None:
    page = report.page(
        "Prices", "Option prices", "The error is an estimate for fourier, and a standard error for a simulation"
    )
    page.listing(result.table, formats=dict.fromkeys(result.table, "General") | PRICE_FORMATS, raw_headers=True)


def write_explanation(report: Report, result: Explanation) -> None:
    name = f"Policy {result.summary['policy_id']}"
    report.page("Values", name, "For the whole row", portrait=True).table(result.headlines(), by_row=True)
    totals = ["present_value"] if "present_value" in result.blocks and len(result.blocks) else []
    report.page(
        "Blocks", f"{name}: option blocks", "For one policy. A weight is the discounted chance that the block is paid"
    ).listing(result.blocks, totals=totals)
    report.page("Schedule", f"{name}: schedule", "For one policy, by month from the valuation date").listing(
        result.schedule
    )
    about = (
        "If every asset earns the forward rates. The opening fund and the steps after it add up to the fund value. "
        "The present values add up to the intrinsic value of one policy"
    )
    report.page("Forward path", f"{name}: forward path", about).listing(result.forward_path, totals=["present_value"])


def write_solution(report: Report, result: Solution) -> None:
    page = report.page("Fair terms", f"Fair {result.summary['column'].replace('_', ' ')}", basis_line(result))
    write_verdict(page, result, 6)
    page.listing(result.table, formats={result.summary["column"]: "0.0000%"})


def write_validation(report: Report, result: Validation) -> None:
    table = result.table
    formats = dict.fromkeys(("published", "floorline"), "0.0000000") | dict.fromkeys(
        ("precision", "error", "difference"), "0.0E+00"
    )
    page = report.page(
        "Summary",
        "Validation against the published figures",
        f"{len(table)} figures from five papers, each recomputed by this run",
    )
    wrong = table[table["verdict"] != AGREES].drop(columns="verdict")
    page.widths = {0: 42, 1: 40}
    write_verdict(page, result, 8)
    page.text(
        "Precision is a figure's 95% half-width or its rounding. "
        "A printed figure is called wrong if it lies beyond twice that, plus four times our error, from ours.",
        8,
    )
    page.gap()
    page.section(f"The {len(wrong)} printed figures that are wrong")
    page.table(wrong, formats=formats)
    report.page("All figures", "All figures", "Published and recomputed").listing(table, formats=formats)
