"""Parsing the chosen cells of one or more tables as one series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.selection import Cells
from ota_env.prices.numbers import parse_prices
from ota_env.prices.options import ReadingOptions, excerpt, listing, settle
from ota_env.prices.symbols import may_be_labels, refuse_unless_labels
from ota_env.prices.times.ends import read_ends
from ota_env.prices.times.parsing import NAT, could_be_times
from ota_env.prices.times.timestamps import read_timestamps, time_name, written_offsets


@dataclass(frozen=True, eq=False)
class Parsed:
    series: pd.Series
    """The prices in the order of their rows, NaN where a row has none. Without times the index is the row's number."""
    notes: list[str]
    assumed_utc: bool = False
    zone: str | None = None
    other_columns: Callable[[], pd.DataFrame] = pd.DataFrame
    """Those that could tell rows apart. They are loaded only to explain an error."""
    is_forecast: Bools | bool = False
    details: pd.DataFrame | None = None
    """If they were asked for, each row's stated `end` in naive UTC, and the `offset` that it is written with."""
    all_times: Sequence[Callable[[], np.ndarray]] = ()
    """For each table, the times of all its rows: also of those without a price, or that were filtered out."""


def parse_cells(parts: list[Cells], options: ReadingOptions, in_detail: bool) -> Parsed:
    parts = [part for part in parts if len(part.prices)] or parts[:1]
    if len({not part.times for part in parts}) > 1:
        raise InputError("some files have times and some have none; keep one kind")
    name_columns = may_be_labels(parts)
    pieces = [_parse_alike(list(group), options, in_detail) for _, group in groupby(parts, lambda part: part.style)]
    series = pd.concat([p.series for p in pieces], ignore_index=not parts[0].times) if pieces[1:] else pieces[0].series
    if name_columns:
        refuse_unless_labels(parts, name_columns, series)
    _refuse_parallel_sheets(parts, series.index)
    is_forecast: Bools | bool = False
    if any(part.is_forecast is not False for part in parts):
        is_forecast = np.concatenate([np.broadcast_to(part.is_forecast, len(part.prices)) for part in parts])
    details = [pd.DataFrame(index=p.series.index) if p.details is None else p.details for p in pieces if in_detail]
    return Parsed(
        series.rename(parts[0].name),
        notes=list(dict.fromkeys(note for piece in pieces for note in piece.notes)),
        assumed_utc=any(piece.assumed_utc for piece in pieces),
        zone=pieces[-1].zone,
        other_columns=lambda: pd.concat([part.other_columns() for part in parts], ignore_index=True),
        is_forecast=is_forecast,
        details=pd.concat(details) if in_detail else None,
    )


def times_of_all_rows(cells: Cells, options: ReadingOptions) -> np.ndarray:
    parts = cells.unfiltered_times()
    return read_timestamps(parts, cells.style.time_headers, np.ones(len(parts["date"]), bool), options).times


def _parse_alike(alike: list[Cells], options: ReadingOptions, in_detail: bool) -> Parsed:
    headers, price_cells = alike[0].style.time_headers, _chained([part.prices for part in alike])
    marks = sorted({mark for part in alike for mark in part.decimal_marks})
    prices, junk, decimal = parse_prices(price_cells, options.get("decimal"), marks, alike[0].style.commas_likely)
    notes = ["decimal comma"] if decimal == "," else []
    if not headers:
        _refuse_non_prices(price_cells, junk, None)
        return Parsed(pd.Series(prices), [*notes, "no times, so windows are counts"])
    time_cells = {key: _chained([part.times[key] for part in alike]) for key in headers}

    def time_text(row: int) -> str:
        return " ".join(str(cells[row].as_py()) for cells in time_cells.values())

    if junk.any():  # a footer or a repeated header has neither price nor time
        junk[junk] = could_be_times(time_cells["date"].filter(junk))
        _refuse_non_prices(price_cells, junk, time_cells["date"])
    priced = np.isfinite(prices)
    for end in np.cumsum([len(part.prices) for part in alike]):
        for row in range(max(end - 3, 0), end):  # a spreadsheet's totals are no prices
            priced[row] &= not words.tokens(time_text(row)) & words.SUMMARY
    if not priced.any():
        return Parsed(pd.Series(np.nan, pd.DatetimeIndex(np.full(prices.size, NAT))), notes)
    read = read_timestamps(time_cells, headers, priced, options)
    times = read.times
    if not priced.all():
        prices, times = np.where(priced, prices, np.nan), np.full(prices.size, NAT)
        times[priced] = read.times
    if (lost := priced & np.isnat(times)).any():
        row = int(lost.argmax())
        raise InputError(
            f"the price {prices[row]:g} in data row {row + 1} has the time {excerpt(time_text(row))!r}, which "
            "cannot be read like the others; mend or delete that row"
        )
    series = pd.Series(np.require(prices, requirements="W"), pd.DatetimeIndex(times, copy=False), copy=False)
    notes.append(f"times from {time_name(headers)!r} ({read.note})")
    details = None
    if in_detail:
        end_headers, starts = alike[0].style.end_headers, {key: own.filter(priced) for key, own in time_cells.items()}
        ends = {key: _chained([part.ends[key] for part in alike]).filter(priced) for key in end_headers}
        details = pd.DataFrame({"end": read_ends(ends, " ".join(end_headers.values()), starts, read, options)})
        if read.zone is not None:
            details["offset"] = written_offsets(starts["date"])
        details = details.set_axis(np.flatnonzero(priced)).reindex(range(priced.size))
    return Parsed(series, notes, read.assumed_utc, read.zone, details=details)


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
