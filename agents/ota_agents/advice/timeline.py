"""When a sale's prices come, which of them are known in advance, and how much fits into each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.advice.calendar import Calendar
from ota_agents.advice.clock import Clock, is_bare_date
from ota_agents.advice.limit import Limit
from ota_agents.advice.price_file import PriceFile
from ota_agents.advice.spacing import (
    DAY,
    FEWEST_PRICES,
    HOUR,
    INSTANT,
    at_latest_spacing,
    between,
    is_daily,
    latest_spacing,
)
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.rules.rate import MOST_PRICES_NEEDED, prices_needed

_MOST_LISTED = 4
_SLIGHTLY_EARLY = 0.05  # of the spacing; a price that is no earlier is the expected one
_NEVER = pd.Timestamp("2200").value


@dataclass(frozen=True, eq=False)
class SaleStep:
    """One price of a sale, and what follows it up to the deadline."""

    time: Any
    price: float
    room: float
    room_left: float
    """What still fits, where part of the interval has passed."""
    known: pd.Series
    """The later prices that are known in advance."""
    known_rooms: Floats
    expected: pd.DatetimeIndex | None
    """The times of the later prices that are not. None without a deadline."""
    expected_rooms: Floats
    stale: bool = False
    """Whether this is the latest price, and its interval was over before now."""

    @property
    def later(self) -> int | None:
        return None if self.expected is None else len(self.known) + len(self.expected)

    def with_finite_rooms(self) -> "SaleStep":
        """No price takes more than the whole unit, so that without a limit the rooms count the prices."""
        rooms: dict[str, Any] = {
            name: np.minimum(getattr(self, name), 1.0) for name in ("room", "known_rooms", "expected_rooms")
        }
        return replace(self, **rooms)

    @property
    def expected_room(self) -> float:
        return math.inf if self.expected is None else float(self.expected_rooms.sum())


class Timeline:
    """It has no times at all for a sale with neither a deadline nor a time now."""

    def __init__(self, prices: PriceFile | None, limit: Limit, start: Any, deadline: Any, ready_by: Any) -> None:
        if deadline is not None and ready_by is not None:
            raise InputError("both --deadline and --ready-by are given; give one of them")
        self.limit = limit
        self.clock = Clock() if prices is None else prices.clock
        self.now: Any = None if prices is None else prices.now
        self.start: Any = None
        self.opening: Any = None
        """The time of the sale's first price, which may be in force since before the start."""
        self.deadline: Any = None
        self.ready_by: Any = None
        self.calendar: Calendar | None = None
        """As it was expected at the start. `_current` also learns from later prices."""
        self.history = self.known = self.prices = self._ends = pd.Series(dtype=float)
        self.all_known = self._knows_the_future = False
        self.warnings = [] if prices is None else list(prices.warnings)
        self._seen: list[pd.Timestamp] = []
        if deadline is None and ready_by is None and self.now is None:
            return
        if prices is None or not prices.timed:
            raise InputError("a deadline needs prices with times, from before the start if there are any; give those")
        self._lay_out(prices, start, deadline, ready_by)

    def _lay_out(self, prices: PriceFile, start: Any, deadline: Any, ready_by: Any) -> None:
        assert prices.intervals is not None
        table = prices.intervals.table
        forecasts = table.index[table["is_forecast"]]
        self.prices = prices.series
        self._knows_the_future = self.now is not None and self.prices.index[-1] > self.now
        # The next row shows an end only in hindsight, unless it was published in advance.
        self._ends = table["end"][table["is_stated"] | self._knows_the_future | (len(forecasts) > 0)].dropna()
        self._set_start(start)
        self.history = at_latest_spacing(self.prices[self.prices.index < self.opening])
        # Without a history there is no band, so a file that covers the sale counts as known even at its last price.
        in_advance = self._knows_the_future or (self.now is not None and len(self.history) < FEWEST_PRICES)
        if deadline is not None or ready_by is not None:
            self._set_deadline(deadline, ready_by)
            self._set_calendars(table.index[:2], in_advance)
        if in_advance:
            self._set_known(forecasts)

    @property
    def rate(self) -> float:
        """What fits into a whole interval, up to 1."""
        hours = 1.0 if self.calendar is None else self.calendar.spacing / HOUR
        return min(float(self.limit.room(np.array([hours]))[0]), 1.0)

    @property
    def stride(self) -> int:
        """An environment has a lowest rate. Below that, this many prices count as one for an agent."""
        return math.ceil(prices_needed(self.rate) / MOST_PRICES_NEEDED)

    @property
    def runs_over_until(self) -> pd.Timestamp | None:
        """The end of the last price's interval, if converting takes time and that lies after the deadline."""
        if self.calendar is None or self.ready_by is not None or self._current.daily or not self.limit.exists:
            return None
        last = self.known.index[-1:] if self.all_known else self._current.times[-1:]
        if not len(last):
            return None
        end = self._ends.get(last[0], last[0] + self._current.spacing)
        return end if end > self.deadline + INSTANT else None

    @property
    def lacks_expected_prices(self) -> bool:
        """Whether the file has no price at a time of the sale at which one was expected."""
        came = self.prices.index
        return self.calendar is not None and self._missing(came, self.opening) is not None

    @property
    def planned_at(self) -> pd.Timestamp:
        """When the setting is fixed: at the start, or now if that is still to come."""
        return self.start if self.now is None else min(self.start, self.now)

    @property
    def began_at_an_earlier_price(self) -> bool:
        """Than the one that is in force now."""
        return not between(self.prices, self.opening + INSTANT, self.now).empty

    def advised_at(self, time: pd.Timestamp) -> pd.Timestamp:
        """When the advice for the price of this time is given, which has just been moved on to."""
        is_first_and_ahead = len(self._seen) == 1 and self.is_ahead(time)
        return self.now if self._is_latest(time) or is_first_and_ahead else max(time, self.start)

    def is_ahead(self, time: Any) -> bool:
        """Whether the sale, or its price of this time, is still to come."""
        return self.now is not None and self.now < max(self.start, time)

    def is_over(self, time: pd.Timestamp) -> bool:
        """Whether the deadline has passed, when the latest price has this time."""
        if self.deadline is None:
            return False
        if self.ready_by is None and (self.now is None or self._opening_at(self.now) == time):
            return time > self.deadline
        return max(time, self.now or time) > self.deadline

    def check_rate_fits(self, amount: float) -> None:
        """Refuse a rate that cannot meet the deadline. With a time now, ready_by or max_per_hour it gets advice."""
        plain = self.now is None and self.ready_by is None and self.limit.per_hour is None
        if not plain or self.calendar is None or len(self.history) < 2:
            return
        count = max(len(self.calendar.times), 1)
        needed = prices_needed(self.rate)
        # The spacing may have become finer since the start.
        if count < needed:
            times = between(self.prices, None, self.deadline).index
            if len(times) > 1:
                count = max(count, len(Calendar(times, self.opening, self.deadline).times))
        if count < needed:
            share = 1 - count * self.rate
            shortfall = f"{share:.1%}" if amount == 1 else f"{share * amount:,.6g} ({share:.1%})"
            raise InputError(
                f"at rate {self.rate:g} it takes {needed:,} prices, but only {count:,} are expected by the "
                f"deadline, a shortfall of {shortfall}; give a later --deadline or a higher --rate"
            )

    def next(self, price: float, time: Any) -> SaleStep:
        """Move on to the price at this time, or else to the next one that is expected."""
        if self.start is not None:
            time = self._time_of_next(price) if time is None else self.clock.read("time", time)
            time = self._checked_time(time)
            self._seen.append(time)
        known = self.known[self.known.index > time] if len(self.known) else self.known
        if self.calendar is None:
            return SaleStep(time, price, math.inf, math.inf, known, np.full(len(known), math.inf), None, np.empty(0))

        if self.known.empty:
            self._learn_if_unexpected(time)
        is_latest = self._is_latest(time)
        expected = self._expected_beyond(time, known)
        if is_latest:
            expected = expected[expected > self.now]
        times = (known.index.append(expected) if len(known) else expected).insert(0, time)
        rooms = self._rooms(times, self.start)
        room = float(rooms[0])
        known_rooms, expected_rooms = np.split(rooms[1:], [len(known)])
        step = SaleStep(time, price, room, room, known, known_rooms, expected, expected_rooms)
        return self._as_of_now(step, times) if is_latest else step

    def _is_latest(self, time: pd.Timestamp) -> bool:
        """Whether no other price has come between this time and now."""
        return self.now is not None and time <= self.now and between(self.prices, time + INSTANT, self.now).empty

    def _expected_beyond(self, time: pd.Timestamp, known: pd.Series) -> pd.DatetimeIndex:
        """The times of the prices that follow this one and those that are known."""
        if len(known):
            return self._expected_after(known.index[-1])
        may_be_late = not self._current.daily and time not in self._ends.index  # inside its interval
        if self.limit.per_hour is not None and may_be_late:
            return self._current.times[self._current.times > time + _SLIGHTLY_EARLY * self._current.spacing]
        return self._expected_after(time)

    def _as_of_now(self, step: SaleStep, times: pd.DatetimeIndex) -> SaleStep:
        """The latest price's step, with what is left of its room. `times` are its own and all later ones."""
        lapsed = self._opening_at(self.now) != step.time
        stale = lapsed and not self._knows_the_future
        if self.ready_by is None and self.is_over(step.time):  # a missed deadline does not stop the rest
            return replace(step, stale=stale)
        if lapsed and len(step.known):  # now lies in a gap between known prices
            return replace(step, room_left=0.0, stale=stale)
        if stale:  # it stands for the unknown price now
            times = times[1:].insert(0, self.now)
        left = min(step.room, float(self._rooms(times, self.now)[0]))
        return replace(step, room_left=left, stale=stale)

    def pass_over(self, times: pd.DatetimeIndex) -> None:
        """Move on through these known prices, without looking ahead from each."""
        self._seen += list(times)

    def warnings_at(self, step: SaleStep) -> Iterator[str]:
        if step.stale:
            yield (
                f"The latest price, of {step.time:%Y-%m-%d %H:%M}, is old: it is now {self.now:%Y-%m-%d %H:%M}. "
                "Bring the prices up to date."
            )
        last = step.known.index[-1] if len(step.known) else step.time
        if step.expected is not None and len(step.expected) and last == self._current.finer_since:
            yield (
                f"Later prices are expected every {self._current.spacing.total_seconds() / 60:g} minutes, as the one "
                f"of {last:%Y-%m-%d %H:%M} came. If that is a stray row, delete it, or the amount may not be finished."
            )
        if self.calendar and len(step.known):
            missing = self._missing(self.known.index, self.now)
            if missing:
                yield f"Among the known prices, {missing}. Nothing is planned for then."
        if self.clock.in_doubt:
            yield (
                "Your times are read with the file's offset, but some clocks with that offset change in between. "
                "If yours does, this advice is an hour off: name your zone with --timezone (tz_convert in Python)."
            )
        yield from self.warnings

    def cause_of_shortfall(self, step: SaleStep) -> str:
        if self.is_over(step.time):
            return "the deadline has passed"
        missing = self._missing(pd.DatetimeIndex(sorted({*self._seen, *self.known.index})), self.opening)
        if missing:
            return f"{missing}, and the rest does not fit into the limit"
        room = self._rooms(self._current.times, self.start).sum()
        if room < 1 - 1e-9:
            return f"at this limit only {room:.1%} of the amount fits between the start and the deadline"
        return "too little was converted earlier for the rest to fit into the limit"

    def _missing(self, came: pd.DatetimeIndex, since: pd.Timestamp) -> str | None:
        """In words, the times up to the last of these at which a price was expected and none came."""
        assert self.calendar is not None
        due = self.calendar.times[(self.calendar.times >= since) & (self.calendar.times < came[-1])]
        near = 0.9 * max(self.calendar.spacing, self._current.spacing)
        missing = due[came.get_indexer(due, "nearest", tolerance=near) < 0]
        if len(self._ends):  # a long price covers several of the times that were expected
            before = self._ends.index.searchsorted(missing, "right") - 1
            missing = missing[(before < 0) | (pd.DatetimeIndex(self._ends)[before] <= missing)]
        if missing.empty:
            return None
        count = "1 expected price is" if len(missing) == 1 else f"{len(missing):,} expected prices are"
        listed = ", ".join(missing[:_MOST_LISTED].strftime("%Y-%m-%d %H:%M"))
        return f"{count} missing ({listed}{' and more' if len(missing) > _MOST_LISTED else ''})"

    def _set_start(self, start: Any) -> None:
        if start is None and self.now is None:
            self.start = self.opening = self.prices.index[-1] + INSTANT
        else:
            self.start = self.now if start is None else self.clock.read("start", start)
            self.opening = self._opening_at(self.start)

    def _set_known(self, forecasts: pd.DatetimeIndex) -> None:
        known = between(self.prices, self.opening, self.deadline)
        certain = len(known) > 0 and not known.index.isin(forecasts).any()
        self.all_known = self.calendar is not None and certain and self._expected_after(known.index[-1]).empty
        if self._knows_the_future or self.all_known:
            self.known = known

    def _set_deadline(self, deadline: Any, ready_by: Any) -> None:
        if ready_by is None:
            self.deadline = self.clock.read("deadline", deadline, day_ends=True)
        else:
            end = self.clock.read("ready-by", ready_by, day_ends=True)
            self.ready_by = end + INSTANT if is_bare_date(ready_by) else end
            self.deadline = self.ready_by - INSTANT
        if self.deadline < self.start:
            at_last_price = self.now is None and self.opening >= self.prices.index[-1]
            hint = ", or --now if the file holds prices that were published in advance" if at_last_price else ""
            raise InputError(
                f"the deadline {self.ready_by or self.deadline:%Y-%m-%d %H:%M} lies before the start "
                f"{self.start:%Y-%m-%d %H:%M}; give a later one{hint}"
            )

    def _set_calendars(self, first_two: pd.DatetimeIndex, in_advance: bool) -> None:
        """Without a history, the first two prices give the spacing, and the timetable is learned on the way."""
        times = self.prices.index
        self._earlier = self.history.index if len(self.history) > 1 else first_two
        self.calendar = self._current = Calendar(self._earlier, self.opening, self.deadline)
        published = times[: times.searchsorted(self.deadline, "right") + 1]
        if in_advance and len(published) > 1:
            self._current = Calendar(published, self.opening, self.deadline)

    def _expected_after(self, time: pd.Timestamp) -> pd.DatetimeIndex:
        later = self._current.after(time)
        return later[later >= self._ends[time]] if time in self._ends.index else later

    def _learn_if_unexpected(self, time: pd.Timestamp) -> None:
        """Make a new calendar after a price at an unexpected time, if the spacing changed or the history is short."""
        expected = (self._current.after(self._seen[-2]) if len(self._seen) > 1 else self._current.times)[:1]
        if time in expected:
            return
        seen = self._earlier.union(pd.DatetimeIndex(self._seen))
        before = self._current.spacing
        only_late = ((expected < time) & (time < expected + before)).any()
        short_history = self._earlier[-1] - self._earlier[0] < 7 * DAY
        if (short_history and not only_late) or not 0.8 < latest_spacing(seen) / before < 1.25:
            self._current = Calendar(seen, self.opening, self.deadline)

    def _opening_at(self, time: pd.Timestamp) -> pd.Timestamp:
        """The time of the price in force, or this time if none is. A daily price holds on its own date."""
        earlier = self.prices.index[self.prices.index <= time]
        if earlier.empty:
            return time
        if earlier[-1] in self._ends.index:
            return earlier[-1] if time < self._ends[earlier[-1]] else time
        spacing = latest_spacing(earlier if len(earlier) > 1 else self.prices.index[:2])
        if is_daily(spacing) and spacing < 7 * DAY:
            return earlier[-1] if earlier[-1].date() == time.date() else time
        return earlier[-1] if time < earlier[-1] + spacing else time

    def _rooms(self, times: pd.DatetimeIndex, since: pd.Timestamp) -> Floats:
        """What fits into these prices between `since` and `ready_by`. Each lasts until the next, or its end."""
        assert self.calendar is not None
        opens = times.as_unit("ns").asi8
        ends = np.full(opens.size, _NEVER if self.ready_by is None else self.ready_by.value)
        if self.limit.per_hour is not None:  # a share at each price takes no time
            spacing = self._current.spacing.value
            lengths = np.diff(opens, append=opens[-1:] + spacing).clip(max=max(self.calendar.spacing.value, spacing))
            own = opens + lengths
            if len(self._ends):
                in_the_file = pd.DatetimeIndex(self._ends.reindex(times))
                own = np.where(in_the_file.isna(), own, np.minimum(in_the_file.asi8, np.append(opens[1:], _NEVER)))
            ends = np.minimum(ends, own)
        return self.limit.room((ends - np.maximum(opens, since.value).clip(max=ends)) / HOUR.value)

    def _checked_time(self, given: pd.Timestamp) -> pd.Timestamp:
        """The start and the time now stand for the price that is in force then."""
        time = self._opening_at(given) if given in (self.start, self.now) else given
        if given < self.opening:
            raise InputError(f"the price at {given} does not follow {self.start}; give them in order")
        if self._seen and time <= self._seen[-1]:
            raise InputError(f"the price at {given} does not follow {self._seen[-1]}; give them in order")
        return time

    def _time_of_next(self, price: float) -> pd.Timestamp:
        last = self._seen[-1] if self._seen else None
        if last is None and self.prices.get(self.opening) == price:
            return self.opening
        since = self.start - INSTANT if last is None else last
        if len(self.known) and self.known.index[-1] > since:
            return self.known.index[self.known.index > since][0]
        if self.calendar is None:
            raise InputError("there is no deadline to tell the time of this price from; give its time")
        times = self._current.times
        coming = self._current.after(last) if last else times[(times != self.opening) | (times >= self.start)]
        return coming[0] if len(coming) else (last or self.start) + self._current.spacing
