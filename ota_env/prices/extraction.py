"""From grids to one series."""

import re
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns import Column, Columns
from ota_env.prices.grid import Grid
from ota_env.prices.numbers import parse_prices, trimmed
from ota_env.prices.options import ReadOptions, settle
from ota_env.prices.split_dates import join_split_date
from ota_env.prices.times import is_rounded, look_like_dates, parse_times
from ota_env.prices.zones import zone_in_header


@dataclass(frozen=True)
class Style:
    """How cells are written. Files that agree in this are parsed as one, so that each can settle the others' dates."""

    price_type: pa.DataType
    time_type: pa.DataType | None
    time_name: str
    zone: str | None
    delimiter: str | None
    commas_likely: bool


@dataclass(frozen=True, eq=False)
class Cells:
    name: str
    prices: pa.Array
    times: pa.Array | None
    symbols: set[str]
    marks: list[str]
    style: Style


def choose_cells(grid: Grid, wanted: str | int | None, options: ReadOptions) -> Cells:
    columns = Columns(grid, options)
    if options.time_column is None and all(len(column.sample[0]) == 4 for column in columns.times):  # at most a year
        grid = join_split_date(grid)
        columns = Columns(grid, options)
        columns.refuse_falling_clock()
    price, symbols = columns.price(wanted), columns.symbols()
    dates = columns.times[:1] + [column for column in columns.times[1:] if columns.times[0].numeric]
    clocks = {column: columns.clock_for(column) for column in dates}
    needed = sorted({column.index for column in (price, *symbols, *dates, *clocks.values()) if column})
    cells = dict(zip(needed, grid.load(needed), strict=True))
    rows, found = _rows_of_symbol([(column, cells[column.index]) for column in symbols], options.symbol, price)

    times, time_name = None, ""
    if dates:
        date = _first_unrounded(dates, cells, options)
        times, time_name = cells[date.index], date.name
        if (clock := clocks[date]) is not None:
            times, time_name = _joined(times, cells[clock.index], clock), f"{date.name} + {clock.name}"
    prices = cells[price.index]
    if rows is not None:
        prices, times = prices.filter(rows), None if times is None else times.filter(rows)
    foreign = price.tokens & (words.CLOSE | words.LAST | words.PRICE) - words.ENGLISH_PRICE
    likely = grid.delimiter == ";" or (bool(foreign) and grid.delimiter != ",")
    zone = options.timezone or zone_in_header(time_name)
    style = Style(prices.type, None if times is None else times.type, time_name, zone, grid.delimiter, likely)
    return Cells(price.name, prices, times, found, columns.marks_beside(price), style)


def parse_cells(parts: list[Cells], options: ReadOptions) -> tuple[pd.Series, list[str]]:
    """The prices in the order of their rows, NaN where a row has none, and notes on how they were read.

    Without times the index is the row's number.
    """
    if len({part.times is None for part in parts}) > 1:
        raise InputError("some files have times and some have none; keep one kind")
    if len(symbols := set().union(*(part.symbols for part in parts))) > 1:
        raise InputError(f"it holds several symbols ({', '.join(sorted(symbols)[:12])}); {settle('symbol', 'NAME')}")
    pieces, notes = [], []
    for style, group in groupby(parts, lambda part: part.style):
        alike = list(group)
        texts = _chained([part.prices for part in alike])
        marks = sorted({mark for part in alike for mark in part.marks})
        prices, junk, decimal = parse_prices(texts, options.decimal, marks, style.commas_likely)
        notes += ["decimal comma"] * (decimal == ",")
        if style.time_type is None:
            notes.append("no times, so windows are counts")
            _refuse_junk(texts, junk, None)
            pieces.append(pd.Series(prices))
            continue
        stamps = _chained([part.times for part in alike])
        if junk.any():  # a footer or a repeated header has neither price nor time
            suspects = trimmed(pc.cast(stamps.filter(junk), pa.string()))
            junk[junk] = look_like_dates(suspects) | pc.match_substring_regex(suspects, r"^[\d.,eE+]+$").to_numpy(False)
            _refuse_junk(texts, junk, stamps)
        priced = np.isfinite(prices)
        for row in range(max(len(stamps) - 3, 0), len(stamps)):  # a spreadsheet's totals are no prices
            label = str(stamps[row].as_py())
            priced[row] &= not words.tokens(label) & words.SUMMARY
        if priced.any():
            times, how = parse_times(stamps if priced.all() else stamps.filter(priced), options.date_order, style.zone)
            notes.append(f"times from {style.time_name!r} ({how})")
        if not (priced.any() and priced.all()):
            padded = np.full(prices.size, np.datetime64("NaT", "ns"))
            if priced.any():
                padded[priced] = times
            prices, times = np.where(priced, prices, np.nan), padded
        if (lost := priced & np.isnat(times)).any():
            row = int(lost.argmax())
            raise InputError(
                f"the price {prices[row]:g} in data row {row + 1} has the time {stamps[row].as_py()!r}, which "
                "cannot be read like the others; mend or delete that row"
            )
        pieces.append(pd.Series(np.require(prices, requirements="W"), pd.DatetimeIndex(times, copy=False), copy=False))
    series = pieces[0] if len(pieces) == 1 else pd.concat(pieces, ignore_index=parts[0].times is None)
    return series.rename(parts[0].name), list(dict.fromkeys(notes))


