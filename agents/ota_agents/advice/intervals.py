"""How long each price of a file lasts.

A stated end decides. Without one a price lasts until the next row, unless that is a gap in a regular series.
Times and lengths in arrays are nanoseconds.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ota_agents.advice.clock import machine_time
from ota_agents.advice.gaps import GRID, has_a_row_for_each_change, is_irregular, slots_and_gaps, steady
from ota_agents.advice.spacing import DAY, HOUR, is_daily, latest_spacing, repeated
from ota_env.basics.arrays import Ints
from ota_env.basics.errors import InputError

_MOST_PIECES = 5_000_000
_SHORTEST_DAY = DAY - HOUR  # when the clocks go forward


class Intervals(NamedTuple):
    table: pd.DataFrame
    """By its start, each `price`, its `end` (NaT for daily prices) and `is_forecast`. Also `is_stated`, of the end;
    `is_held`, if it reaches into a gap between the rows; and `before_gap`, if such a gap has no price."""
    step: pd.Timedelta | None = None
    """Long prices were cut into pieces of this length, so that forecasts and rates see an even series."""
    holds: bool = False
    """Whether prices last through gaps."""


def as_intervals(
    rows: pd.DataFrame,
    blanks: pd.DatetimeIndex,
    gaps: str | None,
    by_the_hour: bool,
    every: pd.Timedelta | None,
    start: pd.Timestamp | None,
) -> Intervals:
    """`rows` are those of `Timetable.intervals`, on the user's clock, and `blanks` the times of rows without a price.

    The rest are the user's options.
    """
    rows = _without_repeats(rows.assign(end=_exclusive_ends(rows)))
    stated = rows["end"].notna()
    rows = rows.assign(is_stated=stated, is_held=False, before_gap=False)
    hours_count = _hours_count(rows, gaps, by_the_hour)
    is_a_lone_price = len(rows) == 1 and not stated.any()
    if is_a_lone_price or (_are_days_apart(rows.index) and not hours_count):
        return _by_the_day(rows, gaps)
    is_tariff = not stated.all() and has_a_row_for_each_change(rows["price"], by_the_hour, every, start)
    if not (is_tariff or hours_count) and is_daily(latest_spacing(rows.index)):
        return _by_the_day(rows, gaps)
    return _within_the_day(rows, blanks, gaps, is_tariff, every)


def _hours_count(rows: pd.DataFrame, gaps: str | None, by_the_hour: bool) -> bool:
    """Whether hours matter even for daily rows: they run from 00:30 to 05:30, or have a length and a limit an hour."""
    if (rows["end"] - rows.index < _SHORTEST_DAY).any():
        return True
    return by_the_hour and (bool(rows["is_stated"].any()) or gaps == "hold")


def _are_days_apart(times: pd.DatetimeIndex) -> bool:
    return bool((times[1:] - times[:-1] >= _SHORTEST_DAY).all())


def _within_the_day(
    rows: pd.DataFrame, blanks: pd.DatetimeIndex, gaps: str | None, is_tariff: bool, every: pd.Timedelta | None
) -> Intervals:
    """Each row with its end, and in pieces where it is long."""
    opens = rows.index.asi8
    holds = is_tariff if gaps is None else gaps == "hold"
    rows, slots, unheld = _with_ends(rows, holds)
    if holds and gaps is None:
        rows = _ended_by(rows, blanks)
    if holds and not is_tariff and _is_a_regular_series(rows):
        return Intervals(_cut(rows, opens, slots, unheld), None, holds)
    needs_pieces = holds or (rows["is_stated"].any() and _are_bands(rows))
    grid = _grid(rows, every) if needs_pieces else None
    if grid is None:
        return Intervals(rows.assign(is_held=_lengths(rows) > unheld), None, holds)
    anchor, step = grid
    anchors = opens - (opens - anchor) % step
    return Intervals(_cut(rows, anchors, np.full(len(rows), step), unheld), pd.Timedelta(step), holds)


def _is_a_regular_series(rows: pd.DataFrame) -> bool:
    """Such as hourly prices with a hole, and without end times."""
    return not (rows["is_stated"].any() or is_irregular(rows.index) or is_daily(latest_spacing(rows.index)))


def _lengths(rows: pd.DataFrame) -> Ints:
    return pd.TimedeltaIndex(rows["end"] - rows.index).asi8


def _exclusive_ends(rows: pd.DataFrame) -> pd.Series:
    """An end such as 05:29 or 05:29:59 means 05:30."""
    ends = rows["end"].dt.tz_convert("UTC")
    mark = (ends - pd.Timedelta("5s")).dt.ceil("5min")
    near = (mark - ends <= pd.Timedelta("1min")) & (ends - rows.index > pd.Timedelta("3min"))
    return mark.where(near & (rows.index.asi8 % GRID == 0), ends).dt.tz_convert(rows.index.tz)


def _without_repeats(rows: pd.DataFrame) -> pd.DataFrame:
    """A price that is logged again inside its interval, as after a restart, opens no new one."""
    opens = rows.index.asi8
    repeats = ((rows["price"].diff() == 0) & rows["end"].isna()).to_numpy()
    changes = opens[~repeats]
    on_grid = changes[changes % GRID == 0]
    if not repeats.any() or 2 * on_grid.size <= changes.size:
        return rows
    steps, counts = np.unique(np.diff(opens), return_counts=True)
    usual = steps[counts.argmax()] if 2 * counts.max() > counts.sum() else HOUR.value
    late = (opens - on_grid[0]) % np.gcd.reduce(np.append(np.diff(on_grid), [usual, HOUR.value])) * repeats
    kept = late == 0
    kept[-1] |= opens[-1] - late[-1] > opens[kept][-1]  # the last row shows that its price is still in force
    return rows.set_axis(rows.index - late.astype("timedelta64[ns]"))[kept]


def _by_the_day(rows: pd.DataFrame, gaps: str | None) -> Intervals:
    """Days without a price are closed days, unless the user says otherwise."""
    rows, local = (
        rows.assign(end=pd.Series(pd.NaT, rows.index, rows["end"].dtype), is_stated=False),
        rows.index.tz_localize(None),
    )
    if gaps != "hold" or latest_spacing(rows.index) > 6 * DAY:
        return Intervals(rows)
    counts = np.append(np.diff(local.normalize().asi8) // DAY.value, 1).clip(min=1)
    days = repeated(pd.Series(np.arange(len(rows)), local), counts, DAY)
    times = days.index.tz_localize(rows.index.tz, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")
    return Intervals(rows.iloc[days.to_numpy()].set_axis(times))


def _with_ends(rows: pd.DataFrame, holds: bool) -> tuple[pd.DataFrame, Ints, Ints]:
    """Also each row's slot, and how long it would last if gaps were missing prices."""
    times = rows.index
    stated = rows["is_stated"].to_numpy()
    own = _lengths(rows)
    # An end in a far year stands for none.
    latest = (max((machine_time() - times[-1]).days, 0) + 366) * DAY.value
    steps = np.append(np.diff(times.asi8), latest)
    slots, is_gap = slots_and_gaps(times) if len(rows) > 1 else (own, np.zeros(1, bool))
    lengths = unheld = np.where(
        stated, np.minimum(own, steps), np.append(np.where(is_gap, slots, steps)[:-1], slots[-1])
    )
    if holds:
        lengths = np.where(stated, unheld, np.append(steps[:-1], _length_of_the_last(rows["price"], slots[-1])))
        unheld[-1] *= stated[-1]  # no row shows where the last one ends
    before_gap = is_gap & ~stated & (not holds)
    return rows.assign(end=times + lengths.astype("timedelta64[ns]"), before_gap=before_gap), slots, unheld


