"""A figure that is listed by age, such as `60: 4%; 65: 5%`. It is held as one tuple: age, figure, age, figure..."""

import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from models.assumptions import BIRTHDAY
from models.core import Floats
from models.mortality import LIMITING_AGE
from products.contract.terms import LONGEST_LIKELY_TERM
from valuation.inputs.files.cells import BadCell, text_of

_AGE = r"\d+(?:[.,]\d+|½)?"
_BAND = re.compile(rf"(?:from |age )*({_AGE})\s*(?:\+|(?:-|\u2013|to)\s*({_AGE}))?\s*[:=]\s*(.+)", re.I)
_BETWEEN = re.compile(r"[;\n]|,\s+|(?<=%),|,(?=\d+\s*\+?[:=])")
_MEND = "write each age from which a figure applies, as in 60: 4%; 65: 5%"


def is_by_age(cell: Any) -> bool:
    return isinstance(cell, list | tuple | Mapping) or (isinstance(cell, str) and bool(re.search("[:=;]", cell)))


def band_texts(cell: Any) -> list[str]:
    """Each band as `age: figure`. TOML may give a list of those, a list of pairs, or a table."""
    items = cell.items() if isinstance(cell, Mapping) else cell if isinstance(cell, list | tuple) else [cell]
    texts = (": ".join(map(text_of, item)) if isinstance(item, list | tuple) else str(item) for item in items)
    return [text_of(band) for text in texts for band in _BETWEEN.split(text.strip("[]{} ")) if text_of(band)]


def figures_in(cell: Any) -> list[str]:
    return [re.split("[:=]", band)[-1].strip() for band in band_texts(cell)]


def parse_bands(cell: Any, figure_of: Callable[[str], float]) -> tuple[float, ...]:
    bands = []
    for text in band_texts(cell) or [""]:
        if not (match := _BAND.fullmatch(text)):
            raise BadCell(f"{text!r} is not a band; {_MEND}")
        first, last = (float((age or "nan").replace(",", ".").replace("½", ".5")) for age in match.groups()[:2])
        if first > LIMITING_AGE:
            raise BadCell(f"{first:g} is not an age; {_MEND}")
        bands.append((first, last, figure_of(match[3])))
    bands.sort()
    for (first, last, _), (following, *_) in pairwise(bands):
        if following == first or following < last or following > last + 1:
            raise BadCell(f"the bands from {first:g} and {following:g} overlap or leave a gap; {_MEND}")
    if 0 < bands[-1][0] < LONGEST_LIKELY_TERM:
        raise BadCell(f"these look like policy years, not ages; {_MEND}")
    if bands[-1][1] < LIMITING_AGE:
        bands.append((bands[-1][1] + 1, np.nan, np.nan))
    return tuple(number for first, _, figure in bands for number in (first, figure))


def at_ages(value: float | tuple[float, ...], ages: Floats) -> Floats:
    """NaN outside the bands."""
    if not isinstance(value, tuple):
        return np.full(len(ages), value)
    return np.append(np.nan, value[1::2])[np.searchsorted(value[::2], ages + BIRTHDAY)]


def as_text(value: tuple[float, ...], show: Callable[[float], str]) -> str:
    return "; ".join(
        f"{age:g}: {'none' if np.isnan(figure) else show(figure)}"
        for age, figure in zip(value[::2], value[1::2], strict=True)
    )
