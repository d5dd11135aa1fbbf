"""From a date and the columns beside it to one time in UTC: the opening of the price's interval."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.numbers import as_text, matching
from ota_env.prices.options import KEEP_ORDER, ReadingOptions
from ota_env.prices.times import periods
from ota_env.prices.times.parsing import NAT, Times, parse_times
from ota_env.prices.times.zones import to_utc, zone_in_header, zone_named

TimeParts = dict[str, pa.Array]
"""The cells of "date", and of any of "clock", "hour", "minute", "second", "period", "zone" and "repeat"."""
_TIGHT_RANGE = r"^((?:.*[T ])?\d\d?:\d\d)[-–](\d\d?:\d\d)$"
_HOUR_RANGE = r"^(.{8,}?)[T ]+(?:[Kk]l\.? ?)?(\d\d?) ?[-–] ?(\d\d?)$"
_DAY_AND_RANGE = (
    r"^(?P<day>.{8,}?)[T ]+(?:[Kk]l\.? ?)?[\[(]?(?P<h>\d\d?)(?:[:.](?P<m>\d\d))?h?[ \xa0]*(?:[-–]|to)[ \xa0]*"
    r"(?P<end_h>\d\d?)(?:[:.](?P<end_m>\d\d))?h?[\])]?$"
)
_RANGES = "ranges from midnight"
_LEADING_HOUR = r"^[\[(]?(?P<number>\d\d?)(?:[:.]00)*(?:$|\s*[-–*\])]|\s)"


@dataclass(frozen=True)
class Timestamps:
    times: np.ndarray
    how: str
    unzoned: bool
    """Whether no zone is named, so that UTC is assumed."""
    zone: str | None = None
    """The zone that the file is written in, or else the offset of its latest time."""


def read_timestamps(parts: TimeParts, headers: dict[str, str], priced: Bools, options: ReadingOptions) -> Timestamps:
    """The times of the rows that have a price."""
    name = time_name(headers)
    zone = zone_in_header(name)
    zone = zone if zone == "UTC" else options.get("timezone") or zone
    header_words = words.tokens(headers.get("clock") or headers.get("hour") or headers["date"])
    ranges = any(_are_ranges(parts[part]) for part in ("date", "clock", "hour") if part in parts)
    opening = ranges or bool(header_words & words.BEGINNING)
    ending = bool(header_words & words.END) and not opening
    numbered = _numbered(parts, headers, opening, ending) if parts.keys() & {"hour", "period"} else None
    if numbered is None and (counted := _counted_ranges(parts, zone)):
        parts, numbered = counted
    all_dates = parts["date"]
    if not priced.all():
        parts = {part: cells.filter(priced) for part, cells in parts.items()}
    marks, offsets = _repeats_and_offsets(parts, zone)

    if isinstance(numbered, _Periods):
        minutes, steps, read = numbered.placed(all_dates, priced, options.get("date_order"), name)
        labels = ending or "repeat" in parts or numbered.how == _RANGES
        times = periods.period_starts(read.values, minutes, steps, zone, marks, labels)
        how, local = [read.how, numbered.how], True
    else:
        clock = parts.get("clock") if numbered is None else numbered.filter(priced)
        dates = _without_range(parts["date"]) if clock is None else _with_clock(parts["date"], clock)
        read = parse_times(dates, options.get("date_order"))
        times, how, local = read.values, [read.how], bool(read.local.any())
        lengths = None
        if ending or (read.end_at_24 and not opening):
            ends = periods.with_midnight_last(times)
            lengths = periods.interval_lengths(ends, ending and bool(header_words & words.HOUR))
        if lengths is not None:
            times = ends - lengths
            rows, own = read.local, None if marks is None else marks[read.local]
            times[rows] = periods.interval_starts(ends[rows], lengths[rows], zone, own)
            how.append("ends moved to their openings")
        elif zone not in (None, "UTC") and local:
            times, rows = times.copy(), read.local
            times[rows] = to_utc(times[rows], zone or "UTC", None if marks is None else marks[rows])
    if offsets is not None:
        times, local = np.where(read.local, times - offsets, times), False
    if local or read.how != "Unix time":
        how.append((zone or "UTC") if local else "with their own zone")
    latest = "" if local or not len(times) else str(parts["date"][int(times.view(np.int64).argmax())].as_py())
    offset = re.search(r":\d\d(?:\.\d+)? ?([-+]\d\d:?\d\d)$", latest)
    own_zone = zone if local else offset[1] if offset else None
    return Timestamps(times, ", ".join(filter(None, how)), local and zone is None, own_zone)


def time_name(headers: dict[str, str]) -> str:
    return " + ".join(header for part, header in headers.items() if part not in ("zone", "repeat"))


@dataclass(frozen=True)
class _Periods:
    """Periods by their number in the day from 0, and their minutes if those are known."""

    slots: Floats
    minutes: float | Floats | None
    how: str

    def placed(
        self, dates: pa.Array, priced: Bools, order: str | None, name: str
    ) -> tuple[np.ndarray, np.ndarray, Times]:
        """Of the priced rows: the time since midnight, the period's length, and the day."""
        rows = priced | np.isfinite(self.slots)  # a period without a price still shows how many the day has
        slots, kept = self.slots[rows], priced[rows]
        rough = np.nan_to_num(slots / (np.nanmax(slots, initial=0) + 1)) * periods.DAY
        read = parse_times(_date_only(dates.filter(rows)), order, rough)
        days = np.where(np.isnan(slots), NAT, read.values)
        if self.minutes is None:
            minutes = periods.period_minutes(days, slots + 1, name)
        else:
            minutes = np.broadcast_to(self.minutes, rows.shape)[rows]
        steps = np.nan_to_num(minutes).astype(np.int64) * periods.MINUTE
        offsets = np.nan_to_num(slots).astype(np.int64) * steps
        return offsets[kept], steps[kept], Times(days[kept], read.local[kept], read.how)


