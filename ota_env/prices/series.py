"""Parsing the chosen cells of one or more tables as one series."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.selection import Cells
from ota_env.prices.numbers import as_text, matching, parse_prices
from ota_env.prices.options import ReadingOptions, excerpt, listing, settle
from ota_env.prices.times.parsing import NAT
from ota_env.prices.times.text_dates import look_like_dates
from ota_env.prices.times.timestamps import read_timestamps, time_name


@dataclass(frozen=True, eq=False)
class Parsed:
    series: pd.Series
    """The prices in the order of their rows, NaN where a row has none. Without times the index is the row's number."""
    notes: list[str]
    unzoned: bool = False
    labels: Callable[[], pd.DataFrame] = pd.DataFrame
    """The other columns that could tell rows apart. They are loaded only to explain an error."""
    zone: str | None = None


def parse_cells(parts: list[Cells], options: ReadingOptions) -> Parsed:
    parts = [part for part in parts if len(part.prices)] or parts[:1]
    if len({not part.times for part in parts}) > 1:
        raise InputError("some files have times and some have none; keep one kind")
    if len(symbols := set().union(*(part.symbols for part in parts))) > 1:
        raise InputError(f"it holds several symbols ({listing(sorted(symbols))}); {settle('symbol', 'NAME')}")
    pieces = [_parse_alike(list(group), options) for _, group in groupby(parts, lambda part: part.style)]
    series = pd.concat([p.series for p in pieces], ignore_index=not parts[0].times) if pieces[1:] else pieces[0].series
    _refuse_parallel_sheets(parts, series.index)
    return Parsed(
        series.rename(parts[0].name),
        list(dict.fromkeys(note for piece in pieces for note in piece.notes)),
        any(piece.unzoned for piece in pieces),
        lambda: pd.concat([part.labels() for part in parts], ignore_index=True),
        pieces[-1].zone,
    )


def _parse_alike(alike: list[Cells], options: ReadingOptions) -> Parsed:
    style, texts = alike[0].style, _chained([part.prices for part in alike])
    marks = sorted({mark for part in alike for mark in part.marks})
    prices, junk, decimal = parse_prices(texts, options.get("decimal"), marks, style.commas_likely)
    notes = ["decimal comma"] if decimal == "," else []
    if not style.time_headers:
        _refuse_non_prices(texts, junk, None)
        return Parsed(pd.Series(prices), [*notes, "no times, so windows are counts"])
    stamps = {key: _chained([part.times[key] for part in alike]) for key in style.time_headers}
    dates = stamps["date"]
    if junk.any():  # a footer or a repeated header has neither price nor time
        suspects = as_text(dates.filter(junk))
        junk[junk] = look_like_dates(suspects.to_pylist()) | matching(suspects, r"^[\d.,eE+]+$")
        _refuse_non_prices(texts, junk, dates)
    priced = np.isfinite(prices)
    for end in np.cumsum([len(part.prices) for part in alike]):
        for row in range(max(end - 3, 0), end):  # a spreadsheet's totals are no prices
            priced[row] &= not any(words.tokens(str(cells[row].as_py())) & words.SUMMARY for cells in stamps.values())
    if not priced.any():
        return Parsed(pd.Series(np.nan, pd.DatetimeIndex(np.full(prices.size, NAT))), notes)
    read = read_timestamps(stamps, style.time_headers, priced, options)
    times = read.times
    if not priced.all():
        prices, times = np.where(priced, prices, np.nan), np.full(prices.size, NAT)
        times[priced] = read.times
    if (lost := priced & np.isnat(times)).any():
        row = int(lost.argmax())
        written = excerpt(" ".join(str(cells[row].as_py()) for cells in stamps.values()))
        raise InputError(
            f"the price {prices[row]:g} in data row {row + 1} has the time {written!r}, which "
            "cannot be read like the others; mend or delete that row"
        )
    series = pd.Series(np.require(prices, requirements="W"), pd.DatetimeIndex(times, copy=False), copy=False)
    notes.append(f"times from {time_name(style.time_headers)!r} ({read.how})")
    return Parsed(series, notes, read.unzoned, zone=read.zone)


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


def _refuse_non_prices(texts: pa.Array, junk: np.ndarray, stamps: pa.Array | None) -> None:
    if junk.any():
        row = int(junk.argmax())
        place = f"data row {row + 1}" + ("" if stamps is None else f" ({excerpt(stamps[row].as_py())})")
        raise InputError(f"{excerpt(texts[row].as_py())!r} in {place} is not a price; mend it, or leave the cell empty")
