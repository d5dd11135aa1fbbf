"""Moments and durations as users write them."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ota_env.basics.errors import InputError
from ota_env.prices.times.zones import known_zone

LONGEST_DURATION = pd.Timedelta(days=20_000)  # four of them back from any time still fit in nanoseconds


def as_duration(name: str, value: Any) -> pd.Timedelta:
    # A bare number would be read as nanoseconds, and "1m" could be a minute or a month.
    vague = isinstance(value, int | float) or re.fullmatch(r"[\d.\s]*[mM]?", str(value))
    try:
        duration = pd.NaT if vague else pd.Timedelta(re.sub(r"(?<=\d)[dw]$", lambda unit: unit[0].upper(), str(value)))
    except (ValueError, OverflowError):
        duration = pd.NaT
    if duration is pd.NaT or duration <= pd.Timedelta(0):
        raise InputError(f"{name} is {value!r}; give a positive duration such as '7D', '4h' or '5min'")
    if duration > LONGEST_DURATION:
        raise InputError(f"{name} is {value!r}, above the limit; give {LONGEST_DURATION.days:,} days at most")
    return duration


def as_moment(name: str, value: Any, zone: str | None = None) -> pd.Timestamp:
    """A time in UTC. One that names no zone is read in `zone`, or else in UTC.

    Text must be year first, since 01/02/2024 could be either of two days.
    """
    try:
        vague = isinstance(value, int | float) or (isinstance(value, str) and not re.match(r"\d{4}", value))
        moment = pd.NaT if vague else pd.Timestamp(value).as_unit("ns")
    except (TypeError, ValueError):
        moment = pd.NaT
    if moment is pd.NaT:
        raise InputError(f"{name} is {value!r}; give a date such as '2020-12-28'")
    if moment.tz is None:  # of a repeated hour, the first pass
        moment = moment.tz_localize(known_zone(zone or "UTC"), ambiguous=True, nonexistent="shift_forward")
    return moment.tz_convert("UTC")


def period_of(options: Mapping[str, Any], zone: str | None) -> dict[str, str]:
    """The `start` and the `end` among these options, read in this zone, as text that means the same in any other."""
    given = [name for name in ("start", "end") if options.get(name) is not None]
    return {name: str(as_moment(name, options[name], zone)) for name in given}