def _counted_ranges(parts: TimeParts, zone: str | None) -> tuple[TimeParts, _Periods] | None:
    """Ranges as periods beside bare dates, if they may count from midnight: a day runs to 24-25, or only to 22-23."""

    def written(rows: slice) -> pa.Array:
        dates = parts["date"][rows]
        if "clock" not in parts:
            return as_text(dates)
        return pc.binary_join_element_wise(_date_only(dates), as_text(parts["clock"][rows]), " ")

    if not any(re.match(_DAY_AND_RANGE, cell) for cell in written(slice(5)).to_pylist()):
        return None
    found = pc.extract_regex(written(slice(None)), _DAY_AND_RANGE)
    days, *fields = (pc.struct_field(found, index) for index in range(5))
    hour, minute, end_hour, end_minute = map(_numbers, fields)
    start, end = hour * 60 + np.nan_to_num(minute), end_hour * 60 + np.nan_to_num(end_minute)
    minutes = (end - start) % 1440
    known = np.isfinite(minutes)
    if not np.isin(minutes[known], (5, 15, 30, 60)).all() or (start % minutes)[known].any():
        return None
    day_ends = pd.Series(start + minutes).groupby(days.to_numpy(zero_copy_only=False)).max()
    short_day = zone not in (None, "UTC") and known.all() and (day_ends == 23 * 60).any()
    if not (short_day or (end > 24 * 60).any()):
        return None
    return {**parts, "date": days}, _Periods(start / minutes, minutes, _RANGES)


