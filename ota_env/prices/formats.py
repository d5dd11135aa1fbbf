"""Each format of file, and DataFrames, as a grid. Nothing in a file is ever executed."""

import csv
import io
import json
import re
import warnings
from datetime import date, time
from typing import Any

import pandas as pd
import pyarrow as pa

from ota_env.basics.errors import InputError
from ota_env.prices.containers import Unpacker
from ota_env.prices.delimited import read_delimited
from ota_env.prices.grid import Grid
from ota_env.prices.options import ReadOptions, settle
from ota_env.prices.text import to_utf8

_JSON_START = re.compile(
    rb'\s*(\{\s*["}]|\[\s*([\[\]{"]|null|NaN|-?\d[\d.eE+-]*\s*[,\]]))'
)  # not a title such as [Data]


def read_grid(content: bytes, options: ReadOptions, unpacker: Unpacker) -> Grid:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted Excel file; save it as xlsx or CSV")
    try:
        if content.startswith(b"PK"):
            return _workbook(content, options.sheet)
        if content.startswith(b"PAR1"):
            return _parquet(content, unpacker)
        content, encoding = to_utf8(content, options.text_encoding)
        grid = _json(content) if _JSON_START.match(content) else read_delimited(content, options.decimal)
    except InputError:
        raise
    except (ValueError, LookupError, SyntaxError, OSError, RecursionError, csv.Error, pa.ArrowException) as error:
        raise InputError(f"it is damaged ({error}); download it again") from error
    grid.notes += [encoding] * (encoding != "utf-8")
    return grid


def frame_grid(frame: pd.DataFrame) -> Grid:
    index = frame.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):  # the times, whatever the columns hold
        times = index if isinstance(index, pd.DatetimeIndex) else index.to_timestamp()
        frame = frame.set_axis(times.rename("time")).reset_index(allow_duplicates=True)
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

    file = parquet.ParquetFile(pa.BufferReader(content))
    stated = sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
    unpacker.spend(max(stated, 8 * file.metadata.num_rows * file.metadata.num_columns))
    return frame_grid(file.read().to_pandas(ignore_metadata=True).rename(columns={"__index_level_0__": ""}))


def _json(content: bytes) -> Grid:
    try:
        data = json.loads(content)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        data = [json.loads(line) for line in content.splitlines() if line.strip()]
    while isinstance(data, dict):
        if {"columns", "data"} <= data.keys():
            return frame_grid(pd.DataFrame(data["data"], data.get("index"), data["columns"]))
        if all(key[:1].isdigit() for key in data):  # a price or a record for each time
            data = [
                {"time": key, **(item if isinstance(item, dict) else {"price": item})} for key, item in data.items()
            ]
            break
        parts = {key: item for key, item in data.items() if isinstance(item, list | dict) and item}
        nested = [key for key, item in parts.items() if _holds_rows(item)]
        if not nested:  # a list or a mapping for each column
            return frame_grid(pd.DataFrame(parts).rename(index=lambda key: int(key) if str(key).isdigit() else key))
        if len(nested) > 1 and "prices" not in nested:
            raise InputError(f"it holds several tables ({', '.join(nested[:8])}); save one as a list of records")
        data = parts["prices" if "prices" in nested else nested[0]]
    records = bool(data) and all(isinstance(row, dict) for row in data)
    return frame_grid(pd.json_normalize(data) if records else pd.DataFrame(data))


def _holds_rows(item: list[Any] | dict[str, Any]) -> bool:
    values = list(item.values()) if isinstance(item, dict) else item
    return any(isinstance(value, list | dict) and value for value in values[:20])


def _workbook(content: bytes, sheet: str | None) -> Grid:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    if sheet is not None and sheet not in book.sheetnames:
        raise InputError(f"there is no sheet {sheet!r}; choose one of {', '.join(book.sheetnames)}")
    sheets = {}
    for page in book.worksheets if sheet is None else [book[sheet]]:
        page.reset_dimensions()  # some programs state them wrongly
        rows = [[_cell_text(cell) for cell in row] for row in page.iter_rows(values_only=True)]
        width = max(map(len, rows), default=0)
        sheets[page.title] = [row + [""] * (width - len(row)) for row in rows]
    sizes = {name: sum(any(cell[:1].isdigit() for cell in row) for row in rows) for name, rows in sheets.items()}
    tables = [name for name, size in sizes.items() if size > 5 or size == max(sizes.values())]
    if len(tables) != 1:
        raise InputError(f"several sheets hold numbers ({', '.join(tables)}); {settle('sheet', 'NAME')}")
    grid = Grid.from_rows(sheets[tables[0]])
    grid.notes.append(f"sheet {tables[0]!r}")
    return grid


def _cell_text(cell: Any) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, float) and "e" not in (text := repr(cell)):
        # A fourth decimal keeps a true number such as 1.234 from looking like a thousand.
        return str(int(cell)) if cell.is_integer() else text + "0" * (text[-4:-3] == ".")
    return "" if cell is None else str(cell).strip()