def _chained(arrays: list[pa.Array]) -> pa.Array:
    chunks = [chunk for array in arrays for chunk in (array.chunks if isinstance(array, pa.ChunkedArray) else [array])]
    return pa.chunked_array(chunks, arrays[0].type)


def _refuse_junk(texts: pa.Array, junk: np.ndarray, stamps: pa.Array | None) -> None:
    if junk.any():
        row = int(junk.argmax())
        place = f"data row {row + 1}" + ("" if stamps is None else f" ({stamps[row].as_py()})")
        raise InputError(f"{texts[row].as_py()!r} in {place} is not a price; mend it, or leave the cell empty")


def _rows_of_symbol(
    columns: list[tuple[Column, pa.Array]], symbol: str | None, price: Column
) -> tuple[pa.Array | None, set[str]]:
    """The rows of the chosen symbol (None for all), and the symbols that remain."""
    seen: set[str] = set()
    for column, cells in columns:
        cells = trimmed(pc.cast(cells, pa.string()))
        names = set(pc.unique(cells).to_pylist()) - {"", *column.labels}
        if symbol is not None and symbol.lower() in map(str.lower, names):
            return pc.equal(pc.utf8_lower(cells), symbol.lower()), {symbol}
        if (column.tokens & words.SYMBOL or all(re.fullmatch(r"[A-Z][-A-Z\d/._]+", n) for n in names)) and len(
            names
        ) > len(seen):
            seen = names
    if symbol is not None and seen:
        return pa.repeat(False, len(columns[0][1])), set()
    return None, {symbol} if symbol is not None and symbol.casefold() in map(str.casefold, price.labels) else seen


def _first_unrounded(dates: list[Column], cells: dict[int, pa.Array], options: ReadOptions) -> Column:
    for column in dates:
        if options.time_column is not None or not column.numeric or not is_rounded(cells[column.index]):
            return column
    raise InputError(
        f"the Unix times in column {dates[0].name!r} were rounded ({dates[0].sample[0]}) and no other column gives the "
        f"time; download the file again, or keep the rows' order and {settle('time_column', 'none')}"
    )


def _joined(dates: pa.Array, clocks: pa.Array, clock: Column) -> pa.Array:
    dates, clocks = (trimmed(pc.cast(cells, pa.string())) for cells in (dates, clocks))
    dates = pc.replace_substring_regex(dates, r"[T ]0?0:00?(:00(\.0*)?)?$", "")
    blank = pc.equal(clocks, "")  # which is not midnight
    if clock.mostly(str.isdecimal):  # hh, hhmm or hhmmss, perhaps without its leading zeros
        longest = pc.max(pc.utf8_length(pc.if_else(pc.utf8_is_decimal(clocks), clocks, ""))).as_py()
        padded = pc.utf8_rpad(pc.utf8_lpad(clocks, longest + longest % 2, "0"), 6, "0")
        clocks = pc.replace_substring_regex(padded, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
    return pc.binary_join_element_wise(dates, pc.if_else(blank, "??:??", clocks), " ")