def _numbered(parts: TimeParts, headers: dict[str, str], opening: bool, ending: bool) -> "_Periods | pa.Array":
    """The hour and period columns as numbered periods of the day, or as hh:mm:ss if they are plain clock times."""
    if "hour" not in parts:
        return _of_the_day(_numbers(parts["period"]))
    period = _numbers(parts["period"]) if "period" in parts else None
    texts, hour = as_text(parts["hour"]), _numbers(parts["hour"])
    if matching(texts, r"^\W?\d+:(0[1-9]|[1-5]\d)").any():  # a clock with minutes needs no period
        return texts
    seen = set(hour[np.isfinite(hour)].tolist())
    if max(seen, default=0) > 25 and len(seen) > 0.9 * max(seen):  # too high for hours, too dense for hhmm
        return _of_the_day(hour)
    if matching(texts, r"^\d{3,}$").any():  # hhmm or hhmmss, perhaps without its leading zeros
        longest = pc.max(pc.utf8_length(pc.if_else(pc.utf8_is_decimal(texts), texts, ""))).as_py()
        padded = pc.utf8_rpad(pc.utf8_lpad(texts, longest + longest % 2, "0"), 6, "0")
        clock = pc.replace_substring_regex(padded, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
        return pc.if_else(pc.equal(texts, ""), "", clock)
    within, step = np.zeros(len(hour)), 60
    if "minute" in parts:
        within, step = _numbers(parts["minute"]), 1
    elif period is not None and (values := pd.Series(hour).groupby(period).agg(["min", "max"])).index.size > 1:
        if len(seen) > 1 and values["min"].equals(values["max"]) and values["min"].is_monotonic_increasing:
            if values.index.size > len(seen):  # it runs on through the hours
                return _of_the_day(period)
        else:
            within, step = _of_the_hour(period, len(seen) > 1, headers["period"])
    elif period is not None and 1 < np.nanmax(period, initial=0) <= 12:
        within, step = _of_the_hour(period, False, headers["period"])
    # Hours count from 1 if there is an hour 24, or a sign of it: one day from 1, quarters, a repeat flag or "HE".
    one_day = len(pc.unique(parts["date"].filter(np.isfinite(hour)))) == 1
    hinted = (one_day and min(seen, default=0) == 1 and "minute" not in parts) or step not in (1, 60)
    hinted = hinted or "repeat" in parts or bool(matching(texts[:1], "(?i)^he").any())
    if 0 not in seen and not opening and (ending or max(seen, default=0) >= 24 or hinted):
        if "minute" in parts and 0 not in within:  # the minutes are ends too
            within = within - np.nanmin(within)
        return _Periods(((hour - 1) * 60 + within) // step, step, "hours from 1")
    if 0 in seen and step not in (1, 60) and _are_ranges(texts):  # the parts of hours that may run to 24-25
        return _Periods((hour * 60 + within) // step, step, _RANGES)
    second = _numbers(parts["second"]) if "second" in parts else np.zeros(len(hour))
    fields = [pc.cast(pa.array(values, from_pandas=True), pa.string()) for values in (hour, within, second)]
    return pc.fill_null(pc.binary_join_element_wise(*fields, ":"), "")


def _of_the_day(period: Floats) -> _Periods:
    first = 0 if 0 in period else 1
    return _Periods(period - first, None, f"periods from {first}")


def _of_the_hour(period: Floats, several_hours: bool, header: str) -> tuple[Floats, int]:
    """The minutes past the hour at which its parts open, and their length."""
    seen = np.unique(period[np.isfinite(period)])
    if seen[-1] > 12 and not (seen % 5).any():  # minutes already
        return period - seen[0], int(np.diff(seen).min())
    count = int(seen[-1]) + (0 in seen)
    count = 4 if words.tokens(header) & words.QUARTER and count <= 4 else count
    if count not in (2, 4, 6, 12) or (count in (2, 6) and not several_hours):
        raise InputError(
            f"column {header!r} numbers the parts of an hour, but no whole hour shows how long they are; give whole "
            f"hours, or {KEEP_ORDER}"
        )
    return (period - (0 not in seen)) * (60 // count), 60 // count


def _numbers(cells: pa.Array) -> Floats:
    texts = as_text(cells)
    found = (pc.struct_field(pc.extract_regex(texts, shape), "number") for shape in (periods.NUMBERED, _LEADING_HOUR))
    return pc.cast(pc.coalesce(*found), pa.float64()).to_numpy(zero_copy_only=False)


def _repeats_and_offsets(parts: TimeParts, zone: str | None) -> tuple[np.ndarray | None, np.ndarray | None]:
    """What may tell the passes of a repeated hour apart, and the offsets if only the rows name their zone."""
    labels, dates = parts.get("zone"), parts["date"]
    if labels is None and pa.types.is_string(dates.type) and matching(dates[:1], r"\d \([A-Z]+\)").any():
        labels = pc.struct_field(pc.extract_regex(dates, r"[T ][\d:]+ \((?P<zone>[A-Z]+)\)"), "zone")
    cells = parts.get("repeat", labels)
    marks = None if cells is None else as_text(cells).to_numpy(zero_copy_only=False)
    if labels is None or zone is not None:
        return marks, None
    names = pd.Series(as_text(labels).to_numpy(zero_copy_only=False))
    zones = {name: zone_named(name) if name else None for name in names.unique()}
    offsets = pd.to_timedelta(names.map({name: own and own.utcoffset(None) for name, own in zones.items()}))
    return marks, None if offsets.hasnans else offsets.to_numpy("timedelta64[ns]")


def _are_ranges(cells: pa.Array) -> bool:
    """Whether the cells are ranges. In 09:30-05:00 the second part is an offset if it hardly changes."""
    first = cells[:300].to_pylist() if pa.types.is_string(cells.type) else []
    first = [cell for cell in first if cell]
    tight = [found for cell in first if (found := re.match(_TIGHT_RANGE, cell))]
    if tight:
        return len({found[2] for found in tight}) >= min(3, len({found[1][-5:] for found in tight}) + (len(tight) == 1))
    return any(re.search(r"\d\)?\s+([-–]|to)\s+\d|^\W?\d\d?[-–]\d\d?\W?$", cell) for cell in first[:5])


def _without_range(cells: pa.Array) -> pa.Array:
    first = cells[:24].to_pylist() if pa.types.is_string(cells.type) else []
    hours = [found for cell in first if (found := re.match(_HOUR_RANGE, cell or ""))]
    if 2 * sum((int(found[3]) - int(found[2])) % 24 == 1 for found in hours) > len(first):  # 09-10 is not 09:10 here
        return pc.replace_substring_regex(cells, _HOUR_RANGE, r"\1 \2:00")
    return pc.replace_substring_regex(cells, _TIGHT_RANGE, r"\1") if _are_ranges(cells) else cells


def _date_only(dates: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(as_text(dates), r"^[\[(]|[\])]$|[T ]0?0:00?(:00(\.0*)?)?Z?$", "")


def _with_clock(dates: pa.Array, clocks: pa.Array) -> pa.Array:
    clocks = pc.utf8_trim(as_text(clocks), "[]()*")
    if _are_ranges(clocks):
        clocks = pc.replace_substring_regex(clocks, r"(?i)[abh]?[\s\x{a0}]*([-–]|to).*$", "")
    clocks = pc.replace_substring_regex(clocks, r"(\d)[AB](:)|\s*DST$", r"\1\2")  # marks of a repeated hour
    blank = pc.equal(clocks, "")  # a missing time must not be read as midnight
    return pc.binary_join_element_wise(_date_only(dates), pc.if_else(blank, "??:??", clocks), " ")
