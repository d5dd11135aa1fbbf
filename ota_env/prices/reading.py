"""`read_prices`: any source of prices as one ordered series, with an account of what was chosen."""

import csv
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
import pyarrow as pa

from ota_env.basics.errors import InputError
from ota_env.basics.keywords import named_keywords
from ota_env.basics.limits import check_size
from ota_env.prices.columns.filters import RowFilter
from ota_env.prices.columns.forecast_rows import names_forecasts
from ota_env.prices.columns.selection import Cells, choose_cells
from ota_env.prices.duplicates import without_duplicates
from ota_env.prices.files.archives import Unpacker
from ota_env.prices.files.formats import frame_table, read_tables
from ota_env.prices.options import ReadingOptions, checked_options, counted, excerpt, listing, settle
from ota_env.prices.series import Parsed, parse_cells, times_of_all_rows
from ota_env.prices.times.arguments import as_duration, as_moment
from ota_env.prices.vocabulary import month_number, tokens

logger = logging.getLogger("ota_env.prices")
_COMPLETE = "no rows skipped"


@named_keywords
def read_prices(
    source: Any,
    column: str | int | None = None,
    *,
    start: Any = None,
    end: Any = None,
    **options: Unpack[ReadingOptions],
) -> pd.Series:
    """Read prices from a download as it comes.

    Args:
        source: A file, a folder, a DataFrame, a Series or an array.
        column: The price column: its name, a word of that, or its place from 0.
        start: Leave out prices before this moment. Without a zone it is read in `timezone`, or else in UTC.
        end: Leave out prices from this moment on, which is read likewise.
        **options: What settles an ambiguous file: see `ReadingOptions`.

    Returns:
        Floats on an ascending UTC index, or on a RangeIndex if there are no times. `attrs["reading"]` tells what was
            chosen, and is logged too. `attrs["timezone"]` is the `timezone` given, or else any that the file names.
            `attrs["is_forecast"]` is there if the prices are marked as forecasts.

    Raises:
        InputError: If the file cannot be read, or is ambiguous. The message names the option that settles it.

    Examples:
        >>> read_prices(pd.DataFrame({"Datum": ["14.01.2024", "13.01.2024"], "Kurs": ["1.234,5", "999"]})).tolist()
        [999.0, 1234.5]
    """
    return renumbered(logged(source, read_rows(source, column, options, start, end)))


def read_rows(source: Any, column: Any, options: ReadingOptions, start: Any = None, end: Any = None) -> pd.Series:
    """`read_prices`, without logging. Rows without times keep their numbers."""
    options = checked_options(options)
    return finished(source, parse_source(source, column, options), options, start, end)


def parse_source(source: Any, column: Any, options: ReadingOptions, in_detail: bool = False) -> Parsed:
    """The rows as they stand, unsorted and with their gaps."""
    with naming(source):
        return (_from_file if isinstance(source, str | PathLike) else _from_memory)(source, column, options, in_detail)


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Begins every error with the file's name."""
    try:
        yield
    except (InputError, pa.ArrowException, pd.errors.OutOfBoundsDatetime) as error:
        cause = error if isinstance(error, InputError) else excerpt(error, 160)
        raise InputError(f"{source if isinstance(source, str | PathLike) else 'prices'}: {cause}") from None


def finished(source: Any, parsed: Parsed, options: ReadingOptions, start: Any, end: Any) -> pd.Series:
    """The prices in order and adjusted, with the account of their reading."""
    with naming(source):
        series, skipped = _ordered(parsed, options, start, end)
    chosen = counted(len(series), "price")
    if series.name is not None:
        chosen += f" in column {series.name!r}"
    if isinstance(series.index, pd.DatetimeIndex):
        chosen += f" from {series.index[0]} to {series.index[-1]}"
    issues = [] if parsed.issue_column is None else [f"times of issue in {parsed.issue_column!r}"]
    series, changes = adjusted(series, options)
    series.attrs = {"reading": "; ".join([chosen, *parsed.notes, *issues, *changes, *(skipped or [_COMPLETE])])}
    zone = options.get("timezone") or parsed.zone
    if zone and isinstance(series.index, pd.DatetimeIndex):
        series.attrs["timezone"] = zone
    if np.all(parsed.is_forecast):
        series.attrs["is_forecast"] = True
    return series


