"""Loading the cells of a table's price column and time columns."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from ota_env.basics.arrays import Bools
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn, decimal_marks_beside, load
from ota_env.prices.columns.filters import could_be_symbols, rows_of_symbol
from ota_env.prices.columns.forecast_rows import forecast_rows, names_kinds
from ota_env.prices.columns.price_column import price_column
from ota_env.prices.columns.rival_times import refuse_disagreement, rivals_of
from ota_env.prices.columns.time_columns import CLOCK, end_parts, find_dates, first_unrounded, time_parts
from ota_env.prices.files.table import SourceTable
from ota_env.prices.numbers import as_text
from ota_env.prices.options import ReadingOptions
from ota_env.prices.times.periods import TimeParts


@dataclass(frozen=True)
class CellFormat:
    """How cells are written. Files written alike are parsed together, so one can show the date order of all."""

    types: list[pa.DataType]
    time_headers: dict[str, str]
    end_headers: dict[str, str]
    delimiter: str | None
    commas_likely: bool


@dataclass(frozen=True, eq=False)
class Cells:
    name: str
    prices: pa.Array
    times: TimeParts
    ends: TimeParts
    is_forecast: Bools | bool
    unfiltered_times: Callable[[], TimeParts]
    """Also of the rows that `where` and `symbol` leave out."""
    has_symbol: bool
    """Whether its rows or its header name the symbol that was asked for."""
    name_cells: dict[SourceColumn, pa.Array]
    """If none was asked for, the columns that may hold symbols."""
    decimal_marks: list[str]
    """Those that the other columns prove."""
    style: CellFormat
    sheet: str | None
    other_columns: Callable[[], pd.DataFrame]


def choose_cells(
    table: SourceTable, kept: Bools | None, wanted: str | int | None, options: ReadingOptions, in_detail: bool
) -> Cells:
    """Of the rows that are `kept`, or else of all. `in_detail` adds their ends, and takes forecasts among them."""
    whole, columns, dates = find_dates(table, options)
    table = whole if kept is None else whole.filtered(kept)
    # Unix times may turn out to be rounded, and then the next column serves.
    possible = dates if dates and dates[0].numeric else dates[:1]
    parts_by_date = {date: {"date": date, **time_parts(date, columns, wanted)} for date in possible}
    time_columns = [column for parts in parts_by_date.values() for column in parts.values()]
    price = price_column(table, columns, dates + time_columns, wanted, options)
    others = [column for column in columns if column not in (price, *dates, *time_columns)]
    texts = [c for c in others if c.sample and not c.numeric and not c.mostly(CLOCK.fullmatch)]
    symbol = options.get("symbol")
    symbol_columns = [c for c in texts if c.tokens & words.SYMBOL or not c.labels or symbol]
    rivals = [rival for date in possible for rival in rivals_of(date, dates)]
    ends = end_parts(parts_by_date[dates[0]], columns, dates) if dates and in_detail else {}

    cells = load(table, [price, *time_columns, *ends.values(), *rivals, *symbol_columns, *filter(names_kinds, texts)])
    has_symbol, names = False, {c: cells[c] for c in symbol_columns if symbol is None and could_be_symbols(c, cells[c])}
    if symbol is not None and (rows := rows_of_symbol({c: cells[c] for c in symbol_columns}, symbol)) is not None:
        has_symbol = bool(rows.any())
        table, cells = table.filtered(rows), {column: own.filter(rows) for column, own in cells.items()}
    elif symbol is not None:
        has_symbol = symbol.casefold() in map(str.casefold, price.labels)

    parts = {}
    if possible:
        date = possible[0] if options.get("time_column") is not None else first_unrounded(possible, cells)
        parts = parts_by_date[date]
        for rival in rivals_of(date, dates):
            refuse_disagreement({date: cells[date], rival: cells[rival]}, options)
    is_forecast = forecast_rows(table, others, cells, price, may_mix=in_detail)

    def unfiltered_times() -> TimeParts:
        loaded = cells if table is whole else load(whole, list(parts.values()))
        return {part: loaded[column] for part, column in parts.items()}

    def other_columns() -> pd.DataFrame:
        keys = load(table, [c for c in others if c.sample and (c.whole_numbers or not c.numeric)])
        return pd.DataFrame({c.full_name: as_text(own).to_pylist() for c, own in keys.items()}, range(len(prices)))

    prices, times = cells[price], {part: cells[column] for part, column in parts.items()}
    foreign_header = bool(price.tokens & words.ANY_PRICE - words.ENGLISH_PRICE)
    style = CellFormat(
        types=[cells[column].type for column in (price, *parts.values(), *ends.values())],
        time_headers={part: column.time_header for part, column in parts.items()},
        end_headers={part: column.time_header for part, column in ends.items()},
        delimiter=table.delimiter,
        commas_likely=table.delimiter == ";" or (foreign_header and table.delimiter != ","),
    )
    return Cells(
        name=price.name,
        prices=prices,
        times=times,
        ends={part: cells[column] for part, column in ends.items()},
        is_forecast=is_forecast,
        unfiltered_times=unfiltered_times,
        has_symbol=has_symbol,
        name_cells=names,
        decimal_marks=decimal_marks_beside(columns, price),
        style=style,
        sheet=table.sheet,
        other_columns=other_columns,
    )
