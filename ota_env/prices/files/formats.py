"""Each format of file, and DataFrames, as tables. Nothing in a file is ever executed."""

import csv
import re

import pandas as pd
import pyarrow as pa

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.files.archives import UNPACKING_ERRORS, ZIP_SIGNATURE, Unpacker
from ota_env.prices.files.compound_file import XLS_SIGNATURE
from ota_env.prices.files.delimited import read_delimited
from ota_env.prices.files.encodings import to_utf8
from ota_env.prices.files.json_tables import read_json
from ota_env.prices.files.table import SAMPLE, SourceTable, owned_by_arrow
from ota_env.prices.files.workbooks import read_workbook
from ota_env.prices.options import ReadingOptions, excerpt
from ota_env.prices.times.zones import zone_in_header

# A title such as [Data], or a date in brackets, does not match.
_JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*([\[\]{"]|null|NaN|-?\d+(\.\d+)?([eE][-+]?\d+)?\s*[,\]]))')
_MARKUP_START = re.compile(rb"\s*(<\?xml|<!doctype|<html|<table|<\w+ xmlns|%PDF)", re.I)


def read_tables(
    content: bytes, column: str | int | None, options: ReadingOptions, unpacker: Unpacker
) -> list[SourceTable]:
    """One table, or one for each sheet of a workbook that continues over several."""
    try:
        if content.startswith((ZIP_SIGNATURE, XLS_SIGNATURE)):
            return read_workbook(content, options.get("sheet"))
        if content.startswith(b"PAR1"):
            return [_parquet(content, unpacker)]
        if _MARKUP_START.match(content[:200].removeprefix(b"\xef\xbb\xbf")):
            raise InputError("it is XML, HTML or PDF, a format that is not read; download it as CSV, Excel or JSON")
        content, encoding = to_utf8(content, options.get("text_encoding"))
        if _JSON_START.match(content):
            frame, fields = read_json(content, options.get("sheet"), column)
            table = frame_table(frame)
            table.titles += fields
        else:
            table = read_delimited(content, options.get("decimal"))
    except InputError:
        raise
    except (ValueError, LookupError, csv.Error, pa.ArrowException, *UNPACKING_ERRORS) as error:
        raise InputError(f"it is damaged ({excerpt(error, 160)}); download it again") from error
    if encoding != "utf-8":
        table.notes.append(encoding)
    return [table]


def frame_table(frame: pd.DataFrame) -> SourceTable:
    index = frame.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):  # the times, whatever the columns hold
        times = index if isinstance(index, pd.DatetimeIndex) else index.to_timestamp()
        frame = frame.set_axis(times.rename(_header_of_times(str(index.name)))).reset_index(allow_duplicates=True)
    elif any(index.names) or not pd.api.types.is_integer_dtype(index) or (len(index) and index[0] > 10**8):
        frame = frame.reset_index(allow_duplicates=True)
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    labels = [
        [str(part) for part in (name if isinstance(name, tuple) else [name]) if part != "" and not unnamed]
        for name in frame
    ]
    columns = [_arrow(column) for _, column in frame.items()]
    return SourceTable(labels, [column[:SAMPLE] for column in columns], lambda chosen: [columns[i] for i in chosen])


def _header_of_times(name: str) -> str:
    """For an index of times. Of its own name, only UTC or a time of issue matters."""
    if words.means_an_issue(name):
        return name
    return "time (UTC)" if zone_in_header(name) == "UTC" else "time"


def _arrow(column: pd.Series) -> pa.Array:
    typed = column.dtype.kind in "iufM"
    cells = pa.array(column if typed else column.astype("str"), None if typed else pa.string(), from_pandas=True)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def _parquet(content: bytes, unpacker: Unpacker) -> SourceTable:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(owned_by_arrow(content)))
    stated = sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
    unpacker.count_bytes(max(stated, 8 * file.metadata.num_rows * file.metadata.num_columns))
    return frame_table(file.read().to_pandas(ignore_metadata=True).rename(columns={"__index_level_0__": ""}))
