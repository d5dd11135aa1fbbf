"""The one clock that all of a user's times are read on."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd

from ota_agents.advice.spacing import DAY, INSTANT
from ota_env.basics.errors import InputError
from ota_env.prices.times.arguments import as_moment
from ota_env.prices.times.zones import zone_named

_WRITTEN = re.compile(
    r"(?P<date>\d{8}|\d{4}(?:[-/. ](?:\d\d?|[a-z]{3,})){0,2}+)"
    r"(?:(?:T|,? *)(?P<hour>\d\d?)(?:[:h]?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:\.\d+)?))?)?"
    r" *(?:h|(?P<half>[ap])\.?m\.?)? *(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)?)?",
    re.IGNORECASE,
)


class Clock:
    """A zone, UTC if there is none. For a file with offsets, `candidates` are the zones that it may be written in."""

    def __init__(self, zone: tzinfo | None = None, candidates: Sequence[tzinfo] = ()) -> None:
        self.zone = zone or UTC
        self.is_assumed = zone is None
        self._candidates = candidates
        self.in_doubt = False
        """Whether a time has been read that is another moment in one of the candidates."""

    @classmethod
    def of_offsets(cls, written: list[datetime]) -> "Clock":
        """From some of a file's times with their offsets, the latest last.

        If the offset changes, the clock is a zone that changes with it. If not, the offset is taken to stay.
        """
        zones = _zones_with(written)
        if zones and len({time.utcoffset() for time in written}) > 1:
            return cls(zones[0], zones)
        return cls(written[-1].tzinfo, _zones_with(written[-1:]))

    @classmethod
    def for_daily_prices(cls, offset: timedelta) -> "Clock":
        """An hour is added to the offset, so that a midnight in the other season keeps its date."""
        return cls(timezone(offset + timedelta(hours=1)) if offset else UTC)

    def read(self, name: str, value: Any, day_ends: bool = False) -> pd.Timestamp:
        """A time on this clock, unless it names its own. With `day_ends`, a bare date is its last moment."""
        written, bare = _as_written(name, value)
        if written.tz is not None:
            return written.tz_convert(self.zone)
        if bare and day_ends:
            written += DAY - INSTANT
        time = written.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward")
        moment = time.to_pydatetime(False)
        self.in_doubt |= any(moment.astimezone(zone).utcoffset() != time.utcoffset() for zone in self._candidates)
        return time

    def written(self, time: pd.Timestamp) -> str:
        """With the zone's letters, or with the offset where the file names no zone."""
        zone = timezone(time.utcoffset()).tzname(None) if self._candidates else time.tzname()
        return f"{time:%Y-%m-%d %H:%M} {zone}"


def is_bare_date(value: Any) -> bool:
    """Of a value that `Clock.read` has accepted."""
    return _as_written("the date", value)[1]


def machine_time() -> pd.Timestamp:
    """The time now, with this machine's offset."""
    return pd.Timestamp(datetime.now().astimezone()).floor("s")


def _as_written(name: str, value: Any) -> tuple[pd.Timestamp, bool]:
    """The time, with a zone only if it names one; and whether it is a bare date."""
    if not isinstance(value, str):
        as_moment(name, value)
        return pd.Timestamp(value).as_unit("ns"), isinstance(value, date) and not isinstance(value, datetime)
    unclear = InputError(f"{name} is {value!r}; give a date such as '2020-12-28', or a time such as '2020-12-28 07:00'")
    found = _WRITTEN.fullmatch(value.strip())
    if found is None:
        raise unclear
    day = as_moment(name, found["date"]).tz_localize(None)
    if found["hour"] is None:
        return day, True
    hour = int(found["hour"])
    minute = int(found["minute"] or 0)
    second = float(found["second"] or 0)
    if found["half"]:
        if not 1 <= hour <= 12:
            raise unclear
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    since_midnight = pd.Timedelta(hours=hour, minutes=minute, microseconds=round(second * 1e6))
    whole_date = len(found["date"]) >= 8
    if minute > 59 or second >= 60 or since_midnight > DAY or not whole_date:
        raise unclear
    if found["zone"] is None:
        return day + since_midnight, False
    zone = zone_named(found["zone"])
    if zone is None or (found["minute"] is None and found["zone"][0] == "-"):  # 07-08 may be a range of hours
        raise unclear
    return (day + since_midnight).tz_localize(zone), False


def _zones_with(times: list[datetime]) -> list[ZoneInfo]:
    """The zones that had these offsets at these times."""
    return [zone for zone in _all_zones() if all(at.astimezone(zone).utcoffset() == at.utcoffset() for at in times)]


@cache
def _all_zones() -> list[ZoneInfo]:
    return [ZoneInfo(name) for name in sorted(available_timezones())]
