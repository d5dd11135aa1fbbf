"""Time zones, as headers and cells name them."""

import re
import sys
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from ota_env.basics.errors import InputError
from ota_env.prices.options import settle

_HOURS = {"": 0, "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_HOURS |= {"EET": 2, "EEST": 3, "MSK": 3, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11}
_HOURS |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
# Above a whole column, these mean the local clock, summer time included.
_REGIONS = {"CET": "Europe/Brussels", "MEZ": "Europe/Berlin", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}
_REGIONS |= {"ET": "America/New_York", "EDT": "America/New_York", "CT": "America/Chicago", "PT": "America/Los_Angeles"}
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])(\d{1,2}):?(\d\d)?")

_MISFITS: tuple[type[Exception], ...] = (ValueError,)
if "pytz" in sys.modules:  # pandas 2 raises pytz's errors, which are no ValueError
    _MISFITS += (sys.modules["pytz"].InvalidTimeError,)


def zone_named(name: str) -> tzinfo | None:
    if found := _OFFSET.fullmatch(name.upper()):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset) if offset <= timedelta(hours=14) else None
    if name.upper() in _HOURS:
        return timezone(timedelta(hours=_HOURS[name.upper()]))
    try:
        return ZoneInfo(_REGIONS.get(name.upper(), name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def zone_in_header(label: str) -> str | None:
    if found := re.search(r"(?:UTC|GMT)\s*[-+]\d[\d:]*", label.upper()):
        return found[0]
    for name in re.findall(r"[A-Z][a-z]+/[A-Z][A-Za-z_]+", label):
        if zone_named(name):
            return name
    words = re.findall(r"[A-Z]{2,}", label.upper())
    known = [_REGIONS[word] for word in words if word in _REGIONS] + [word for word in words if word in _HOURS]
    return known[0] if known else None


def to_utc(times: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """Local times, in the order of their file, as naive UTC."""
    zone = zone_named(_REGIONS.get(name, name))
    if zone is None:
        raise InputError(f"unknown time zone {name!r}; give one such as UTC, +02:00 or Europe/Berlin")
    step = -1 if len(times) and times[0] > times[-1] else 1  # the repeated hour of autumn is told apart by order
    try:
        return times[::step].tz_localize(zone, ambiguous="infer").tz_convert(None)[::step]
    except _MISFITS as error:
        raise InputError(
            f"the times do not fit the summer time of {name} ({error}); {settle('timezone', '+01:00')}"
        ) from None
