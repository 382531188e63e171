"""A long text file in pieces, of which Arrow splits those that it would read exactly as the csv module does."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv

from models.core import Array, Bools, Floats, Objects
from valuation.inputs.files.sources import TextRows

_FIRST_BYTES = 2**16  # which hold the titles and the header
_PIECE_BYTES = 2**22
_TRIMMED_TEXT = r"\A\w(?:[ -~]*\w)?\z"


def _has_a_row_a_line(data: bytes, separator: str) -> bool:
    if data.count(b"\r") != data.count(b"\r\n"):
        return False
    if b'"' not in data:
        return True
    cell = rf'(?:"(?:[^"\r\n]|"")*"|[^"{separator}\r\n]*)'
    whole = rf"\A(?:{cell}(?:[{separator}]|\r?\n))*{cell}\z"
    return bool(compute.match_substring_regex(pa.scalar(data, pa.large_binary()), whole).as_py())


def pieces_of(text: TextRows) -> Iterator[TextRows]:
    """Runs of whole lines. A file in which a row may run over several lines is one piece."""
    data = text.data if text.encoding == "utf-8" else text.data.decode(text.encoding).encode()
    if len(data) <= _FIRST_BYTES or not _has_a_row_a_line(data, text.separator):
        yield text
        return
    start, line = 0, text.first
    while start < len(data):
        end = data.find(b"\n", start + (_PIECE_BYTES if start else _FIRST_BYTES)) + 1 or len(data)
        yield replace(text, data=data[start:end], encoding="utf-8", first=line)
        start, line = end, line + data.count(b"\n", start, end)


def plain_columns(piece: TextRows, width: int, odd_start: str) -> list[pa.Array] | None:
    """The cells of a later piece, if each line has so many, none starts with a space, and no line's first matches the
    regular expression `odd_start`."""
    if f"{piece.separator} ".encode() in piece.data:
        return None
    names = [str(place) for place in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(piece.data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(piece.data) + 1),
            csv.ParseOptions(delimiter=piece.separator),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    lines = piece.data.count(b"\n") + (not piece.data.endswith(b"\n"))
    if (
        not len(table)
        or len(table[0].chunk(0)) != lines
        or compute.any(compute.match_substring_regex(table[0], odd_start)).as_py()
    ):
        return None
    return [cells.chunk(0) for cells in table.columns]


def shared(cells: Any) -> Objects:
    """Arrow's or packed cells as Python's strings, of which equal ones are one object."""
    coded = pa.table({"cells": cells})[0].combine_chunks().dictionary_encode()
    return coded.dictionary.to_numpy(zero_copy_only=False)[coded.indices.to_numpy()]


def packed(blocks: Sequence[Any]) -> Array:
    """One column from Arrow's blocks and others, with no Python object for a cell. It is indexed like an array."""
    texts = [compute.fill_null(pa.array(block, pa.large_string()), "") for block in blocks]
    return pd.arrays.ArrowStringArray(pa.chunked_array(texts))


def is_packed(cells: Array) -> bool:
    return isinstance(cells, pd.arrays.ArrowStringArray)


def packed_numbers(cells: Array) -> tuple[Floats, Bools]:
    """Their values, which are all NaN unless each is a plain number or empty; and which are empty."""
    texts = pa.array(cells)
    is_empty = compute.equal(texts, "")
    try:
        return np.array(compute.if_else(is_empty, "nan", texts).cast(pa.float64())), np.array(is_empty)
    except pa.ArrowInvalid:
        return np.full(len(cells), np.nan), np.array(is_empty)


def are_trimmed(cells: Array) -> Bools:
    """Which packed cells are text that no cleaning would change."""
    return np.array(compute.match_substring_regex(pa.array(cells), _TRIMMED_TEXT))


def has_comma(cells: Array) -> bool:
    if is_packed(cells):
        return bool(compute.any(compute.match_substring(pa.array(cells), ",")).as_py())
    return cells.dtype == object and "," in "".join([cell for cell in cells if type(cell) is str])


def release_memory() -> None:
    """Arrow would keep what a long file took, for a next one."""
    pa.default_memory_pool().release_unused()
