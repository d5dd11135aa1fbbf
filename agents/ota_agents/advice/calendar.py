"""When prices are still to come before a deadline, judged by when they came before."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from dateutil.easter import easter
from pandas.tseries.holiday import USFederalHolidayCalendar

from ota_env.basics.limits import check_size

DAY = pd.Timedelta("1D")
_FIXED = {(1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31)}
_AFTER_EASTER = (-3, -2, 1, 39, 50)


class Calendar:
    """The times from `start` to `deadline`, both included, of prices seen or expected. `seen` are those so far."""

    def __init__(self, observation: pd.DatetimeIndex, start: pd.Timestamp, deadline: pd.Timestamp) -> None:
        self.spacing = observation[-500:].diff().median() if len(observation) > 1 else DAY
        check_size("window", int((deadline - start) / self.spacing) + 1)
        self._by_day = self.spacing > pd.Timedelta("20h")
        last, recent = observation[-1], observation[observation > observation[-1] - 14 * DAY]
        unbroken = not self._by_day and not recent.diff().max() >= 5 * self.spacing
        if self.spacing > 27 * DAY:
            step = (
                pd.offsets.MonthEnd() if last.is_month_end else pd.DateOffset(months=round(self.spacing / (30 * DAY)))
            )
            times = pd.date_range(last, deadline, freq=step)[1:]
        elif self.spacing > 2 * DAY or unbroken:
            times = pd.date_range(last, deadline, freq=self.spacing)[1:]
        else:
            times = self._in_sessions(observation, start, deadline)
        self.times = times
        times = observation.append(self.after(last))
        self.times = times[
            ((times >= start) | ((times > last) & (times >= start.normalize()) & self._by_day)) & (times <= deadline)
        ]

    def after(self, now: pd.Timestamp) -> pd.DatetimeIndex:
        """Those that follow a price at this time."""
        if self._by_day and self.spacing <= 2 * DAY:
            return self.times[self.times.normalize() > now.normalize()]
        return self.times[self.times > now + self.spacing / 2]

    def _in_sessions(
        self, observation: pd.DatetimeIndex, start: pd.Timestamp, deadline: pd.Timestamp
    ) -> pd.DatetimeIndex:
        local = observation.tz_localize(None)
        traded = local.normalize()
        days = _open_days(traded.unique(), *(moment.tz_localize(None).normalize() for moment in (start, deadline)))
        hours = {weekday: pd.TimedeltaIndex([0]) for weekday in range(7)}
        if not self._by_day:
            recent = traded > traded[-1] - 22 * DAY
            sessions = [group for _, group in pd.Series(local - traded, traded)[recent].groupby(level=0)]
            for weekday in hours:  # the fullest of the latest, since one may have been cut short
                alike = [session for session in sessions if session.index[0].weekday() == weekday] or sessions
                hours[weekday] = pd.TimedeltaIndex(max(alike[::-1], key=len))
        times = pd.DatetimeIndex(np.concatenate([local[:0], *(day + hours[day.weekday()] for day in days)]))
        return times.tz_localize(
            observation.tz, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward"
        ).unique()


def _open_days(traded: pd.DatetimeIndex, first: pd.Timestamp, last: pd.Timestamp) -> list[pd.Timestamp]:
    """A day that may be a holiday counts as closed: finishing early costs less than missing the last price."""
    past = pd.date_range(max(traded[0], traded[-1] - 1500 * DAY), traded[-1])
    was_open = pd.Series(past.isin(traded), past)
    usual = was_open.iloc[-84:].groupby(past[-84:].day_of_week).mean() > 0.5
    weekdays = {day for day in range(7) if usual.get(day, day < 5 or usual.get(11 - day, False))}
    record = defaultdict(list)
    for day, opened in was_open[past.day_of_week.isin(weekdays)].items():
        for name in _names(day):
            record[name].append(opened)
    never_closed = all(map(all, record.values())) and any(_is_common_holiday(day) for day in traded[-400:])

    def closed(day: pd.Timestamp) -> bool:
        known = [record[name][-3:] for name in _names(day) if name in record]
        if _is_common_holiday(day) and len(weekdays) < 7 and not never_closed:
            return not known or not all(map(all, known))
        return any(not any(years) for years in known)

    return [day for day in pd.date_range(first, last) if day.weekday() in weekdays and not closed(day)]


def _names(day: pd.Timestamp) -> Iterator[tuple[Any, ...]]:
    """The ways in which a holiday on this day could come back each year."""
    common = _is_common_holiday(day), day in _federal(day.year)  # 2 January is one in some years only
    yield common, day.month, day.day
    if (offset := (day.date() - easter(day.year)).days) in _AFTER_EASTER:
        yield "easter", offset
    if day.weekday() in (0, 3):
        yield common, day.month, day.weekday(), "last" if day.day + 7 > day.days_in_month else (day.day - 1) // 7


def _is_common_holiday(day: pd.Timestamp) -> bool:
    moved = day.weekday() in (0, 1) and ((before := day - 2 * DAY).month, before.day) in _FIXED - {(12, 24), (5, 1)}
    around_easter = (day.date() - easter(day.year)).days in (-2, 1)
    return (day.month, day.day) in _FIXED or moved or around_easter or day in _federal(day.year)


@cache
def _federal(year: int) -> set[pd.Timestamp]:
    return set(USFederalHolidayCalendar().holidays(f"{year}-01-01", f"{year}-12-31"))