def _ended_by(rows: pd.DataFrame, blanks: pd.DatetimeIndex) -> pd.DataFrame:
    """A row without a price marks a change to one that is unknown. Off the grid it is only a logger's outage."""
    opens = rows.index.asi8
    changes = np.append(np.sort(blanks.asi8[blanks.asi8 % GRID == 0]), rows["end"].max().value)
    lengths = np.minimum(_lengths(rows), changes[np.searchsorted(changes, opens, "right")] - opens)
    return rows.assign(end=rows.index + lengths.astype("timedelta64[ns]"))


def _length_of_the_last(prices: pd.Series, slot: int) -> int:
    """Until the next time of day at which the price has changed, if the rows follow a daily timetable."""
    times = prices.index
    local = prices.index.tz_localize(None)
    time_of_day = local - local.normalize()
    is_change = times > times[-1] - 8 * DAY
    if times[-1] - times[0] >= DAY:  # the first row may only mark where the file begins; if not, it has recurred
        is_change[0] = False
    waits = (time_of_day[is_change] - time_of_day[-1]) % DAY
    later = waits > pd.Timedelta(0)
    came_before = (prices[is_change][~later] == prices.iloc[-1]).sum() > 1
    if not (came_before or slot > HOUR.value) or not later.any():
        return min(slot, DAY.value)
    until = (local[-1] + waits[later].min()).tz_localize(times.tz, ambiguous=True, nonexistent="shift_forward")
    return (until - times[-1]).value if until > times[-1] else slot