def adjusted(series: pd.Series, options: ReadingOptions) -> tuple[pd.Series, list[str]]:
    """After `negate`, `offset` and `min_price`, with a note on each."""
    notes = []
    if options.get("negate"):
        series = 0.0 - series  # a plain minus would give -0.0
        notes.append("turned the sign of each")
    offset = options.get("offset")
    if offset:
        series = series + offset
        notes.append(f"added {offset:g} to each")
    floor = options.get("min_price")
    if floor is not None:
        notes.append(f"raised {counted((series < floor).sum(), 'price')} to {floor:g}")
        series = series.clip(lower=floor)
    return series, notes


def logged(source: Any, series: pd.Series) -> pd.Series:
    is_file = isinstance(source, str | PathLike)
    account = series.attrs["reading"]
    if not account.endswith(_COMPLETE):
        logger.warning("%s: %s", source if is_file else "prices", account)
    elif is_file:
        logger.info("%s: %s", source, account)
    return series


def renumbered(series: pd.Series) -> pd.Series:
    return series if isinstance(series.index, pd.DatetimeIndex) else series.reset_index(drop=True)


def _from_file(source: Any, column: Any, options: ReadingOptions, in_detail: bool) -> Parsed:
    """Or from an archive or a folder."""
    path = Path(source).expanduser()
    unpacker = Unpacker()
    where = RowFilter(options.get("where"))
    files = []
    notes = []
    for name, content in unpacker.files(path):
        try:
            for table in read_tables(content, column, options, unpacker):
                table.titles.append(Path(name).stem)
                files.append((name, choose_cells(table, where.rows_of(table), column, options, in_detail)))
                notes += table.notes
        except (InputError, csv.Error) as error:
            raise InputError(str(error) if name == path.name else f"{name}: {error}") from None
    where.refuse_if_none_passed()
    all_times = [partial(times_of_all_rows, cells, options) for _, cells in files if cells.times]
    files = _of_one_symbol(files, options.get("symbol"))
    files.sort(key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file[0]))  # 2 before 10
    parsed = parse_cells([cells for _, cells in files], options, in_detail)
    count = len({(name, None if cells.sheet else id(cells)) for name, cells in files})  # a workbook is one file
    if count > 1:
        notes.append(f"{count} files")
    if unpacker.ignored:
        notes.append(f"ignored {listing(unpacker.ignored, 3)}")
    return replace(parsed, notes=[*parsed.notes, *dict.fromkeys(notes)], all_times=all_times)


def _of_one_symbol(files: list[tuple[str, Cells]], symbol: str | None) -> list[tuple[str, Cells]]:
    """The files that name it in their rows, their header or their own name, such as BTCUSDT-2024-01.csv."""
    if symbol is not None:
        named = re.compile(rf"(?<![a-z]){re.escape(symbol)}(?![a-z])", re.I)
        files = [(name, c) for name, c in files if c.has_symbol or (named.search(name) and len(c.prices))]
        if not files:
            raise InputError(f"no row, column or file has the symbol {symbol!r}; check its spelling")
    matches = [re.match(r"[A-Z]{3,}(?=[-_.])", name) for name, _ in files]
    tickers = {found[0] for found in matches if found}
    if len(tickers) > 1 and not all(map(month_number, tickers)):
        raise InputError(f"its files have several symbols ({listing(sorted(tickers))}); {settle('symbol', 'NAME')}")
    return files


def _from_frame(frame: pd.DataFrame, column: Any, options: ReadingOptions, in_detail: bool) -> Parsed:
    where = RowFilter(options.get("where"))
    table = frame_table(frame)
    kept = where.rows_of(table)
    where.refuse_if_none_passed()
    return parse_cells([choose_cells(table, kept, column, options, in_detail)], options, in_detail)


