"""How a table's columns look, from what they hold. Widths are in characters."""

import numbers
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation.results.labels import label, number_format

USUAL_WIDTH = 9
_WIDEST_TEXT = 64  # longer text wraps
_SAMPLED_ROWS = 2000  # by which a column of text or mixed cells is judged
_MONEY_FROM = 50  # a totalled column above this shares the largest one's format, so that amounts line up


class Look(NamedTuple):
    heading: str
    form: str
    width: float
    numeric: bool
    wraps: bool


class _Size(NamedTuple):
    largest: float
    whole: bool


def _size(values: pd.Series) -> _Size | None:
    """None if the column holds no number."""
    if values.dtype.kind not in "fiu":
        sample = values.iloc[:_SAMPLED_ROWS]
        values = pd.Series([v for v in sample if isinstance(v, numbers.Real) and not isinstance(v, bool)], dtype=float)
    values = values[np.isfinite(values.astype(float))]
    return _Size(float(values.abs().max()), bool((values % 1 == 0).all())) if len(values) else None


def _number_width(largest: float, form: str) -> int:
    if "E+" in form:
        return len("-1.00E+00") + 1
    decimals = len(form.partition(";")[0].partition(".")[2])
    return len(f"-{largest:,.0f}.") + decimals + 1


def _heading_width(heading: str) -> float:
    """Room for two lines, with no word broken."""
    longest_word = max(map(len, heading.split()), default=0)
    return max(longest_word, len(heading) / 2) + 3


def column_looks(
    frame: pd.DataFrame, totals: Sequence[str], formats: Mapping[str, str], raw_headers: bool
) -> list[Look]:
    sizes = [(name, _size(frame[name])) for name in frame.columns]
    money = max((size.largest for name, size in sizes if size and name in totals), default=0.0)
    looks = []
    for name, size in sizes:
        heading = name if raw_headers else label(name)
        form, number_width = formats.get(name) or "General", 0
        if size:
            is_money = name in totals and size.largest > _MONEY_FROM
            form = formats.get(name) or number_format(name, money if is_money else size.largest, size.whole)
            number_width = _number_width(frame[name].abs().sum() if name in totals else size.largest, form)
        longest_text = max((len(cell) for cell in frame[name].iloc[:_SAMPLED_ROWS] if isinstance(cell, str)), default=0)
        width = max(min(longest_text, _WIDEST_TEXT) + 2, number_width, _heading_width(heading), USUAL_WIDTH)
        looks.append(Look(heading, form, width, numeric=size is not None, wraps=longest_text > _WIDEST_TEXT))
    return looks
