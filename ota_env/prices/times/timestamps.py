"""From a date and the columns beside it to one time in UTC: the opening of the price's interval."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.arrays import Bools
from ota_env.prices import vocabulary as words
from ota_env.prices.numbers import as_text, matching
from ota_env.prices.options import ReadingOptions
from ota_env.prices.times import intervals
from ota_env.prices.times.parsing import Times, could_be_times, date_only, parse_times
from ota_env.prices.times.periods import Periods, TimeParts, read_numbered
from ota_env.prices.times.zones import zone_in_header, zone_named

_TIGHT_RANGE = r"^((?:.*[T ])?\d\d?:\d\d)[-–](\d\d?:\d\d)$"  # 09:00-09:15, perhaps after a date
_OFFSET = r":\d\d(?:\.\d+)? ?(?P<offset>[-+]\d\d:?\d\d)$"
_DATE_AND_HOURS = r"^(.{8,}?)[T ]+(?:[Kk]l\.? ?)?(\d\d?) ?[-–] ?(\d\d?)$"  # 2025-01-14 09-10


@dataclass(frozen=True)
class Timestamps:
    times: np.ndarray
    note: str
    """How they were read, for the account of the reading."""
    assumed_utc: bool
    zone: str | None
    """The zone that the file is written in, or else the offset of its latest time."""
    order: str | None
    """Of day, month and year, if the dates are text."""


@dataclass(frozen=True)
class _Edge:
    """Which edge of its interval a time names, as far as the header and the form of the cells say."""

    ranges: bool
    """The cells name both, as 09:00-09:15 does."""
    opening: bool
    ending: bool
    hour_ending: bool

    @classmethod
    def of(cls, parts: TimeParts, headers: dict[str, str]) -> "_Edge":
        """From a header such as `Interval Start` or `Hour Ending`. A range is read by its opening."""
        header_words = words.tokens(headers.get("clock") or headers.get("hour") or headers["date"])
        ranges = any(are_ranges(parts[part]) for part in ("date", "clock", "hour") if part in parts)
        opening = ranges or bool(header_words & words.BEGINNING)
        ending = bool(header_words & words.END) and not opening
        hour_ending = ending and bool(header_words & words.HOUR)
        return cls(ranges, opening, ending, hour_ending)


def read_timestamps(parts: TimeParts, headers: dict[str, str], priced: Bools, options: ReadingOptions) -> Timestamps:
    """The times of the rows that have a price."""
    zone = zone_in_header(time_name(headers))
    order = options.get("date_order")
    if zone != "UTC":
        zone = options.get("timezone") or zone
    edge = _Edge.of(parts, headers)

    periods = None
    if "hour" in parts or "period" in parts:
        # Rows without a price still show how a day is numbered, but a footer with the sum of the hours does not.
        dated = priced.copy()
        dated[~priced] = could_be_times(parts["date"].filter(~priced))
        parts = _rows(parts, dated)
        priced = priced[dated]
        numbered = read_numbered(parts, headers, edge.opening, edge.ending)
        if isinstance(numbered, Periods):
            periods = numbered
        else:
            parts = {**parts, "clock": numbered}
    all_dates = parts["date"]
    parts = _rows(parts, priced)
    repeat_flags, row_offsets = _repeat_flags_and_offsets(parts, zone)

    if periods is not None:
        read, elapsed, lengths = periods.on_days(all_dates, priced, order, time_name(headers))
        follow_clock = edge.ending or "repeat" in parts
        times = intervals.from_numbers(read.values, elapsed, lengths, zone, repeat_flags, follow_clock)
        notes = [read.note, periods.note]
        local = True
    else:
        cells = with_clock(parts["date"], parts["clock"]) if "clock" in parts else _range_starts(parts["date"])
        read = parse_times(cells, order)
        may_count = (edge.ranges or "clock" in parts) and bool(read.local.all()) and row_offsets is None
        times, note = _openings(read, edge, zone, repeat_flags, may_count)
        notes = [read.note, note]
        local = bool(read.local.any())
    if row_offsets is not None:
        times = np.where(read.local, times - row_offsets, times)
        local = False

    if local:
        return Timestamps(times, ", ".join(filter(None, [*notes, zone or "UTC"])), zone is None, zone, read.order)
    if read.note != "Unix time":
        notes.append("with their own zone")
    return Timestamps(times, ", ".join(filter(None, notes)), False, latest_offset(parts["date"], times), read.order)


def _openings(
    read: Times, edge: _Edge, zone: str | None, repeat_flags: np.ndarray | None, may_count: bool
) -> tuple[np.ndarray, str]:
    """Each interval's opening in UTC, with a note if the times were ends, as 01:00 to 24:00 are, or were counted."""
    are_ends = edge.ending or (read.has_24_but_no_0 and not edge.opening)
    if are_ends:
        starts = intervals.from_ends(read, zone, repeat_flags, edge.hour_ending)
        if starts is not None:
            return starts, "ends moved to their openings"
    if may_count:
        starts = intervals.from_counted_starts(read, zone, repeat_flags, edge.ranges)
        if starts is not None:
            return starts, "counted from midnight"
    return intervals.from_starts(read, zone, repeat_flags), ""


