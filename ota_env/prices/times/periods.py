"""Columns that number the hours or periods of a day."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.numbers import as_text, matching
from ota_env.prices.options import KEEP_ORDER
from ota_env.prices.times.parsing import NAT, Times, date_only, parse_times
from ota_env.prices.times.text_dates import DAY, MINUTE

TimeParts = dict[str, pa.Array]
"""The cells of "date", and of any of "clock", "hour", "minute", "second", "period", "zone" and "repeat"."""
PERIOD_MINUTES = {hours * each: 60 // each for each in (1, 2, 4, 12) for hours in (23, 24, 25)}
"""The minutes of a period, by how many a whole day has."""
NUMBERED = r"(?i)^[\[(]?(?:he?|hour|hr|q|p|sp)? ?(?P<number>\d{1,3})(?:\.0+)? ?(?:[abx*h]|dst)?[\])]?$"
_LEADING_HOUR = r"^[\[(]?(?P<number>\d\d?)(?:[:.]00)*(?:$|\s*[-–*\])]|\s)"
_HOURS_OF_THE_LONGEST_DAY = 25
_MOST_PARTS_OF_AN_HOUR = 12  # of five minutes each
_DENSE_SHARE = 0.9  # of the numbers up to the highest, which periods fill and hhmm cannot


@dataclass(frozen=True)
class Periods:
    numbers: Floats
    """Each row's period of the day, from 0."""
    minutes: int | None
    """The length of a period, unless whole days must show it."""
    note: str

    def on_days(
        self, dates: pa.Array, priced: Bools, order: str | None, name: str
    ) -> tuple[Times, np.ndarray, np.ndarray]:
        """Of the priced rows: the day, the time since its midnight, and the period's length."""
        rows = priced | np.isfinite(self.numbers)
        numbers = self.numbers[rows]
        kept = priced[rows]
        rough_clock = np.nan_to_num(numbers / (np.nanmax(numbers, initial=0) + 1)) * DAY
        read = parse_times(date_only(dates.filter(rows)), order, rough_clock)
        days = np.where(np.isnan(numbers), NAT, read.values)
        minutes = np.full(len(days), self.minutes) if self.minutes else _period_minutes(days, numbers + 1, name)
        lengths = np.nan_to_num(minutes).astype(np.int64) * MINUTE
        elapsed = np.nan_to_num(numbers).astype(np.int64) * lengths
        return replace(read, values=days[kept], local=read.local[kept]), elapsed[kept], lengths[kept]


