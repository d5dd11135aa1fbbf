"""A file's times as they are written, for what a series of prices no longer shows: offsets, and rows left out."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.errors import InputError
from ota_env.prices.columns.selection import choose_cells
from ota_env.prices.files.archives import Unpacker
from ota_env.prices.files.formats import read_tables
from ota_env.prices.times.timestamps import read_timestamps


def read_time_cells(path: Any, given: dict[str, Any]) -> pd.Series:
    """The time cell of every row, by its time: also of rows without a price, or of another symbol."""
    options: Any = dict(given)
    column, unpacker, found = options.pop("column", None), Unpacker(), []
    for _, content in unpacker.files(Path(path).expanduser()):
        for table in read_tables(content, column, options, unpacker):
            for symbol in (None, options.get("symbol")):  # a symbol that names the price column is needed
                with suppress(InputError):
                    cells = choose_cells(table, column, {**options, "symbol": symbol})
                    every_row = np.ones(len(cells.prices), bool)
                    times = read_timestamps(cells.times, cells.style.time_headers, every_row, options).times
                    found.append(pd.Series(cells.times["date"].to_pylist(), pd.DatetimeIndex(times, tz="UTC")))
                    break
    rows = pd.concat(found) if found else pd.Series(dtype=str)
    return rows[rows.index.notna()].sort_index()
