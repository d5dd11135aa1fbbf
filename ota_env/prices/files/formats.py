"""Each format of file, and DataFrames, as grids. Nothing in a file is ever executed."""

import csv
import re

import pandas as pd
import pyarrow as pa

from ota_env.basics.errors import InputError
from ota_env.prices.files.archives import UNPACKING_ERRORS, ZIP_SIGNATURE, Unpacker
from ota_env.prices.files.compound_file import XLS_SIGNATURE
from ota_env.prices.files.delimited import read_delimited
from ota_env.prices.files.encodings import to_utf8
from ota_env.prices.files.json_tables import read_json
from ota_env.prices.files.table import Grid, owned_by_arrow
from ota_env.prices.files.workbooks import read_workbook
from ota_env.prices.options import ReadOptions
from ota_env.prices.times.zones import zone_in_header

_JSON_START = re.compile(
    rb'\s*(\{\s*["}]|\[\s*([\[\]{"]|null|NaN|-?\d+(\.\d+)?([eE][-+]?\d+)?\s*[,\]]))'
)  # not a title such as [Data], or a date in brackets
_MARKUP_START = re.compile(rb"\s*(<\?xml|<!doctype|<html|<table|<\w+ xmlns|%PDF)", re.I)


def read_grids(content: bytes, options: ReadOptions, unpacker: Unpacker) -> list[Grid]:
    """One grid, or one for each sheet of a workbook that continues over several."""
    try:
        if content.startswith((ZIP_SIGNATURE, XLS_SIGNATURE)):
            return read_workbook(content, options.sheet)
        if content.startswith(b"PAR1"):
            return [_parquet(content, unpacker)]
        if _MARKUP_START.match(content[:200].removeprefix(b"\xef\xbb\xbf")):
            raise InputError("it is XML, HTML or PDF, a format that is not read; download it as CSV, Excel or JSON")
        content, encoding = to_utf8(content, options.text_encoding)
        if _JSON_START.match(content):
            grid = frame_grid(read_json(content, options.sheet))
        else:
            grid = read_delimited(content, options.decimal)
    except InputError:
        raise
    except (ValueError, LookupError, csv.Error, pa.ArrowException, *UNPACKING_ERRORS) as error:
        raise InputError(f"it is damaged ({error}); download it again") from error
    grid.notes += [encoding] * (encoding != "utf-8")
    return [grid]


def frame_grid(frame: pd.DataFrame) -> Grid:
    index = frame.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):  # the times, whatever the columns hold
        times = index if isinstance(index, pd.DatetimeIndex) else index.to_timestamp()
        name = "time (UTC)" if zone_in_header(str(index.name)) == "UTC" else "time"
        frame = frame.set_axis(times.rename(name)).reset_index(allow_duplicates=True)
    elif any(index.names) or not pd.api.types.is_integer_dtype(index) or (len(index) and index[0] > 10**8):
        frame = frame.reset_index(allow_duplicates=True)
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    labels = [
        [str(part) for part in (name if isinstance(name, tuple) else [name]) if part != "" and not unnamed]
        for name in frame
    ]
    return Grid.from_columns(labels, [_arrow(frame.iloc[:, column]) for column in range(frame.shape[1])])


def _arrow(column: pd.Series) -> pa.Array:
    typed = column.dtype.kind in "iufM"
    cells = pa.array(column if typed else column.astype("str"), None if typed else pa.string(), from_pandas=True)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def _parquet(content: bytes, unpacker: Unpacker) -> Grid:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(owned_by_arrow(content)))
    stated = sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
    unpacker.spend(max(stated, 8 * file.metadata.num_rows * file.metadata.num_columns))
    return frame_grid(file.read().to_pandas(ignore_metadata=True).rename(columns={"__index_level_0__": ""}))