def _are_bands(rows: pd.DataFrame) -> bool:
    """Whether their lengths are a tariff's, and not those of a market, which may change its spacing."""
    lengths = _lengths(rows)
    uneven = steady(lengths).mean() < 0.5
    if lengths.max() <= HOUR.value:
        return bool(uneven and len(rows) > 9)
    return bool(uneven or len(rows) < 3 or np.ptp(lengths) > 2 * HOUR.value)


def _grid(rows: pd.DataFrame, every: pd.Timedelta | None) -> tuple[int, int] | None:
    """A time on it, and its step: the longest, up to an hour, at which all prices change. None if they follow none."""
    edges = rows.index.append(pd.DatetimeIndex(rows["end"][rows["is_stated"]]))
    on_grid = edges[edges.asi8 % GRID == 0]
    if len(on_grid) < 0.8 * len(edges):
        return None
    anchor = on_grid[0].value
    if every is None:
        return anchor, int(np.gcd.reduce(np.r_[HOUR.value, on_grid.tz_localize(None).asi8, on_grid.asi8 - anchor]))
    misfits = _lengths(rows)[:-1] % every.value > 0
    if misfits.any():
        row = rows.iloc[misfits.argmax()]
        raise InputError(
            f"the price of {row.name:%Y-%m-%d %H:%M} lasts until {row['end']:%Y-%m-%d %H:%M}, which is no whole "
            "number of --every; give a shorter one, or leave it out"
        )
    return anchor, every.value


def _cut(rows: pd.DataFrame, anchors: Ints, steps: Ints, unheld: Ints) -> pd.DataFrame:
    """Each row in pieces, at whole steps from its anchor."""
    opens = rows.index.asi8
    ends = opens + _lengths(rows)
    counts = np.rint((ends - anchors) / steps).astype(np.int64).clip(min=1)
    if counts.sum() > len(rows) + _MOST_PIECES:
        longest = rows.iloc[counts.argmax()]
        raise InputError(f"the price of {longest.name:%Y-%m-%d} lasts until {longest['end']:%Y-%m-%d}; mend the dates")
    row = np.repeat(np.arange(len(rows)), counts)
    place = np.arange(row.size) - (counts.cumsum() - counts)[row]
    starts = np.maximum(anchors[row] + place * steps[row], opens[row])
    stops = np.where(place == counts[row] - 1, ends[row], np.roll(starts, -1))
    start, end = (pd.to_datetime(edge, utc=True).tz_convert(rows.index.tz) for edge in (starts, stops))
    return rows.iloc[row].set_axis(start.rename("time")).assign(end=end, is_held=stops > (opens + unheld)[row])
