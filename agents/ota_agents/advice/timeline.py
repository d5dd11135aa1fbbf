"""When a sale's prices come, which of them are known in advance, and how much fits into each."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.advice.calendar import Calendar
from ota_agents.advice.clock import Clock
from ota_agents.advice.limit import Limit
from ota_agents.advice.price_file import PriceFile
from ota_agents.advice.spacing import DAY, HOUR, INSTANT, at_latest_spacing, is_by_day, latest_spacing
from ota_agents.advice.step import Step
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.rules.rate import prices_needed

FEWEST_PRICES = 10  # to learn anything from
_NEVER = pd.Timestamp("2200").value


class Timeline:
    def __init__(self, prices: PriceFile | None, limit: Limit, start: Any, deadline: Any, ready_by: Any) -> None:
        if deadline is not None and ready_by is not None:
            raise InputError("both --deadline and --ready-by are given; give one of them")
        self.limit, self.clock = limit, Clock() if prices is None else prices.clock
        self.now: Any = None if prices is None else prices.now
        self.start: Any = None
        self.opening: Any = None  # of the sale's first price, which may be in force since before the start
        self.deadline: Any = None
        self.ready_by: Any = None
        self.calendar: Calendar | None = None
        self.history = self._rows = self._known = pd.Series(dtype=float)
        self.warnings = [] if prices is None else list(prices.warnings)
        self._seen: list[pd.Timestamp] = []
        if deadline is None and ready_by is None and self.now is None:
            return
        if prices is None or not prices.timed:
            raise InputError("a deadline needs prices with times, from before the start if there are any; give those")

        self._rows = rows = prices.series
        if start is not None:
            self.start = self.clock.read("start", start)
        else:
            self.start = rows.index[-1] + INSTANT if self.now is None else self.now
        self.opening = self.start if start is None and self.now is None else self.opening_at(self.start)
        self.history = at_latest_spacing(rows[rows.index < self.opening])
        if deadline is not None or ready_by is not None:
            self._set_deadline(deadline, ready_by)
        if self.now is not None:
            self._known = rows[self.opening : self.deadline]
        elif self.calendar is not None and len(self.history) > 1 and ready_by is None and limit.per_hour is None:
            _check_fits(self.rate, max(len(self.calendar.times), 1))

    @cached_property
    def knows_the_future(self) -> bool:
        return self.now is not None and self._rows.index[-1] > self.now

    @cached_property
    def all_known(self) -> bool:
        """Whether the prices known in advance reach the deadline."""
        if self.calendar is None or self._known.empty or len(self._current.after(self._known.index[-1])):
            return False
        return self.knows_the_future or len(self.history) < FEWEST_PRICES

    @cached_property
    def known(self) -> pd.Series:
        """The sale's prices that are taken as known from its start."""
        return self._known if self.knows_the_future or self.all_known else self._known.iloc[:0]

    @property
    def rate(self) -> float:
        """What fits into a whole interval, up to 1."""
        hours = 1.0 if self.calendar is None else self.calendar.spacing / HOUR
        return min(float(self.limit.room(np.array([hours]))[0]), 1.0)

    @property
    def room(self) -> float:
        """What fits between the start and the deadline."""
        assert self.calendar is not None
        return float(self._rooms(self._current.times, self.start).sum())

    def opening_at(self, time: pd.Timestamp) -> pd.Timestamp:
        """The time of the price in force, or this time if none is. A daily price holds on its own date."""
        earlier = self._rows.index[self._rows.index <= time]
        if earlier.empty:
            return time
        spacing = latest_spacing(earlier if len(earlier) > 1 else self._rows.index[:2])
        if is_by_day(spacing) and spacing < 7 * DAY:
            return earlier[-1] if earlier[-1].date() == time.date() else time
        return earlier[-1] if time < earlier[-1] + spacing else time

    @property
    def runs_over_until(self) -> pd.Timestamp | None:
        """The end of the last price's interval, if converting takes time and that lies after the deadline."""
        if self.calendar is None or self.ready_by is not None or self._current.by_day or not self.limit.exists:
            return None
        ends = self._current.times[-1:] + self._current.spacing
        return ends[0] if len(ends) and ends[0] > self.deadline + INSTANT else None

    def is_ahead(self, time: Any) -> bool:
        """Whether the sale, or its price of this time, is still to come."""
        return self.now is not None and self.now < max(self.start, time)

    def is_over(self, time: pd.Timestamp) -> bool:
        """Whether the deadline has passed, when the latest price has this time."""
        if self.deadline is None:
            return False
        if self.ready_by is None and (self.now is None or self.opening_at(self.now) == time):
            return time > self.deadline
        return max(time, self.now or time) > self.deadline

    def missing(self) -> pd.DatetimeIndex:
        """The times at which a price was expected, and none came."""
        assert self.calendar is not None
        came = pd.DatetimeIndex(self._seen).union(self.known.index) if len(self.known) else pd.DatetimeIndex(self._seen)
        due = self.calendar.times[(self.calendar.times > came[0]) & (self.calendar.times < came[-1])]
        return due[came.get_indexer(due, "nearest", tolerance=self.calendar.spacing * 0.9) < 0]

    def next(self, price: float, time: Any) -> Step:
        """Move on to the price at this time, or else to the next one that is expected."""
        if self.start is None:
            return Step(time, math.inf, math.inf, self.known, np.empty(0), None, np.empty(0))
        begun = self._checked_time(price, time)
        time = self.opening_at(begun) if begun in (self.start, self.now) else begun
        if self._seen and time <= self._seen[-1]:
            raise InputError(f"the price at {begun} does not follow {self._seen[-1]}; give them in order")
        self._seen.append(time)
        known = self.known[self.known.index > time] if len(self.known) else self.known
        if self.calendar is None:
            return Step(time, math.inf, math.inf, known, np.full(len(known), math.inf), None, np.empty(0))

        as_expected = self._current.after(self._seen[-2]) if len(self._seen) > 1 else self._current.times
        if self.known.empty and time not in as_expected[:1]:
            self._learn_again(as_expected[:1])
        expected = self._current.after(known.index[-1] if len(known) else time)
        if self.limit.per_hour is not None and known.empty and not self._current.by_day:  # it may be inside an interval
            expected = self._current.times[self._current.times > time + self._current.spacing / 20]
        is_latest = self.now is not None and time <= self.now and not len(self._rows[time + INSTANT : self.now])
        if is_latest:
            expected = expected[expected > self.now]
        times = expected.insert(0, time) if known.empty else known.index.insert(0, time).append(expected)
        rooms, split = self._rooms(times, self.start), 1 + len(known)
        left, stale = rooms[0], False
        if is_latest:
            lapsed = self.opening_at(self.now) != time
            stale = lapsed and not self.knows_the_future
            # A stale price stands for the unknown one now. In a gap between known prices nothing can go.
            times = times[1:].insert(0, self.now) if stale else times
            left = 0.0 if lapsed and len(known) else min(left, self._rooms(times, self.now)[0])
            if self.ready_by is None and self.is_over(time):  # the rest goes late
                left = rooms[0]
        return Step(time, float(rooms[0]), float(left), known, rooms[1:split], expected, rooms[split:], stale)

    def _set_deadline(self, deadline: Any, ready_by: Any) -> None:
        if ready_by is None:
            self.deadline = self.clock.read("deadline", deadline, day_ends=True)
        else:
            self.ready_by = self.clock.read("ready-by", ready_by, day_ends=True)
            if self.ready_by != self.clock.read("ready-by", ready_by):  # a bare date, which ends at midnight
                self.ready_by += INSTANT
            self.deadline = self.ready_by - INSTANT
        if self.deadline < self.start:
            raise InputError(
                f"the deadline {self.ready_by or self.deadline:%Y-%m-%d %H:%M} lies before the start "
                f"{self.start:%Y-%m-%d %H:%M}; give a later one"
            )
        times = self._rows.index
        # Without a history, the first two prices give the spacing, and the timetable is learned on the way.
        self._earlier = self.history.index if len(self.history) > 1 else times[:2]
        self.calendar = self._current = Calendar(self._earlier, self.opening, self.deadline)
        if self.knows_the_future or (self.now is not None and len(self.history) < FEWEST_PRICES):
            published = self._rows.iloc[: times.searchsorted(self.deadline, "right") + 1]
            if len(published) > 1:
                self._current = Calendar(published.index, self.opening, self.deadline)

    def _learn_again(self, expected: pd.DatetimeIndex) -> None:
        """After a price at an unexpected time, if the spacing has changed or there was little to learn from."""
        seen = self._earlier.union(pd.DatetimeIndex(self._seen))
        spacing, before = latest_spacing(seen), self._current.spacing
        in_its_interval = ((expected < self._seen[-1]) & (self._seen[-1] < expected + before)).any()
        unsure = self._earlier[-1] - self._earlier[0] < 7 * DAY and not in_its_interval
        if unsure or not 0.8 < spacing / before < 1.25:
            self._current = Calendar(seen, self.opening, self.deadline)

    def _rooms(self, times: pd.DatetimeIndex, since: pd.Timestamp) -> Floats:
        """A price lasts until the next, but not through a gap."""
        assert self.calendar is not None
        opens = times.as_unit("ns").asi8
        ends = np.full(opens.size, _NEVER if self.ready_by is None else self.ready_by.value)
        if self.limit.per_hour is not None:  # a share at each price takes no time
            spacing = self._current.spacing.value
            lengths = np.diff(opens, append=opens[-1:] + spacing).clip(max=max(self.calendar.spacing.value, spacing))
            ends = np.minimum(ends, opens + lengths)
        return self.limit.room((ends - np.maximum(opens, since.value).clip(max=ends)) / HOUR.value)

    def _checked_time(self, price: float, time: Any) -> pd.Timestamp:
        if time is not None:
            time = self.clock.read("time", time)
            if time < self.opening:
                raise InputError(f"the price at {time} does not follow {self.start}; give them in order")
            return time
        last = self._seen[-1] if self._seen else None
        if last is None and self._rows.get(self.opening) == price:
            return self.opening
        since = self.start - INSTANT if last is None else last
        if len(self.known) and self.known.index[-1] > since:
            return self.known.index[self.known.index > since][0]
        if self.calendar is None:
            raise InputError("there is no deadline to tell the time of this price from; give its time")
        times = self._current.times
        coming = self._current.after(last) if last else times[(times != self.opening) | (times >= self.start)]
        return coming[0] if len(coming) else (last or self.start) + self._current.spacing


def _check_fits(rate: float, count: int) -> None:
    if count < prices_needed(rate):
        raise InputError(
            f"at rate {rate:g} it takes {prices_needed(rate):,} prices, but only {count:,} are expected by the "
            f"deadline, a shortfall of {1 - count * rate:.1%}; give a later --deadline or a higher --rate"
        )
