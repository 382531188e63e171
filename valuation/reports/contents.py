"""Which sheets each kind of result gets."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from valuation.output import Staging
from valuation.reports.alm import write_alm
from valuation.reports.calibration import write_calibration
from valuation.reports.closing import write_closing_pages
from valuation.reports.comparison import write_comparison
from valuation.reports.movement import write_movement
from valuation.reports.pages import Report
from valuation.reports.risk import write_risk
from valuation.reports.simple import write_explanation, write_prices, write_solution, write_validation
from valuation.reports.stress import write_stress
from valuation.reports.value import write_valuation
from valuation.results.alm import Alm
from valuation.results.calibrate import Calibration
from valuation.results.explain import Explanation
from valuation.results.movement import Movement
from valuation.results.price import Comparison, Prices
from valuation.results.result import Result
from valuation.results.risk import Risk
from valuation.results.solve import Solution
from valuation.results.stress import Stress
from valuation.results.validate import Validation
from valuation.results.value import Valuation

SHEETS: dict[type[Result], Callable[[Report, Any], None]] = {
    Valuation: write_valuation,
    Explanation: write_explanation,
    Prices: write_prices,
    Comparison: write_comparison,
    Risk: write_risk,
    Alm: write_alm,
    Stress: write_stress,
    Movement: write_movement,
    Solution: write_solution,
    Calibration: write_calibration,
    Validation: write_validation,
}


def write_report(result: Result, path: Path, staging: Staging) -> None:
    write_sheets = next(SHEETS[kind] for kind in type(result).__mro__ if kind in SHEETS)
    with Report(path, staging, len(result.table)) as report:
        write_sheets(report, result)
        write_closing_pages(report, result)
