"""Which columns of a source hold forecasts, and of what, judged by their headers."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn, columns_of
from ota_env.prices.columns.forecast_rows import is_forecast_flag
from ota_env.prices.files.archives import Unpacker
from ota_env.prices.files.formats import frame_table, read_tables
from ota_env.prices.files.table import SAMPLE, SourceTable
from ota_env.prices.options import ReadingOptions


def columns_named_as_forecasts(source: Any, column: str | int | None, options: ReadingOptions) -> list[str]:
    """Their headers. `column` and `options` are those with which the source's prices have been read."""
    columns = (found for table in _tables(source, column, options) for found in columns_of(table))
    return list(dict.fromkeys(found.full_name for found in columns if _holds_forecasts(found)))


def is_forecast_of(header: str, price_header: str) -> bool:
    """As `forecast` or `price_forecast` is of `price`, and `load_forecast` is not."""
    subject = words.tokens(header) - words.FORECAST
    price = words.tokens(price_header)
    if price <= words.ACTUAL:  # `actual` does not say of what
        return subject <= words.ANY_PRICE
    return subject <= price


def _holds_forecasts(column: SourceColumn) -> bool:
    """Unlike `forecast_time`, `expected_volume` or a flag. It may be empty in the rows of the past."""
    tokens = column.all_tokens
    if not tokens & words.PREDICTED or tokens & {"is", "flag", "time", "timestamp", "date", "volume"}:
        return False
    return not column.sample or (column.numeric and not is_forecast_flag(column))


def _tables(source: Any, column: str | int | None, options: ReadingOptions) -> Iterator[SourceTable]:
    if isinstance(source, pd.DataFrame):
        yield frame_table(source.head(SAMPLE))
    elif isinstance(source, str | PathLike):
        unpacker = Unpacker()
        for _, content in unpacker.files(Path(source).expanduser()):
            yield from read_tables(content, column, options, unpacker)
