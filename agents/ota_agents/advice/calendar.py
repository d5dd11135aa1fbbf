"""When prices are still to come before a deadline, judged by when they came before."""

from collections import defaultdict
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from dateutil.easter import easter
from pandas.tseries.holiday import USFederalHolidayCalendar

from ota_agents.advice.spacing import (
    DAY,
    INSTANT,
    at_latest_spacing,
    has_just_become_finer,
    is_daily,
    latest_spacing,
    start_of_day,
)
from ota_env.basics.limits import check_size

_FIXED_HOLIDAYS = {(1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31)}
_MOVED_FROM_A_WEEKEND = _FIXED_HOLIDAYS - {(12, 24), (5, 1)}
_DAYS_AFTER_EASTER = (-3, -2, 1, 39, 50)


class Calendar:
    """The times from `start` to `deadline`, both included, of the prices `seen` and of those expected after them."""

    def __init__(self, seen: pd.DatetimeIndex, start: pd.Timestamp, deadline: pd.Timestamp) -> None:
        self.spacing = latest_spacing(seen)
        last = seen[-1]
        check_size("window", int((deadline - start) / self.spacing) + 1)
        self.daily = is_daily(self.spacing)
        self.finer_since = last if has_just_become_finer(seen) else None
        """The time of the only price that has come at this spacing, if it is that new."""
        if self.daily:
            self.times = _localized(_days_to_come(seen.tz_localize(None), self.spacing, deadline), seen.tz)
        else:
            even = at_latest_spacing(pd.Series(0.0, seen)).index
            if _has_breaks(even, self.spacing):
                self.times = _localized(_sessions_to_come(even.tz_localize(None), deadline), seen.tz)
            else:
                self.times = pd.date_range(last, deadline, freq=self.spacing)
        times = seen.append(self.after(last))
        on_the_first_day = (times > last) & (times >= start_of_day(start)) & self.daily
        self.times = times[((times >= start) | on_the_first_day) & (times <= deadline)]

    def after(self, now: pd.Timestamp) -> pd.DatetimeIndex:
        """Those that follow a price at this time, which may be a little early or late."""
        within_a_week = self.daily and self.spacing < 7 * DAY
        return self.times[self.times > (_end_of_day(now) if within_a_week else now + self.spacing / 2)]


def _end_of_day(time: pd.Timestamp) -> pd.Timestamp:
    end = time.tz_localize(None).normalize() + DAY - INSTANT
    return end.tz_localize(time.tz, ambiguous=False, nonexistent="shift_backward")


