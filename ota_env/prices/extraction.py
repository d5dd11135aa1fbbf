"""From grids to one series."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import PRICE_WORDS, Column, columns_of
from ota_env.prices.columns.filters import rows_of_symbol
from ota_env.prices.columns.price_column import marks_beside, price_column
from ota_env.prices.columns.split_dates import join_split_date
from ota_env.prices.columns.time_columns import CLOCK, date_columns, header_of, parts_beside, refuse_falling_clock
from ota_env.prices.files.table import Grid
from ota_env.prices.numbers import as_text, parse_prices
from ota_env.prices.options import ReadOptions, listing, settle
from ota_env.prices.times.parsing import NAT, is_rounded
from ota_env.prices.times.text_dates import look_like_dates
from ota_env.prices.times.timestamps import Parts, read_stamps, time_name


@dataclass(frozen=True)
class Style:
    """How cells are written. Files that agree in this are parsed as one, so that each can settle the others' dates."""

    types: list[pa.DataType]
    time_headers: dict[str, str]
    delimiter: str | None
    commas_likely: bool


@dataclass(frozen=True, eq=False)
class Cells:
    name: str
    prices: pa.Array
    times: Parts
    symbols: set[str]
    marks: list[str]
    style: Style
    sheet: str | None
    labels: Callable[[], pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Parsed:
    series: pd.Series
    """The prices in the order of their rows, NaN where a row has none. Without times the index is the row's number."""
    notes: list[str]
    unzoned: bool = False
    labels: Callable[[], pd.DataFrame] = pd.DataFrame
    """The other columns that could tell rows apart. They are loaded only to explain an error."""
    zone: str | None = None


def choose_cells(grid: Grid, wanted: str | int | None, options: ReadOptions) -> Cells:
    dates = date_columns(columns := columns_of(grid), options)
    if options.time_column is None and all(len(column.sample[0]) == 4 for column in dates):  # at most a year
        grid = join_split_date(grid)
        if not (dates := date_columns(columns := columns_of(grid), options)):
            refuse_falling_clock(columns)
    choices = {d: parts_beside(d, columns, wanted) for d in (dates if dates and dates[0].numeric else dates[:1])}
    beside = [column for parts in choices.values() for column in parts.values()]
    price = price_column(grid, columns, dates + beside, wanted, options)
    others = [c for c in columns if c.sample and c not in (price, *dates, *beside)]
    texts = [c for c in others if not c.numeric and not c.mostly(CLOCK.fullmatch)]
    symbols = [c for c in texts if c.tokens & words.SYMBOL or not c.labels or options.symbol]
    needed = sorted({column.index for column in (price, *symbols, *choices, *beside)})
    cells = dict(zip(needed, grid.load(needed), strict=True))
    rows, found = rows_of_symbol([(column, cells[column.index]) for column in symbols], options.symbol, price)

    def kept(cells: pa.Array) -> pa.Array:
        return cells if rows is None else cells.filter(rows)

    def labels() -> pd.DataFrame:
        keys = [column for column in others if column.whole or not column.numeric]
        loaded = grid.load([column.index for column in keys]) if keys else []
        named = {c.full_name: kept(as_text(cells)).to_pylist() for c, cells in zip(keys, loaded, strict=True)}
        return pd.DataFrame(named, range(len(prices)))

    date = _first_unrounded(list(choices), cells, options) if choices else None
    parts = {} if date is None else {"date": date, **choices[date]}
    prices, times = kept(cells[price.index]), {part: kept(cells[column.index]) for part, column in parts.items()}
    foreign = price.tokens & PRICE_WORDS - words.ENGLISH_PRICE
    likely = grid.delimiter == ";" or (bool(foreign) and grid.delimiter != ",")
    headers = {part: header_of(column) for part, column in parts.items()}
    style = Style([array.type for array in (prices, *times.values())], headers, grid.delimiter, likely)
    return Cells(price.name, prices, times, found, marks_beside(columns, price), style, grid.sheet, labels)


def parse_cells(parts: list[Cells], options: ReadOptions) -> Parsed:
    parts = [part for part in parts if len(part.prices)] or parts[:1]
    if len({not part.times for part in parts}) > 1:
        raise InputError("some files have times and some have none; keep one kind")
    if len(symbols := set().union(*(part.symbols for part in parts))) > 1:
        raise InputError(f"it holds several symbols ({listing(sorted(symbols))}); {settle('symbol', 'NAME')}")
    pieces = [_parse_alike(list(group), options) for _, group in groupby(parts, lambda part: part.style)]
    series = (
        pieces[0].series if len(pieces) == 1 else pd.concat([p.series for p in pieces], ignore_index=not parts[0].times)
    )
    _refuse_parallel_sheets(parts, series.index)
    return Parsed(
        series.rename(parts[0].name),
        list(dict.fromkeys(note for piece in pieces for note in piece.notes)),
        any(piece.unzoned for piece in pieces),
        lambda: pd.concat([part.labels() for part in parts], ignore_index=True),
        pieces[-1].zone,
    )


def _parse_alike(alike: list[Cells], options: ReadOptions) -> Parsed:
    style, texts = alike[0].style, _chained([part.prices for part in alike])
    marks = sorted({mark for part in alike for mark in part.marks})
    prices, junk, decimal = parse_prices(texts, options.decimal, marks, style.commas_likely)
    notes = ["decimal comma"] * (decimal == ",")
    if not style.time_headers:
        _refuse_junk(texts, junk, None)
        return Parsed(pd.Series(prices), [*notes, "no times, so windows are counts"])
    stamps = {key: _chained([part.times[key] for part in alike]) for key in style.time_headers}
    dates = stamps["date"]
    if junk.any():  # a footer or a repeated header has neither price nor time
        suspects = as_text(dates.filter(junk))
        junk[junk] = look_like_dates(suspects) | pc.match_substring_regex(suspects, r"^[\d.,eE+]+$").to_numpy(False)
        _refuse_junk(texts, junk, dates)
    priced = np.isfinite(prices)
    for end in np.cumsum([len(part.prices) for part in alike]):
        for row in range(max(end - 3, 0), end):  # a spreadsheet's totals are no prices
            priced[row] &= not any(words.tokens(str(cells[row].as_py())) & words.SUMMARY for cells in stamps.values())
    if not priced.any():
        return Parsed(pd.Series(np.nan, pd.DatetimeIndex(np.full(prices.size, NAT))), notes)
    read = read_stamps(stamps, style.time_headers, priced, options)
    times = read.times
    if not priced.all():
        prices, times = np.where(priced, prices, np.nan), np.full(prices.size, NAT)
        times[priced] = read.times
    if (lost := priced & np.isnat(times)).any():
        row = int(lost.argmax())
        written = " ".join(str(cells[row].as_py()) for cells in stamps.values())
        raise InputError(
            f"the price {prices[row]:g} in data row {row + 1} has the time {written!r}, which "
            "cannot be read like the others; mend or delete that row"
        )
    series = pd.Series(np.require(prices, requirements="W"), pd.DatetimeIndex(times, copy=False), copy=False)
    return Parsed(
        series, [*notes, f"times from {time_name(style.time_headers)!r} ({read.how})"], read.unzoned, zone=read.zone
    )


def _refuse_parallel_sheets(parts: list[Cells], index: pd.Index) -> None:
    """Sheets with one header are one series only if each takes over where another ends."""
    sheets = list(dict.fromkeys(part.sheet for part in parts if part.sheet))
    if len(sheets) < 2:
        return
    owners = np.repeat([n if part.sheet else np.nan for n, part in enumerate(parts)], [len(p.prices) for p in parts])
    spans = pd.Series(index).groupby(owners).agg(["min", "max"]).sort_values("min")
    if not parts[0].times or (spans["min"] < spans["max"].shift()).any():
        raise InputError(f"several sheets hold prices for one period ({listing(sheets)}); {settle('sheet', 'NAME')}")


def _chained(arrays: list[pa.Array]) -> pa.Array:
    chunks = [chunk for array in arrays for chunk in (array.chunks if isinstance(array, pa.ChunkedArray) else [array])]
    return pa.chunked_array(chunks, arrays[0].type)


def _refuse_junk(texts: pa.Array, junk: np.ndarray, stamps: pa.Array | None) -> None:
    if junk.any():
        row = int(junk.argmax())
        place = f"data row {row + 1}" + ("" if stamps is None else f" ({stamps[row].as_py()})")
        raise InputError(f"{texts[row].as_py()!r} in {place} is not a price; mend it, or leave the cell empty")


def _first_unrounded(dates: list[Column], cells: dict[int, pa.Array], options: ReadOptions) -> Column:
    for column in dates:
        if options.time_column is not None or not column.numeric or not is_rounded(cells[column.index]):
            return column
    raise InputError(
        f"the Unix times in column {dates[0].name!r} were rounded ({dates[0].sample[0]}) and no other column gives the "
        f"time; download the file again, or keep the rows' order and {settle('time_column', 'none')}"
    )
