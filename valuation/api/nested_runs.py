"""What `risk` and `alm` both do round the nested run."""

from typing import Any

import numpy as np

from models.core import Floats
from valuation.nested.checks.direct import Standing
from valuation.nested.checks.sample import sample_size
from valuation.nested.methods import Method
from valuation.nested.run import NestedRun
from valuation.portfolio.run import value_book
from valuation.pricing.registry import AUTO

_MOST_VALUED = 20_000  # policies


def todays_values(nested: NestedRun) -> Standing | None:
    """Each row's, as `value` gives them. Where that would take as long as the run, the run's own totals serve."""
    book, basis = nested.book, nested.basis
    if len(book) > (sample_size(nested) if basis.factors else _MOST_VALUED):
        return None
    return Standing.of(value_book(book, basis, AUTO, nested.settings), book, basis)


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