def _localized(times: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    return times.tz_localize(zone, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward").unique()


def _has_breaks(seen: pd.DatetimeIndex, spacing: pd.Timedelta) -> bool:
    """Whether prices stop regularly, at night or at weekends. A single outage is no timetable."""
    recent = seen[seen > seen[-1] - 14 * DAY].tz_localize(None)
    gaps = recent[1:] - recent[:-1]
    days = (recent[-1] - recent[0]) / DAY
    long = gaps[gaps >= 5 * spacing]
    if len(long) > 1 or (len(long) == 1 and (days < 3 or long[0] > DAY)):
        return True
    stops = recent[:-1][gaps > 1.5 * spacing]
    return bool((stops - stops.normalize()).value_counts().max() >= max(0.6 * days, 2))


def _days_to_come(seen: pd.DatetimeIndex, spacing: pd.Timedelta, deadline: pd.Timestamp) -> pd.DatetimeIndex:
    """For prices that come once a day at most. Times are on the wall clock."""
    last = seen[-1]
    end = deadline.tz_localize(None)
    recent = seen[-12:].normalize()
    if spacing > 27 * DAY:
        months = round(spacing / (30.4 * DAY))
        kinds = pd.offsets.MonthEnd, pd.offsets.MonthBegin, pd.offsets.BMonthEnd, pd.offsets.BMonthBegin
        kind = next((kind for kind in kinds if all(map(kind().is_on_offset, recent))), None)
        if kind is not None:
            return pd.date_range(last, end, freq=kind(months))
        return pd.date_range(last, end, freq=pd.DateOffset(months=months))
    if spacing > 7 * DAY and len(recent) > 4:
        for twice_a_month in (pd.offsets.SemiMonthBegin(), pd.offsets.SemiMonthEnd()):
            if all(map(twice_a_month.is_on_offset, recent)):
                return pd.date_range(last, end, freq=twice_a_month)
    days = spacing.round("D")
    if days >= 7 * DAY or (days > DAY and len(recent) > 3 and (recent[1:] - recent[:-1] == days).mean() > 0.8):
        return pd.date_range(last, end, freq=days)
    return pd.DatetimeIndex(_open_days(seen.normalize().unique(), last.normalize(), end.normalize()))


def _sessions_to_come(seen: pd.DatetimeIndex, deadline: pd.Timestamp) -> pd.DatetimeIndex:
    """Each open day has the hours of the fullest recent day like it, since one may have been cut short."""
    traded = seen.normalize()
    recent = traded > traded[-1] - 22 * DAY
    sessions = [hours for _, hours in pd.Series(seen - traded, traded)[recent].groupby(level=0)]
    hours = {}
    for weekday in range(7):
        alike = [session for session in sessions if session.index[0].weekday() == weekday]
        if all(session is sessions[0] or session is sessions[-1] for session in alike):  # these may be incomplete
            alike = sessions
        hours[weekday] = pd.TimedeltaIndex(max(alike[::-1], key=len))
    days = _open_days(traded.unique(), traded[-1], deadline.tz_localize(None).normalize())
    return pd.DatetimeIndex(np.concatenate([seen[:0], *(day + hours[day.weekday()] for day in days)]))


def _open_days(traded: pd.DatetimeIndex, first: pd.Timestamp, last: pd.Timestamp) -> list[pd.Timestamp]:
    """A day that may be a holiday counts as closed: finishing early costs less than missing the last price."""
    past = pd.date_range(max(traded[0], traded[-1] - 1500 * DAY), traded[-1])
    was_open = pd.Series(past.isin(traded), past)
    usual = was_open.iloc[-84:].groupby(past[-84:].day_of_week).mean() > 0.5
    # Of the days not seen yet, Monday to Friday count as open, and Saturday and Sunday as the other one was.
    weekdays = {day for day in range(7) if usual.get(day, day < 5 or usual.get(11 - day, False))}
    record = defaultdict(list)
    for day, opened in was_open[past.day_of_week.isin(weekdays)].items():
        for name in _yearly_rules(day):
            record[name].append(opened)
    never_closed = all(map(all, record.values())) and any(_is_common_holiday(day) for day in traded[-400:])

    def closed(day: pd.Timestamp) -> bool:
        known = [record[name][-3:] for name in _yearly_rules(day) if name in record]
        if _is_common_holiday(day) and len(weekdays) < 7 and not never_closed:
            return not known or not all(map(all, known))
        return any(not any(years) for years in known)

    return [day for day in pd.date_range(first, last) if day.weekday() in weekdays and not closed(day)]


@cache
def _yearly_rules(day: pd.Timestamp) -> list[tuple[Any, ...]]:
    """The ways in which a holiday on this day could come back each year."""
    common = _is_common_holiday(day), day in _federal(day.year)  # 2 January is one in some years only
    names: list[tuple[Any, ...]] = [(common, day.month, day.day)]
    offset = (day.date() - easter(day.year)).days
    if offset in _DAYS_AFTER_EASTER:
        names.append(("easter", offset))
    if day.weekday() in (0, 3):
        week = "last" if day.day + 7 > day.days_in_month else (day.day - 1) // 7
        names.append((common, day.month, day.weekday(), week))
    return names


def _is_common_holiday(day: pd.Timestamp) -> bool:
    before = day - 2 * DAY
    moved = day.weekday() in (0, 1) and (before.month, before.day) in _MOVED_FROM_A_WEEKEND
    around_easter = (day.date() - easter(day.year)).days in (-2, 1)
    return (day.month, day.day) in _FIXED_HOLIDAYS or moved or around_easter or day in _federal(day.year)


@cache
def _federal(year: int) -> set[pd.Timestamp]:
    return set(USFederalHolidayCalendar().holidays(f"{year}-01-01", f"{year}-12-31"))
