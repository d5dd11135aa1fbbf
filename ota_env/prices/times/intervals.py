"""The opening in UTC of an interval that a file gives by its local start, its local end or its number in the day.

On a day when clocks change, some files follow the clock, and skip or repeat an hour. Others count the time since
midnight, to 23 or 25 hours. `flags` may tell the passes of a repeated hour apart.
"""

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import InputError
from ota_env.prices.options import settle
from ota_env.prices.times.parsing import Times
from ota_env.prices.times.text_dates import DAY, HOUR
from ota_env.prices.times.zones import COMMON_ZONES, localized, to_utc

_STEADY_RUN = 12  # equal gaps in a row, which show a change of resolution and not missing rows


def from_starts(read: Times, zone: str | None, flags: np.ndarray | None) -> np.ndarray:
    if zone is None or zone == "UTC":
        return read.values
    times = read.values.copy()
    rows = read.local
    times[rows] = to_utc(times[rows], zone, _among(flags, rows))
    return times


def from_counted_starts(read: Times, zone: str | None, flags: np.ndarray | None, ranges: bool) -> np.ndarray | None:
    """None unless the times of day seem to count from midnight: they reach 24:00, or name an hour that is skipped."""
    if read.days is not None and read.clock is not None and (read.clock >= DAY).any():
        days = read.days
        elapsed = read.clock
        certain = ranges and not read.has_24_but_no_0  # they run from 00-01 to 24-25
        # If ordinary days have a 24:00 too, it is only a name for the next midnight.
        late_days = np.unique(days[elapsed >= DAY])
        zones = [zone] if zone else COMMON_ZONES
        if not (certain or any((_day_lengths(late_days, one) > DAY).all() for one in zones)):
            return None
    elif zone not in (None, "UTC") and _skipped(read.values, zone).any():
        days = read.values.astype("datetime64[D]").astype(read.values.dtype)
        elapsed = read.values - days
        certain = False
    else:
        return None
    lengths = _lengths_before(days + elapsed, hourly=certain)
    if lengths is None or (lengths > HOUR).all():
        return None
    return from_numbers(days, elapsed, lengths, zone, flags, follow_clock=True)


def from_numbers(
    days: np.ndarray,
    elapsed: np.ndarray,
    lengths: np.ndarray,
    zone: str | None,
    flags: np.ndarray | None,
    follow_clock: bool,
) -> np.ndarray:
    """Periods that open so long after midnight. `follow_clock` decides for a day of change that is incomplete."""
    late = elapsed >= DAY
    beyond = elapsed[late] >= _day_lengths(days[late], zone)
    if beyond.any():
        raise InputError(
            f"{days[late][beyond][0].astype('datetime64[D]')} has more than 24 hours, as when clocks go back, which "
            f"they do not in {zone or 'UTC'}; {settle('timezone', 'ZONE')}, giving the zone of the file's clock"
        )
    on_clock = days + elapsed
    counted = np.zeros(len(days), bool)
    distinct = pd.unique(days[~np.isnat(days)])
    day_lengths = pd.Series(_day_lengths(distinct, zone), distinct)
    for day, day_length in day_lengths[day_lengths != DAY].items():
        rows = np.flatnonzero(days == day.to_datetime64())
        own = elapsed[rows]
        end = (elapsed[rows] + lengths[rows]).max()
        extra = np.flatnonzero(own[1:-1] >= DAY) + 1
        if extra.size and all(HOUR <= own[row] < 4 * HOUR for row in (extra[0] - 1, extra[-1] + 1)):
            repeated = own[extra[0] - 1] + lengths[rows[0]] - HOUR  # hour 25 is listed right after the hour it repeats
            on_clock[rows[extra]] += repeated - DAY
        elif day_length > DAY:
            twice = own[pd.Index(own).duplicated()]
            if end > DAY:  # unless it repeats an hour of the night, as the clock does
                counted[rows] = not (follow_clock and twice.size and twice.min() >= HOUR and twice.max() < 4 * HOUR)
            else:
                counted[rows] = end < DAY and not follow_clock and not twice.size
        elif end == day_length:
            counted[rows] = _skipped(on_clock[rows], zone).any() or not follow_clock
        elif end < day_length:
            counted[rows] = _skipped(on_clock[rows], zone).any() and not follow_clock
    times = _midnights(days, zone) + elapsed
    rest = ~counted
    times[rest] = _before_ends((on_clock + lengths)[rest], lengths[rest], zone, _among(flags, rest))
    return times


