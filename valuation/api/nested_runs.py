"""What `risk` and `alm` both do round the nested run."""

from typing import Any, NamedTuple

import numpy as np

from models.core import Floats
from valuation.basis import AssetPlan
from valuation.nested.checks.direct import Standing
from valuation.nested.checks.sample import sample_size
from valuation.nested.methods import Method
from valuation.nested.run import NestedRun
from valuation.nested.sums import Sums
from valuation.portfolio.run import value_book
from valuation.pricing.registry import AUTO

_MOST_VALUED = 20_000  # policies
_NOTEWORTHY = 0.05  # of the year ends, at which the general account is negative


def todays_values(nested: NestedRun) -> Standing | None:
    """Each row's, as `value` gives them. Where that would take as long as the run, the run's own totals serve."""
    book, basis = nested.book, nested.basis
    if len(book) > (sample_size(nested) if basis.factors else _MOST_VALUED):
        return None
    return Standing.of(value_book(book, basis, AUTO, nested.settings), book, basis)


class Opening(NamedTuple):
    """The book's, today. The liability is that beyond the units."""

    option: float
    liability: float


def opening_values(sums: Sums, today: Standing | None) -> Opening:
    if today is None:
        return Opening(float(sums.option[0, 0]), float(sums.liability[0, 0]))
    return Opening(float(today.option.sum()), float(today.liability.sum()))


def notes_on_a_deficit(plan: AssetPlan, accounts: Floats) -> list[str]:
    """`accounts` is the unhedged general account, shaped (today and any year ends, scenarios)."""
    consequence = "A negative account is borrowed at the cash rate, so the asset mix has no effect on it"
    if accounts[0, 0] < 0:
        return [
            f"the general account starts negative, at {accounts[0, 0]:,.0f}: future charges put the liability further "
            f"below the units than the surplus makes up. {consequence}; raise alm.funding_ratio or "
            "alm.initial_surplus if more assets are really held"
        ]
    if plan.cash < 1 and len(accounts) > 1 and (share := float((accounts[1:] < 0).mean())) > _NOTEWORTHY:
        return [f"the unhedged general account is negative at {share:.0%} of the year ends. {consequence}"]
    return []


def revaluation(nested: NestedRun, regression_errors: Floats) -> dict[str, Any]:
    """How many rows each method took, and the largest standard error that regression leaves in a scenario."""
    counts = np.bincount(nested.methods, minlength=len(Method)).tolist()
    return {
        "netted": counts[Method.NETTED_PUTS] + counts[Method.NETTED_CREDITS],
        "blocks": nested.blocks,
        "recursion": counts[Method.RECURSION],
        "regression": counts[Method.REGRESSION],
        "regression_error": float(regression_errors.max()),
    }
