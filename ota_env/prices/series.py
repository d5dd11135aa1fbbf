"""Parsing the chosen cells of one or more tables as one series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.selection import Cells, OtherTimes
from ota_env.prices.numbers import parse_prices
from ota_env.prices.options import ReadingOptions, excerpt, listing, settle
from ota_env.prices.symbols import may_be_labels, refuse_unless_labels
from ota_env.prices.times.ends import read_ends
from ota_env.prices.times.issue_times import in_repeated_hours, read_issue_times, told_apart_by_issue
from ota_env.prices.times.parsing import NAT, could_be_times
from ota_env.prices.times.periods import TimeParts
from ota_env.prices.times.timestamps import Timestamps, read_timestamps, time_name, written_offsets

_MOST_TOTALS = 3  # rows at the end of a table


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
    other_times: OtherTimes = field(default_factory=OtherTimes)
    issue_times: Callable[[], np.ndarray] | None = None
    """When each row with a price was issued, in naive UTC, or NaT. They are read only if they are needed."""
    set_aside: int = 0
    """How many rows had their price removed on purpose, and so do not count as skipped."""

    @property
    def issue_column(self) -> str | None:
        """The name of the times of issue. When a row was fetched counts as one only among forecasts for one time."""
        if self.other_times.issue is None or not self.other_times.only_logged:
            return self.other_times.issue
        forecast_times = self.series.index[self.series.notna().to_numpy() & self.is_forecast]
        return self.other_times.issue if forecast_times.has_duplicates else None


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
    if not in_detail:
        _refuse_forecasts_among_tables(parts)
    return Parsed(
        series.rename(parts[0].name),
        notes=list(dict.fromkeys(note for piece in pieces for note in piece.notes)),
        assumed_utc=any(piece.assumed_utc for piece in pieces),
        zone=pieces[-1].zone,
        other_columns=lambda: pd.concat([part.other_columns() for part in parts], ignore_index=True),
        is_forecast=_forecast_marks(parts),
        details=_joined_details(pieces) if in_detail else None,
        other_times=next((part for part in parts if part.other_times.issue), parts[0]).other_times,
        issue_times=partial(_joined_issue_times, pieces),
    )


def _forecast_marks(parts: list[Cells]) -> Bools | bool:
    if all(part.is_forecast is False for part in parts):
        return False
    return np.concatenate([np.broadcast_to(part.is_forecast, len(part.prices)) for part in parts])


def _joined_details(pieces: list[Parsed]) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(index=p.series.index) if p.details is None else p.details for p in pieces])


def _joined_issue_times(pieces: list[Parsed]) -> np.ndarray:
    return np.concatenate([np.full(len(p.series), NAT) if p.issue_times is None else p.issue_times() for p in pieces])


def times_of_all_rows(cells: Cells, options: ReadingOptions) -> np.ndarray:
    parts = cells.unfiltered_times()
    return read_timestamps(parts, cells.style.time_headers, np.ones(len(parts["date"]), bool), options).times


def _parse_alike(alike: list[Cells], options: ReadingOptions, in_detail: bool) -> Parsed:
    style = alike[0].style
    price_cells = _chained([part.prices for part in alike])
    marks = sorted({mark for part in alike for mark in part.decimal_marks})
    prices, junk, decimal = parse_prices(price_cells, options.get("decimal"), marks, style.commas_likely)
    notes = ["decimal comma"] if decimal == "," else []
    if not style.time_headers:
        _refuse_non_prices(price_cells, junk, None)
        return Parsed(pd.Series(prices), [*notes, "no times, so windows are counts"])
    time_cells = {key: _chained([part.times[key] for part in alike]) for key in style.time_headers}
    if junk.any():  # a footer or a repeated header has neither price nor time
        junk[junk] = could_be_times(time_cells["date"].filter(junk))
        _refuse_non_prices(price_cells, junk, time_cells["date"])
    priced = _priced_rows(alike, prices, time_cells)
    if not priced.any():
        return Parsed(pd.Series(np.nan, pd.DatetimeIndex(np.full(prices.size, NAT))), notes)

    read = read_timestamps(time_cells, style.time_headers, priced, options)
    times = read.times
    if not priced.all():
        prices = np.where(priced, prices, np.nan)
        times = np.full(prices.size, NAT)
        times[priced] = read.times
    _refuse_lost_times(prices, priced & np.isnat(times), time_cells)
    issue_times = cache(partial(_issue_times, alike, priced, read, options))
    if _has_issues_on_a_clock(alike[0], read):
        times = _with_repeated_hours_by_issue(times, issue_times, str(read.zone))
    series = pd.Series(np.require(prices, requirements="W"), pd.DatetimeIndex(times, copy=False), copy=False)
    notes.append(f"times from {time_name(style.time_headers)!r} ({read.note})")
    details = _details(alike, time_cells, priced, read, options) if in_detail else None
    return Parsed(series, notes, read.assumed_utc, read.zone, details=details, issue_times=issue_times)


def _time_text(time_cells: TimeParts, row: int) -> str:
    return " ".join(str(cells[row].as_py()) for cells in time_cells.values())


def _priced_rows(alike: list[Cells], prices: Floats, time_cells: TimeParts) -> Bools:
    """A spreadsheet's totals are no prices."""
    priced = np.isfinite(prices)
    for end in np.cumsum([len(part.prices) for part in alike]):
        for row in range(max(end - _MOST_TOTALS, 0), end):
            priced[row] &= not words.tokens(_time_text(time_cells, row)) & words.SUMMARY
    return priced


