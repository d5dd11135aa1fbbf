"""Loading the cells of a table's price column and time columns."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import Column, columns_of, decimal_marks_beside
from ota_env.prices.columns.filters import refuse_mixed_forecasts, rows_of_symbol
from ota_env.prices.columns.price_column import price_column
from ota_env.prices.columns.rival_times import refuse_disagreement, rivals_of
from ota_env.prices.columns.split_dates import join_split_date
from ota_env.prices.columns.time_columns import CLOCK, date_columns, header_of, refuse_countdown, time_parts
from ota_env.prices.files.table import Table
from ota_env.prices.numbers import as_text
from ota_env.prices.options import KEEP_ORDER, ReadingOptions
from ota_env.prices.times.parsing import is_rounded
from ota_env.prices.times.timestamps import TimeParts


@dataclass(frozen=True)
class CellFormat:
    """How cells are written. Files written alike are parsed together, so one can show the date order of all."""

    types: list[pa.DataType]
    time_headers: dict[str, str]
    delimiter: str | None
    commas_likely: bool


@dataclass(frozen=True, eq=False)
class Cells:
    name: str
    prices: pa.Array
    times: TimeParts
    symbols: set[str]
    marks: list[str]  # the decimal marks that the other columns prove
    style: CellFormat
    sheet: str | None
    labels: Callable[[], pd.DataFrame]


def choose_cells(table: Table, wanted: str | int | None, options: ReadingOptions) -> Cells:
    dates = date_columns(columns := columns_of(table), options)
    if options.get("time_column") is None and all(len(column.sample[0]) == 4 for column in dates):  # at most a year
        table = join_split_date(table)
        if not (dates := date_columns(columns := columns_of(table), options)):
            refuse_countdown(columns)
    choices = {d: time_parts(d, columns, wanted) for d in (dates if dates and dates[0].numeric else dates[:1])}
    beside = [column for parts in choices.values() for column in parts.values()]
    price = price_column(table, columns, dates + beside, wanted, options)
    others = [c for c in columns if c.sample and c not in (price, *dates, *beside)]
    texts = [c for c in others if not c.numeric and not c.mostly(CLOCK.fullmatch)]
    symbols = [c for c in texts if c.tokens & words.SYMBOL or not c.labels or options.get("symbol")]
    kinds = [c for c in texts if words.tokens(c.sample[0]) & (words.ACTUAL | words.FORECAST)]
    rivals = [rival for date in choices for rival in rivals_of(date, dates)]
    needed = sorted({column.index for column in (price, *symbols, *kinds, *choices, *rivals, *beside)})
    cells = dict(zip(needed, table.load(needed), strict=True))
    rows, found = rows_of_symbol([(column, cells[column.index]) for column in symbols], options.get("symbol"), price)

    def kept(cells: pa.Array) -> pa.Array:
        return cells if rows is None else cells.filter(rows)

    def labels() -> pd.DataFrame:
        keys = [column for column in others if column.whole or not column.numeric]
        loaded = table.load([column.index for column in keys]) if keys else []
        named = {c.full_name: kept(as_text(cells)).to_pylist() for c, cells in zip(keys, loaded, strict=True)}
        return pd.DataFrame(named, range(len(prices)))

    date = _first_unrounded(list(choices), cells, options) if choices else None
    parts = {} if date is None else {"date": date, **choices[date]}
    if date is not None:
        for rival in rivals_of(date, dates):
            refuse_disagreement({column: kept(cells[column.index]) for column in (date, rival)}, options)
    for column in kinds:
        refuse_mixed_forecasts(column, kept(cells[column.index]))
    prices, times = kept(cells[price.index]), {part: kept(cells[column.index]) for part, column in parts.items()}
    foreign = price.tokens & words.ANY_PRICE - words.ENGLISH_PRICE
    likely = table.delimiter == ";" or (bool(foreign) and table.delimiter != ",")
    headers = {part: header_of(column) for part, column in parts.items()}
    style = CellFormat([array.type for array in (prices, *times.values())], headers, table.delimiter, likely)
    return Cells(price.name, prices, times, found, decimal_marks_beside(columns, price), style, table.sheet, labels)


def _first_unrounded(dates: list[Column], cells: dict[int, pa.Array], options: ReadingOptions) -> Column:
    for column in dates:
        if options.get("time_column") is not None or not column.numeric or not is_rounded(cells[column.index]):
            return column
    raise InputError(
        f"the Unix times in column {dates[0].name!r} were rounded ({dates[0].sample[0]}) and no other column gives the "
        f"time; download the file again, or {KEEP_ORDER}"
    )