def from_ends(read: Times, zone: str | None, flags: np.ndarray | None, hourly: bool) -> np.ndarray | None:
    """None unless the intervals are regular and shorter than a day."""
    ends = _with_midnight_last(read.values)
    lengths = _lengths_before(ends, hourly)
    if lengths is None:
        return None
    times = ends - lengths
    rows = read.local
    times[rows] = _before_ends(ends[rows], lengths[rows], zone, _among(flags, rows))
    return times


def _before_ends(ends: np.ndarray, lengths: np.ndarray, zone: str | None, flags: np.ndarray | None) -> np.ndarray:
    """The hour that ends as clocks change is named by the old clock in some files, and by the new one in others."""
    if zone is None:
        return ends - lengths
    starts = ends - lengths
    new_clock = _skipped(starts, zone)
    old_clock = _skipped(ends, zone)
    if new_clock.any() and old_clock.any():  # the file does not follow these clocks, which `to_utc` explains
        return to_utc(starts, zone, flags)
    # Spring is settled first, since a file may name autumn's hour the other way.
    edges = [(np.where(new_clock, starts - HOUR, starts), 0), (np.where(old_clock, ends + HOUR, ends), 1)]
    readings = []
    errors = []
    for edge, back in edges[::-1] if new_clock.any() else edges:
        try:
            readings.append(to_utc(edge, zone, flags) - back * lengths)
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    return max(readings, key=lambda times: pd.unique(times).size)


def _lengths_before(ends: np.ndarray, hourly: bool) -> np.ndarray | None:
    times = np.unique(ends[~np.isnat(ends)])
    gaps = pd.Series(np.diff(times), times[1:])
    usual = gaps.mode().min() if len(gaps) else pd.NaT
    if hourly and not usual < HOUR:
        return np.full(len(ends), HOUR)
    if not usual < DAY or DAY % usual or 2 * (gaps % usual == pd.Timedelta(0)).sum() <= len(gaps):
        return None
    steady = gaps.groupby((gaps != gaps.shift()).cumsum()).transform("size") >= _STEADY_RUN
    lengths = gaps.where(steady & (gaps < DAY)).reindex(times).ffill().bfill().fillna(min(usual, gaps.min()))
    return lengths.reindex(ends).to_numpy("timedelta64[ns]")


def _with_midnight_last(ends: np.ndarray) -> np.ndarray:
    """Some files write the end of a day as 00:00 under that same day's date, next to its last hour."""
    times = pd.Series(ends)
    after, before = ((times.shift(side) - times).between(DAY - HOUR, DAY, inclusive="left") for side in (1, -1))
    midnights = ends == ends.astype("datetime64[D]")
    late = midnights & (after | before).to_numpy()
    # Where a time has many rows, as with times of issue, a few midnights get such a neighbour by chance.
    are_few = 0 < 2 * late.sum() < midnights.sum()
    if are_few and 2 * times.nunique() <= len(times):
        return ends
    return np.where(late, ends + DAY, ends)


def _day_lengths(days: np.ndarray, zone: str | None) -> np.ndarray:
    return _midnights(days + DAY, zone) - _midnights(days, zone)


def _midnights(days: np.ndarray, zone: str | None) -> np.ndarray:
    return localized(days, zone or "UTC", summer=True, skipped="shift_forward")


def _skipped(times: np.ndarray, zone: str | None) -> Bools:
    return np.isnat(localized(times, zone or "UTC", summer=True)) & ~np.isnat(times)


def _among(flags: np.ndarray | None, rows: Bools) -> np.ndarray | None:
    return None if flags is None else flags[rows]