def _refuse_lost_times(prices: Floats, lost: Bools, time_cells: TimeParts) -> None:
    if lost.any():
        row = int(lost.argmax())
        raise InputError(
            f"the price {prices[row]:g} in data row {row + 1} has the time {excerpt(_time_text(time_cells, row))!r}, "
            "which cannot be read like the others; mend or delete that row"
        )


def _details(
    alike: list[Cells], time_cells: TimeParts, priced: Bools, read: Timestamps, options: ReadingOptions
) -> pd.DataFrame:
    end_headers = alike[0].style.end_headers
    starts = {key: own.filter(priced) for key, own in time_cells.items()}
    ends = {key: _chained([part.ends[key] for part in alike]).filter(priced) for key in end_headers}
    details = pd.DataFrame({"end": read_ends(ends, " ".join(end_headers.values()), starts, read, options)})
    if read.zone is not None:
        details["offset"] = written_offsets(starts["date"])
    return details.set_axis(np.flatnonzero(priced)).reindex(range(priced.size))


def _issue_times(alike: list[Cells], priced: Bools, read: Timestamps, options: ReadingOptions) -> np.ndarray:
    """Of a row's several times of issue, the latest."""
    times = np.full(priced.size, NAT)
    stops = np.cumsum([len(part.prices) for part in alike])
    for part, stop in zip(alike, stops, strict=True):
        rows = slice(stop - len(part.prices), stop)
        for cells in part.issues():
            times[rows] = np.fmax(times[rows], read_issue_times(cells, priced[rows], read, options))
    return times


def _has_issues_on_a_clock(part: Cells, read: Timestamps) -> bool:
    """Numbered hours and periods leave no doubt about a repeated hour."""
    has_issues = part.other_times.issue is not None and not part.other_times.only_logged
    return has_issues and read.zone is not None and not part.times.keys() & {"hour", "period"}


def _with_repeated_hours_by_issue(times: np.ndarray, issue_times: Callable[[], np.ndarray], zone: str) -> np.ndarray:
    rows = in_repeated_hours(times, zone)
    if pd.Index(times[rows]).is_unique:  # one row for each time, which the order of the file explains
        return times
    times = times.copy()
    times[rows] = told_apart_by_issue(times[rows], issue_times()[rows], zone)
    return times


def _refuse_forecasts_among_tables(parts: list[Cells]) -> None:
    """A sheet or a file that is named as a forecast must not continue the actual prices unasked."""
    if len({part.titled_a_forecast for part in parts}) < 2:
        return
    sheets = [part.sheet for part in parts if part.sheet]
    if sheets:
        raise InputError(f"its sheets mix actual values and forecasts ({listing(sheets)}); {settle('sheet', 'NAME')}")
    raise InputError("some of its files are named as forecasts; give only those that hold actual prices")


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