def read_numbered(parts: TimeParts, headers: dict[str, str], opening: bool, ending: bool) -> Periods | pa.Array:
    """The hour and period columns as periods of the day, or as hh:mm:ss if they are plain clock times.

    `opening` and `ending` say that the header, or the form of the cells, names that edge of the interval.
    """
    if "hour" not in parts:
        return _periods_of_the_day(_numbers(parts["period"]))
    texts = as_text(parts["hour"])
    hour = _numbers(parts["hour"])
    if matching(texts, r"^\W?\d+:(0[1-9]|[1-5]\d)").any():  # a clock with minutes needs no period
        return texts
    seen = set(hour[np.isfinite(hour)].tolist())
    if _are_too_many_for_hours(seen):
        return _periods_of_the_day(hour)
    if _are_hhmm(texts):
        return _with_colons(texts)

    minute = np.zeros(len(hour))
    step = 60
    if "minute" in parts:
        minute = _numbers(parts["minute"])
        step = 1
    elif "period" in parts:
        period = _numbers(parts["period"])
        hours = pd.Series(hour).groupby(period).agg(["min", "max"])  # in which each period's number occurs
        several_of_each = len(hours) > 1 and len(seen) > 1
        if several_of_each and _periods_run_through_the_day(hours):
            if len(hours) > len(seen):
                return _periods_of_the_day(period)
        elif len(hours) > 1 or 1 < np.nanmax(period, initial=0) <= _MOST_PARTS_OF_AN_HOUR:
            minute, step = _parts_of_the_hour(period, several_of_each, headers["period"])

    may_count_from_1 = 0 not in seen and not opening
    if may_count_from_1 and (ending or _hours_count_from_1(parts, hour, seen, step)):
        if "minute" in parts and 0 not in minute:  # the minutes are ends too
            minute = minute - np.nanmin(minute)
        return Periods(((hour - 1) * 60 + minute) // step, step, "hours from 1")
    return _clock_texts(parts, hour, minute)


def _are_too_many_for_hours(seen: set[float]) -> bool:
    """Whether an `Hour` column runs like 1, 2, ... 96: too high for hours, and too dense for hhmm."""
    highest = max(seen, default=0)
    return highest > _HOURS_OF_THE_LONGEST_DAY and len(seen) > _DENSE_SHARE * highest


def _periods_run_through_the_day(hours: pd.DataFrame) -> bool:
    """Whether `Hour,Period` goes on from `1,4` to `2,5`, by the first and last hour in which each period occurs."""
    return bool(hours["min"].equals(hours["max"]) and hours["min"].is_monotonic_increasing)


def _hours_count_from_1(parts: TimeParts, hour: Floats, seen: set[float], step: int) -> bool:
    """Whether hours without a 0 are numbered and not read off a clock, as 1 to 24 and `HE01` are."""
    if max(seen, default=0) >= 24:
        return True
    has_numbered_parts = step not in (1, 60)
    if has_numbered_parts or "repeat" in parts:
        return True
    if min(seen, default=0) == 1 and "minute" not in parts:
        days = pc.unique(parts["date"].filter(np.isfinite(hour)))
        if len(days) == 1:
            return True
    return bool(matching(as_text(parts["hour"])[:1], "(?i)^he").any())


def _clock_texts(parts: TimeParts, hour: Floats, minute: Floats) -> pa.Array:
    """Each row's h:m:s, which is empty if a part is missing."""
    second = _numbers(parts["second"]) if "second" in parts else np.zeros(len(hour))
    fields = [pc.cast(pa.array(values, from_pandas=True), pa.string()) for values in (hour, minute, second)]
    return pc.fill_null(pc.binary_join_element_wise(*fields, ":"), "")


def _numbers(cells: pa.Array) -> Floats:
    texts = as_text(cells)
    found = (pc.struct_field(pc.extract_regex(texts, shape), "number") for shape in (NUMBERED, _LEADING_HOUR))
    return pc.cast(pc.coalesce(*found), pa.float64()).to_numpy(zero_copy_only=False)


def _are_hhmm(texts: pa.Array) -> bool:
    """Whether they are hhmm or hhmmss, perhaps without leading zeros. One large number among plain hours is not."""
    numbers = [text for text in pc.unique(texts).to_pylist() if text.isdecimal()]
    short = [int(text) for text in numbers if len(text) <= 2]
    one_stray = len(numbers) - len(short) == 1 and len(short) > 2 and max(short) <= _HOURS_OF_THE_LONGEST_DAY
    return len(numbers) > len(short) and not one_stray


def _with_colons(texts: pa.Array) -> pa.Array:
    longest = pc.max(pc.utf8_length(pc.if_else(pc.utf8_is_decimal(texts), texts, ""))).as_py()
    padded = pc.utf8_rpad(pc.utf8_lpad(texts, longest + longest % 2, "0"), 6, "0")
    return pc.if_else(pc.equal(texts, ""), "", pc.replace_substring_regex(padded, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3"))


def _periods_of_the_day(period: Floats) -> Periods:
    first = 0 if 0 in period else 1
    return Periods(period - first, None, f"periods from {first}")


def _parts_of_the_hour(period: Floats, several_hours: bool, header: str) -> tuple[Floats, int]:
    """The minutes past the hour at which its parts open, and their length."""
    seen = np.unique(period[np.isfinite(period)])
    if seen[-1] > _MOST_PARTS_OF_AN_HOUR and not (seen % 5).any():  # minutes already
        return period - seen[0], int(np.diff(seen).min())
    first = 0 if 0 in seen else 1
    count = int(seen[-1]) - first + 1
    if words.tokens(header) & words.QUARTER:
        count = max(count, 4)
    if count not in (2, 4, 6, 12) or (count in (2, 6) and not several_hours):
        raise InputError(
            f"column {header!r} numbers the parts of an hour, but no whole hour shows how long they are; give whole "
            f"hours, or {KEEP_ORDER}"
        )
    return (period - first) * (60 // count), 60 // count


def _period_minutes(days: np.ndarray, counts: Floats, name: str) -> Floats:
    """The length of each row's period, from the last period of its day. Markets move to shorter ones, never back."""
    last = pd.Series(counts).groupby(days).max()
    minutes = last.cummax().map(PERIOD_MINUTES).bfill().ffill()
    goes_back = (last.map(PERIOD_MINUTES) > minutes).sum() > 1
    if minutes.isna().any() or goes_back or (last * minutes > _HOURS_OF_THE_LONGEST_DAY * 60).any():
        raise InputError(
            f"column {name!r} numbers the periods of a day, but no whole day shows how long they are; give whole "
            f"days of one resolution, or {KEEP_ORDER}"
        )
    return minutes.reindex(days).to_numpy()
