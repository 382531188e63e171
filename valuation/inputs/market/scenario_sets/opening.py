"""A scenario set's source, opened so that it can be read a part at a time."""

import io
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from valuation.inputs.files.sources import MAX_ROWS, Reading, Sheet
from valuation.inputs.files.workbook_file import is_workbook
from valuation.inputs.tables.layout import Layout
from valuation.inputs.tables.reader import Source, open_source, split_sheet_name

_FRAME_CELLS = 2**20  # in a part
_SPARE_LINES = 100  # for a header, titles and notes
_TOO_LONG = f"the limit is {MAX_ROWS:,} rows; use fewer scenarios or dates"


def _rows_at_once(columns: int) -> int:
    return max(_FRAME_CELLS // max(columns, 1), 2)


def _frame_parts(frame: pd.DataFrame, layout: Layout, reading: Reading) -> Iterator[pd.DataFrame]:
    if len(frame) > MAX_ROWS:
        reading.fail(_TOO_LONG, name_of(frame))
    if any(name and name not in frame and layout.recognise(name) for name in frame.index.names):
        frame = frame.reset_index()
    size = _rows_at_once(frame.shape[1])
    return (frame.iloc[first : first + size] for first in range(0, len(frame), size))


def _parquet_parts(data: bytes, path: Path, reading: Reading) -> Iterator[pd.DataFrame]:
    from pyarrow import ArrowException, BufferReader, parquet

    try:
        file = parquet.ParquetFile(BufferReader(data))
        if file.metadata.num_rows > MAX_ROWS:
            reading.fail(_TOO_LONG, path)
        named = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        for batch in file.iter_batches(_rows_at_once(len(named)), columns=named, use_threads=False):
            yield batch.to_pandas(ignore_metadata=True)
    except (ArrowException, OSError) as error:
        reading.fail(f"this is not a Parquet file, or it is damaged ({error})", path)


def name_of(source: Source) -> str:
    return "the scenarios data frame" if isinstance(source, pd.DataFrame) else str(source)


def opened(source: Source, layout: Layout, reading: Reading) -> io.TextIOWrapper | Iterator[pd.DataFrame] | list[Sheet]:
    """Text, consecutive parts of a frame, or a workbook's sheets."""
    if isinstance(source, pd.DataFrame):
        return _frame_parts(source, layout, reading)
    if isinstance(source, Sheet):
        return [source]
    path = split_sheet_name(Path(source))[0]
    if is_workbook(data := reading.load(path), path):
        sheets = open_source(source, reading)
        assert isinstance(sheets, list)
        return sheets
    if data.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
        return _parquet_parts(data, path, reading)
    if data.count(b"\n") > MAX_ROWS + _SPARE_LINES:
        reading.fail(_TOO_LONG, path)
    return io.TextIOWrapper(io.BytesIO(data), reading.encoding_of(data, path), newline="")
