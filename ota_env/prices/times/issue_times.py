"""Times of issue in UTC. Where one is unclear it is read as the later, so that no forecast is shown too soon."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import InputError
from ota_env.prices.numbers import as_text, missing
from ota_env.prices.options import ReadingOptions, excerpt, settle
from ota_env.prices.times.parsing import NAT, Times, is_rounded, parse_times
from ota_env.prices.times.periods import TimeParts
from ota_env.prices.times.timestamps import Timestamps, latest_offset, with_clock
from ota_env.prices.times.zones import local_times, localized, zone_in_header

_IN_UTC = (None, "UTC", "+00:00", "+0000")
_OFFSET = re.compile(r"[-+]\d\d:?\d\d")


class IssueCells(NamedTuple):
    header: str
    parts: TimeParts
    """A "date", and perhaps a "clock"."""


def read_issue_times(issue: IssueCells, wanted: Bools, of_prices: Timestamps, options: ReadingOptions) -> np.ndarray:
    """Naive UTC in the `wanted` rows, and NaT in the others and where the cell is empty."""
    dates = issue.parts["date"]
    filled = wanted & ~_is_empty(dates)
    times = np.full(len(dates), NAT)
    if not filled.any():
        return times
    cells = with_clock(dates, issue.parts["clock"]) if "clock" in issue.parts else dates
    cells = cells.filter(filled)
    if is_rounded(cells.unique()):
        raise InputError(f"the Unix times in column {issue.header!r} were rounded; download the file again")
    read = _parsed(cells, of_prices, options)
    unread = np.isnat(read.values)
    if unread.any():
        place = int(unread.argmax())
        raise InputError(
            f"cannot read {excerpt(cells[place].as_py())!r} in column {issue.header!r}, data row "
            f"{np.flatnonzero(filled)[place] + 1}, as a time of issue; write it as 2024-01-31 09:30"
        )
    times[filled] = read.values
    if read.local.any():
        zone = _zone_of_local_times(issue.header, of_prices, options)
        times[np.flatnonzero(filled)[read.local]] = _passes(read.values[read.local], zone)[1]
    elif of_prices.assumed_utc and latest_offset(cells, read.values) not in _IN_UTC:
        cause = f"the times of issue in {issue.header!r} name a zone, and the prices' times do not"
        raise InputError(f"{cause}; {settle('timezone', 'ZONE')}, giving that of the prices")
    return times


def in_repeated_hours(times: np.ndarray, zone: str | None) -> Bools:
    """Which of these times in UTC the zone's clocks show twice."""
    if zone in _IN_UTC or _OFFSET.fullmatch(str(zone)):
        return np.zeros(times.size, bool)
    return np.isnat(localized(local_times(times, str(zone)), str(zone))) & ~np.isnat(times)


def told_apart_by_issue(times: np.ndarray, issued: np.ndarray, zone: str) -> np.ndarray:
    """The times of rows in a repeated hour. Each issue runs through that hour twice, and the file as a whole does not.

    An issue that has a time only once means the first pass, unless it was made after that.
    """
    first, second = _passes(local_times(times, zone), zone)
    same = pd.Series(first).groupby([first, issued], dropna=False)
    is_alone = same.transform("size").to_numpy() == 1
    later = np.where(is_alone, issued >= first, same.cumcount().to_numpy() > 0)
    first[later] = second[later]
    return first


def _is_empty(cells: pa.Array) -> Bools:
    if pa.types.is_string(cells.type):
        return missing(as_text(cells))
    return cells.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)


def _parsed(cells: pa.Array, of_prices: Timestamps, options: ReadingOptions) -> Times:
    """A few times of issue may not show the order of day and month, so that of the prices' dates is tried first."""
    order = options.get("date_order")
    if order is None and of_prices.order in ("dmy", "mdy"):
        read = parse_times(cells, of_prices.order)
        if not np.isnat(read.values).any():
            return read
    return parse_times(cells, order)


def _zone_of_local_times(header: str, of_prices: Timestamps, options: ReadingOptions) -> str:
    """The one that is given or that their header names, and else that of the prices' times."""
    own = zone_in_header(header)
    zone = own if own == "UTC" else options.get("timezone") or own
    if zone is not None:
        return zone
    if of_prices.zone not in _IN_UTC and _OFFSET.fullmatch(str(of_prices.zone)):
        cause = f"the prices' times name a zone, and the times of issue in {header!r} do not"
        raise InputError(f"{cause}; {settle('timezone', 'ZONE')}, giving that of the times of issue")
    return of_prices.zone or "UTC"


def _passes(local: np.ndarray, zone: str) -> np.ndarray:
    """The first and the last moment at which the zone's clocks show these times, in UTC."""
    return np.sort([localized(local, zone, summer, "shift_forward") for summer in (True, False)], axis=0)
