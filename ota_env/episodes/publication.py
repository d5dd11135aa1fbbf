"""A forecast column whose values for tomorrow appear at one time of day, as day-ahead prices do."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Ints
from ota_env.basics.errors import InputError
from ota_env.episodes.issues import Issues
from ota_env.episodes.regression import DAY
from ota_env.prices.times.zones import known_zone, local_times, localized

_FORM = re.compile(r"\s*([01]?\d|2[0-3]):([0-5]\d)(?:\s+(\S+))?\s*")


class Publication(NamedTuple):
    """When the values for the next local day appear."""

    minute_of_day: int
    zone: str

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Publication":
        given = options["published"]
        found = isinstance(given, str) and _FORM.fullmatch(given)
        if not found:
            raise InputError(f"published is {given!r}; give a time of day as text, such as '11:00 America/New_York'")
        zone = found[3] or options.get("timezone") or "UTC"
        known_zone(zone)
        return cls(60 * int(found[1]) + int(found[2]), zone)

    def warn_if_misread(self, options: dict[str, Any], prices: pd.Series) -> None:
        """A zone that is left out is UTC, which would show a local day's values hours too soon."""
        own = prices.attrs.get("timezone") if "prices" in options else "local"
        if own is None and self.zone != "UTC":
            doubt = f"the prices' times name no zone, so they are read as UTC; give timezone {self.zone}, or else UTC"
        elif (
            own not in (None, "UTC", "+00:00") and " " not in options["published"].strip() and "timezone" not in options
        ):
            doubt = "it names no zone, so it is read in UTC; add the market's zone to it, or else UTC"
        else:
            return
        warnings.warn(f"published is {options['published']!r}, but {doubt}", stacklevel=1)

    def __str__(self) -> str:
        return f"{self.minute_of_day // 60:02}:{self.minute_of_day % 60:02} {self.zone}"

    def known_until(self, times: Ints) -> Ints:
        """For each of these times, in nanoseconds, the end of the last local day that has been published."""
        wall = local_times(times.view("datetime64[ns]"), self.zone).view(np.int64)
        wall = np.maximum.accumulate(wall)  # a clock that goes back takes back no publication
        midnight = (wall - self.minute_of_day * 60 * 10**9) // DAY * DAY + 2 * DAY
        return localized(midnight.view("datetime64[ns]"), self.zone, True, "shift_forward").view(np.int64)

    def issues(self, column: pd.Series) -> Issues:
        """The column's values, each issued at the first price at which its day has been published."""
        steps = column.index.as_unit("ns").asi8
        known_until = self.known_until(steps)
        filled = column.notna().to_numpy()
        filled_times = steps[filled]
        # A value holds through empty cells, and to the end of what is published with it.
        times = np.union1d(steps, known_until - 1)
        times = times[(times >= filled_times[0]) & (times <= filled_times[-1])]
        values = column.to_numpy(np.float64)[filled][np.searchsorted(filled_times, times, "right") - 1]
        return Issues(times, steps[np.searchsorted(known_until, times, "right")], values)