def time_name(headers: dict[str, str]) -> str:
    return " + ".join(header for part, header in headers.items() if part not in ("zone", "repeat"))


def _rows(parts: TimeParts, kept: Bools) -> TimeParts:
    return parts if kept.all() else {part: cells.filter(kept) for part, cells in parts.items()}


def written_offsets(dates: pa.Array) -> np.ndarray:
    """Each date's offset, such as +01:00, or None."""
    return pc.struct_field(pc.extract_regex(as_text(dates), _OFFSET), "offset").to_numpy(zero_copy_only=False)


def latest_offset(dates: pa.Array, times: np.ndarray) -> str | None:
    latest = str(dates[int(times.view(np.int64).argmax())].as_py()) if len(times) else ""
    offset = re.search(_OFFSET, latest)
    return offset[1] if offset else None


def _repeat_flags_and_offsets(parts: TimeParts, zone: str | None) -> tuple[np.ndarray | None, np.ndarray | None]:
    """What may tell the passes of a repeated hour apart, and each row's offset if only the rows name their zone."""
    zone_cells = parts.get("zone")
    dates = parts["date"]
    if zone_cells is None and pa.types.is_string(dates.type) and matching(dates[:1], r"\d \([A-Z]+\)").any():
        zone_cells = pc.struct_field(pc.extract_regex(dates, r"[T ][\d:]+ \((?P<zone>[A-Z]+)\)"), "zone")
    flag_cells = parts.get("repeat", zone_cells)
    flags = None if flag_cells is None else as_text(flag_cells).to_numpy(zero_copy_only=False)
    if zone_cells is None or zone is not None:
        return flags, None
    names = pd.Series(as_text(zone_cells).to_numpy(zero_copy_only=False))
    zones = {name: zone_named(name) for name in names.unique() if name}
    known = {name: own.utcoffset(None) for name, own in zones.items() if own}
    offsets = pd.to_timedelta(names.map(known))
    return flags, None if offsets.hasnans else offsets.to_numpy("timedelta64[ns]")


def _first_texts(cells: pa.Array, count: int) -> list[str]:
    return [cell for cell in cells[:count].to_pylist() if cell] if pa.types.is_string(cells.type) else []


def _matches(pattern: str, texts: list[str]) -> list[re.Match[str]]:
    tried = [re.match(pattern, text) for text in texts]
    return [found for found in tried if found]


def are_ranges(cells: pa.Array) -> bool:
    first = _first_texts(cells, 300)
    tight = _matches(_TIGHT_RANGE, first)
    if tight:
        # In 09:30-05:00 the second part is an offset if it hardly changes.
        starts = {found[1][-5:] for found in tight}
        ends = {found[2] for found in tight}
        return len(tight) > 1 and len(ends) >= min(3, len(starts))
    spaced_or_bare = r"\d\)?\s+([-–]|to)\s+\d|^\W?\d\d?[-–]\d\d?\W?$"
    return any(re.search(spaced_or_bare, cell) for cell in first[:5]) or _end_in_hour_ranges(cells)


def _end_in_hour_ranges(dates: pa.Array) -> bool:
    """Whether the 09-10 after a date is an hour's range, and not 09:10."""
    first = _first_texts(dates, 24)
    hours = _matches(_DATE_AND_HOURS, first)
    return 2 * sum((int(found[3]) - int(found[2])) % 24 == 1 for found in hours) > len(first)


def _range_starts(dates: pa.Array) -> pa.Array:
    if _end_in_hour_ranges(dates):
        return pc.replace_substring_regex(dates, _DATE_AND_HOURS, r"\1 \2:00")
    return pc.replace_substring_regex(dates, _TIGHT_RANGE, r"\1") if are_ranges(dates) else dates


def with_clock(dates: pa.Array, clocks: pa.Array) -> pa.Array:
    clocks = pc.utf8_trim(as_text(clocks), "[]()*")
    if are_ranges(clocks):
        clocks = pc.replace_substring_regex(clocks, r"(?i)[abh]?[\s\x{a0}]*([-–]|to).*$", "")
    clocks = pc.replace_substring_regex(clocks, r"(\d)[AB](:)|\s*DST$", r"\1\2")  # marks of a repeated hour
    blank = pc.equal(clocks, "")  # a missing time must not be read as midnight
    return pc.binary_join_element_wise(date_only(dates), pc.if_else(blank, "??:??", clocks), " ")
