"""The one clock that all of a user's times are read on."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache, cached_property
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd

from ota_agents.advice.spacing import DAY, INSTANT, is_by_day, latest_spacing
from ota_env.basics.errors import InputError
from ota_env.prices.times.arguments import as_moment
from ota_env.prices.times.zones import known_zone, zone_named

_WRITTEN = re.compile(
    r"(?P<date>\d{8}|\d{4}(?:[-/. ](?:\d\d?|[a-z]{3,})){0,2}+)"
    r"(?:(?:T|,? *)(?P<hour>\d\d?)(?:[:h]?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:\.\d+)?))?)?"
    r" *(?:h|(?P<half>[ap])\.?m\.?)? *(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)?)?",
    re.IGNORECASE,
)


class Clock:
    """A zone, or only the offset of the `latest` price: then nobody knows whether the clocks change."""

    def __init__(self, zone: tzinfo | None = None, latest: pd.Timestamp | None = None) -> None:
        self.zone, self.is_assumed = zone or UTC, zone is None
        self.in_doubt = False
        """Whether a time has been read that a change of the clocks would move."""
        self._latest = latest

    @classmethod
    def of(cls, prices: pd.Series, name: str | None = None) -> "Clock":
        """The zone that is named, or else the prices' own."""
        own = name or prices.attrs.get("timezone")
        if own is None:
            return cls()
        zone = known_zone(own)
        if name is not None or not re.fullmatch(r"[-+]\d\d:?\d\d", own):
            return cls(zone)
        if not is_by_day(latest_spacing(prices.index)):
            return cls(zone, prices.index[-1])
        offset = zone.utcoffset(None)  # an hour is added, so that a midnight in the other season keeps its date
        return cls(timezone(offset + timedelta(hours=1)) if offset else zone)

    def read(self, name: str, value: Any, day_ends: bool = False) -> pd.Timestamp:
        """A time on this clock, unless it names its own. With `day_ends`, a bare date is its last moment."""
        written, bare = _as_written(name, value)
        if written.tz is not None:
            return written.tz_convert(self.zone)
        if bare and day_ends:
            written += DAY - INSTANT
        time = written.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward")
        if self._latest is not None and not self.in_doubt:
            then = time.to_pydatetime(False)
            self.in_doubt = any(then.astimezone(place).utcoffset() != then.utcoffset() for place in self._places)
        return time

    @cached_property
    def _places(self) -> list[ZoneInfo]:
        """The zones that had this offset at the latest price."""
        assert self._latest is not None
        latest = self._latest.to_pydatetime(False).astimezone(self.zone)
        return [zone for zone in _all_zones() if latest.astimezone(zone).utcoffset() == latest.utcoffset()]


def machine_time() -> pd.Timestamp:
    """The time now, with this machine's offset."""
    return pd.Timestamp(datetime.now().astimezone()).floor("s")


def _as_written(name: str, value: Any) -> tuple[pd.Timestamp, bool]:
    """The time, with a zone only if it names one; and whether it is a bare date."""
    if not isinstance(value, str):
        as_moment(name, value)
        return pd.Timestamp(value).as_unit("ns"), isinstance(value, date) and not isinstance(value, datetime)
    unclear = InputError(f"{name} is {value!r}; give a date such as '2020-12-28', or a time such as '2020-12-28 07:00'")
    if (found := _WRITTEN.fullmatch(value.strip())) is None:
        raise unclear
    day = as_moment(name, found["date"]).tz_localize(None)
    if found["hour"] is None:
        return day, True
    hour, minute, second = int(found["hour"]), int(found["minute"] or 0), float(found["second"] or 0)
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


@cache
def _all_zones() -> list[ZoneInfo]:
    return [ZoneInfo(name) for name in available_timezones()]
