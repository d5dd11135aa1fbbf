"""Time zones, as headers and cells name them."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import InputError
from ota_env.prices.options import settle
from ota_env.prices.vocabulary import tokens

_HOURS_AHEAD = {"": 0, "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
_HOURS_AHEAD |= {"MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AEST": 10}
_HOURS_AHEAD |= {"AEDT": 11, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
# Above a whole column, these mean the local clock, summer time included.
_REGIONS = {"CET": "Europe/Brussels", "MEZ": "Europe/Berlin", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}
_REGIONS |= {"ET": "America/New_York", "EDT": "America/New_York", "CT": "America/Chicago", "PT": "America/Los_Angeles"}
_REGIONS |= {"EPT": "America/New_York", "CPT": "America/Chicago", "PPT": "America/Los_Angeles"}
# One zone for each day and hour at which clocks commonly go back.
COMMON_ZONES = ["Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York"]
COMMON_ZONES += ["Australia/Sydney", "Pacific/Auckland"]
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])(\d{1,2}):?(\d\d)?")


def zone_named(name: str) -> tzinfo | None:
    found = _OFFSET.fullmatch(name.upper())
    if found:
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset) if offset <= timedelta(hours=14) else None
    if name.upper() in _HOURS_AHEAD:
        return timezone(timedelta(hours=_HOURS_AHEAD[name.upper()]))
    try:
        return ZoneInfo(_REGIONS.get(name.upper(), name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def zone_in_header(label: str) -> str | None:
    found = re.search(r"(?:UTC|GMT)\s*[-+]\s*\d[\d:]*", label.upper())
    if found:
        return found[0].replace(" ", "") if re.search("[1-9]", found[0]) else "UTC"
    for name in re.findall(r"[A-Z][a-z]+/[A-Z][A-Za-z_]+", label):
        if zone_named(name):
            return name
    words = sorted(word.upper() for word in tokens(label.replace(" et ", " ")) if len(word) > 1)
    if any(word.startswith("UTC") or word.endswith("UTC") for word in words):
        words.append("UTC")
    if {"GMT", "BST"} <= set(words):
        return "Europe/London"
    known = [_REGIONS[word] for word in words if word in _REGIONS] + [word for word in words if word in _HOURS_AHEAD]
    return next((name.replace("GMT", "UTC") for name in known), None)


def localized(times: np.ndarray, name: str, summer: bool | None = None, skipped: str = "NaT") -> np.ndarray:
    """Local times as naive UTC. Those that the clock skips are NaT, as are those it repeats unless `summer` picks."""
    ambiguous = "NaT" if summer is None else np.full(len(times), summer)
    local = pd.DatetimeIndex(times).tz_localize(known_zone(name), ambiguous=ambiguous, nonexistent=skipped)
    return local.tz_convert(None).to_numpy(copy=True)


def local_times(utc: np.ndarray, name: str) -> np.ndarray:
    return pd.DatetimeIndex(utc, tz="UTC").tz_convert(known_zone(name)).tz_localize(None).to_numpy()


def to_utc(times: np.ndarray, name: str, flags: np.ndarray | None = None) -> np.ndarray:
    """Local times, in the order of their file, as naive UTC. `flags` may tell the passes of a repeated hour apart."""
    utc = localized(times, name)
    unclear = np.flatnonzero(np.isnat(utc) & ~np.isnat(times))  # in an hour that is skipped or repeated
    if unclear.size and times[0] > times[-1]:
        unclear = unclear[::-1]
    days = times[unclear].astype("datetime64[D]")
    for rows in (unclear[days == day] for day in np.unique(days)):
        moment = pd.Timestamp(times[rows[0]])
        first, second = np.sort([localized(times[rows], name, summer) for summer in (True, False)], axis=0)
        if np.isnat(first).any():
            raise _zone_error(f"the clocks of {name} skip {moment}, but it has a price", name)
        later = _second_pass(times, rows, flags)
        if later is None and times[rows].max() < np.nanmax(times) and not _skips_an_hour(times, utc):
            cause = f"the clocks of {name} pass {moment} twice, and the file does not say which it means"
            raise _zone_error(f"{cause}; delete that hour's rows", name)
        utc[rows] = first if later is None else np.where(later, second, first)
    return utc


def _second_pass(times: np.ndarray, rows: np.ndarray, flags: np.ndarray | None) -> Bools | None:
    """Which of these rows of a repeated hour come after the clocks went back, if anything tells."""
    hour = pd.Series(times[rows])
    if flags is not None and (times < times[rows].min()).any():
        before = np.flatnonzero(times < times[rows].min())
        # Some flag summer time and some the repeat, so what counts is that the flag changes.
        changed = flags[rows] != flags[before[times[before].argmax()]]
        if not pd.DataFrame({"time": hour, "changed": changed}).duplicated().any():
            return changed
    back = np.append(False, times[rows][1:] <= times[rows][:-1])
    if back.sum() == 1:
        return back.cumsum() > 0
    same = hour.groupby(hour)
    return (2 * same.cumcount() >= same.transform("size")).to_numpy() if back.any() else None


def _skips_an_hour(times: np.ndarray, utc: np.ndarray) -> bool:
    """Whether the file is seen to follow the clocks in spring."""
    real = abs(np.diff(utc))
    shown = abs(np.diff(times))
    return bool(((real < shown) & (real <= np.timedelta64(1, "h"))).any())


def known_zone(name: str) -> tzinfo:
    zone = zone_named(_REGIONS.get(name, name))
    if zone is None:
        raise InputError(f"unknown time zone {name!r}; give one such as UTC, +02:00 or Europe/Berlin")
    return zone


def _zone_error(cause: str, name: str) -> InputError:
    seasons = (datetime(2024, month, 1, tzinfo=known_zone(name)) for month in (1, 7))
    winter = min(seasons, key=lambda day: day.utcoffset() or timedelta()).isoformat()[-6:]
    return InputError(f"{cause}; if the file keeps winter time all year, {settle('timezone', winter)}")
