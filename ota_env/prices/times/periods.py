"""Finding the start of an interval that a file gives by its end or by its number in the day."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.prices.options import KEEP_ORDER, settle
from ota_env.prices.times.zones import localized, to_utc

NUMBERED = r"(?i)^[\[(]?(?:he?|hour|hr|q|p|sp)? ?(?P<number>\d{1,3})(?:\.0+)? ?(?:[abx*h]|dst)?[\])]?$"
PERIOD_MINUTES = {hours * each: 60 // each for each in (1, 2, 4, 12) for hours in (23, 24, 25)}
"""The minutes of a period, by how many a whole day has."""
MINUTE, HOUR, DAY = (np.timedelta64(minutes * 60 * 10**9, "ns") for minutes in (1, 60, 1440))
_RUN = 12  # equal gaps in a row, which show a change of resolution and not missing rows


def period_minutes(days: np.ndarray, counts: Floats, name: str) -> Floats:
    """The length of each row's period, from the last period of its day. Markets move to shorter ones, never back."""
    last = pd.Series(counts).groupby(days).max()
    own, so_far = last.map(PERIOD_MINUTES), last.cummax().map(PERIOD_MINUTES)
    minutes = so_far.bfill().ffill()
    if minutes.isna().any() or (own > minutes).sum() > 1 or (last * minutes > 25 * 60).any():
        raise InputError(
            f"column {name!r} numbers the periods of a day, but no whole day shows how long they are; give whole "
            f"days of one resolution, or {KEEP_ORDER}"
        )
    return minutes.reindex(days).to_numpy()


def period_starts(
    days: np.ndarray, offsets: np.ndarray, steps: np.ndarray, zone: str | None, marks: np.ndarray | None, labels: bool
) -> np.ndarray:
    """The UTC openings of numbered periods.

    When clocks change, some files count on, to 23 or 25 hours, and others skip or repeat a number as the clock does.
    Each such day shows which. If it is incomplete, `labels` says that the numbers follow the clock.
    """
    shown = days + offsets
    midnights, following = (localized(day, zone or "UTC", True, "shift_forward") for day in (days, days + DAY))
    lengths, counted = following - midnights, np.zeros(len(days), bool)
    if (beyond := offsets >= np.maximum(lengths, DAY)).any():
        raise InputError(
            f"{days[beyond.argmax()].astype('datetime64[D]')} has more than 24 hours, as when clocks go back, which "
            f"they do not in {zone or 'UTC'}; {settle('timezone', 'ZONE')}, giving the zone of the file's clock"
        )
    for day in np.unique(days[(lengths != DAY) & ~np.isnat(days)]):
        rows = days == day
        own, length, end = offsets[rows], lengths[rows][0], (offsets + steps)[rows].max()
        extra = np.flatnonzero(own[1:-1] >= DAY) + 1
        if extra.size and all(HOUR <= own[row] < 4 * HOUR for row in (extra[0] - 1, extra[-1] + 1)):
            repeated = own[extra[0] - 1] + steps[rows][0] - HOUR  # hour 25 is listed right after the hour it repeats
            shown[np.flatnonzero(rows)[extra]] += repeated - DAY
        elif length > DAY:
            counted[rows] = end > DAY or (not labels and end < DAY and np.unique(own).size == own.size)
        else:
            skipped = np.isnat(localized(shown[rows], zone or "UTC", True)).any()
            counted[rows] = (end == length and (skipped or not labels)) or (end < length and skipped and not labels)
    times = midnights + offsets
    rows = ~counted
    times[rows] = interval_starts((shown + steps)[rows], steps[rows], zone, None if marks is None else marks[rows])
    return times


def interval_starts(ends: np.ndarray, steps: np.ndarray, zone: str | None, marks: np.ndarray | None) -> np.ndarray:
    """The UTC openings of intervals with these local ends.

    The hour that ends as clocks change is named by the old clock in some files, and by the new one in others.
    """
    if zone is None:
        return ends - steps
    readings = []
    with suppress(InputError):
        readings.append(to_utc(ends, zone, marks) - steps)
    try:
        readings.insert(0, to_utc(ends - steps, zone, marks))
    except InputError:
        if not readings:
            raise
    return max(readings, key=lambda times: pd.unique(times).size)


def interval_lengths(ends: np.ndarray, hourly: bool) -> np.ndarray | None:
    """The length of the interval that each time ends, or None unless they are regular and within the day."""
    times = np.unique(ends[~np.isnat(ends)])
    gaps = pd.Series(np.diff(times), times[1:])
    usual = gaps.mode().min() if len(gaps) else pd.NaT
    if hourly and not usual < HOUR:
        return np.full(len(ends), HOUR)
    if not usual < DAY or DAY % usual or 2 * (gaps % usual == pd.Timedelta(0)).sum() <= len(gaps):
        return None
    steady = gaps.groupby((gaps != gaps.shift()).cumsum()).transform("size") >= _RUN
    lengths = gaps.where(steady & (gaps < DAY)).reindex(times).ffill().bfill().fillna(min(usual, gaps.min()))
    return lengths.reindex(ends).to_numpy("timedelta64[ns]")


def with_midnight_last(ends: np.ndarray) -> np.ndarray:
    """Some files write the end of a day as 00:00 under that same day's date."""
    wrapped = np.zeros(len(ends), bool)
    for beside in (np.roll(ends, 1), np.roll(ends, -1)):
        late = (beside - ends >= DAY - HOUR) & (beside - ends < DAY)
        late[[0, -1]] &= beside[[0, -1]] != ends[[-1, 0]]  # the first row and the last are no neighbours
        wrapped |= late
    return np.where(wrapped & (ends == ends.astype("datetime64[D]")), ends + DAY, ends)