def _from_series(source: pd.Series, options: ReadingOptions, in_detail: bool) -> Parsed:
    index = source.index
    timed = isinstance(index, pd.DatetimeIndex) and not index.hasnans and (index.tz or not options.get("timezone"))
    if source.dtype.kind in "iuf" and timed and not options.get("where"):
        parsed = Parsed(source.astype(np.float64).set_axis(index.tz_convert(None) if index.tz else index), [])
    else:
        parsed = _from_frame(source.to_frame("close"), "close", options, in_detail)
    was_marked = bool(source.attrs.get("is_forecast"))  # by `read_prices`
    is_forecast = was_marked or names_forecasts(tokens(str(source.name)))
    return replace(parsed, series=parsed.series.rename(source.name), is_forecast=is_forecast)


def _from_memory(source: Any, column: Any, options: ReadingOptions, in_detail: bool) -> Parsed:
    if isinstance(source, pd.Series):
        return _from_series(source, options, in_detail)
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, column, options, in_detail)
    if options.get("where"):
        raise InputError("an array has no columns for where to filter on; leave it out")
    try:
        values = np.array(source, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"give a path, a DataFrame, a Series or a list of numbers ({excerpt(error)})") from None
    if values.ndim != 1 and values.shape[1:] != (1,):
        raise InputError(f"the array has shape {values.shape}; give one column of prices")
    if np.isnan(values).any():
        raise InputError(f"the price at position {np.isnan(values).argmax()} is NaN; leave it out")
    return Parsed(pd.Series(values.ravel()), [])


def _ordered(parsed: Parsed, options: ReadingOptions, start: Any, end: Any) -> tuple[pd.Series, list[str]]:
    """The prices sorted, cut to the period, without repeated times and thinned; and notes on the rows skipped."""
    rows = parsed.series
    series = rows.dropna() if rows.hasnans else rows
    if series.empty:
        raise InputError("no row has a price; check the file, or the column and symbol")
    infinite = np.isinf(series.to_numpy())
    if infinite.any():
        raise InputError(f"the price at {series.index[infinite.argmax()]} is infinite; leave it out")
    unpriced = len(rows) - len(series) - parsed.set_aside
    skipped = [f"skipped {counted(unpriced, 'row')} without a price"] if unpriced else []
    every = options.get("every")
    if isinstance(series.index, pd.DatetimeIndex):
        with_repeats = _sorted_within(series, start, end, options.get("timezone"))
        series = without_duplicates(with_repeats, parsed, options)
        are_expected = parsed.issue_column is not None and options.get("duplicates") is None
        if len(series) < len(with_repeats) and not are_expected:
            skipped.append(f"skipped {counted(len(with_repeats) - len(series), 'repeated time')}")
    elif start is not None or end is not None or not (every is None or _is_a_count(every)):
        raise InputError("there are no times, so start, end and a duration do not apply; leave them out")
    return series if every is None else _thinned(series, every), skipped


def _is_a_count(every: Any) -> bool:
    return isinstance(every, int) or str(every).isdecimal()


def _thinned(series: pd.Series, every: Any) -> pd.Series:
    if _is_a_count(every):
        return series.iloc[:: check_size("every", int(every))]
    periods = series.index.as_unit("ns").asi8 // as_duration("every", every).value
    return series[np.append(True, periods[1:] != periods[:-1])]


def _sorted_within(series: pd.Series, start: Any, end: Any, zone: str | None) -> pd.Series:
    series = series.set_axis(_in_microseconds(series.index).tz_localize("UTC").rename("time"))
    if not series.index.is_monotonic_increasing:  # newest first is reversed, so that "last" is the later row
        series = series.iloc[:: -1 if series.index[0] > series.index[-1] else 1].sort_index(kind="stable")
    first, last = series.index[[0, -1]]
    if start is not None:
        series = series[series.index >= as_moment("start", start, zone)]
    if end is not None:
        series = series[series.index < as_moment("end", end, zone)]
    if series.empty:
        raise InputError(f"no price lies in the period asked for; choose a period within {first} to {last}")
    return series


def _in_microseconds(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The index in microseconds, unless that would lose digits."""
    if index.unit != "ns":
        return index.as_unit("us")
    micro = index.asi8 // 1000  # many times faster than as_unit
    return pd.DatetimeIndex(micro.view("datetime64[us]"), copy=False) if (micro * 1000 == index.asi8).all() else index
