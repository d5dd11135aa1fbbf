"""The ends of intervals, where a file states them: in columns of their own, or as the second half of a range."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.errors import InputError
from ota_env.prices.numbers import as_text, matching
from ota_env.prices.options import ReadingOptions
from ota_env.prices.times.parsing import NAT, parse_times
from ota_env.prices.times.periods import TimeParts
from ota_env.prices.times.text_dates import DAY
from ota_env.prices.times.timestamps import Timestamps, are_ranges, with_clock
from ota_env.prices.times.zones import local_times, localized, zone_in_header

_UP_TO_THE_END = r"^.*\s(?:[-–]|to)\s+|^.*[-–](\d\d?(?:[:.h]\d\d)*\W*)$"


def read_ends(
    end_parts: TimeParts, header: str, start_parts: TimeParts, starts: Timestamps, options: ReadingOptions
) -> np.ndarray:
    """Naive UTC, and NaT where a row states no end after its start. `end_parts` may have a "date" and a "clock"."""
    end_parts = end_parts or _ends_of_ranges(start_parts)
    unstated = np.full(starts.times.size, NAT)
    if not end_parts or ("zone" in start_parts and starts.zone is None):
        return unstated
    own_zone = zone_in_header(header)
    in_utc = (own_zone or starts.zone) == "UTC"
    zone = "UTC" if in_utc else options.get("timezone") or own_zone or starts.zone or "UTC"
    opens = local_times(starts.times, zone)
    days = opens.astype("datetime64[D]").astype(opens.dtype)
    dates = end_parts.get("date", pa.array(days.astype("datetime64[D]")))
    try:
        read = parse_times(with_clock(dates, end_parts["clock"]) if "clock" in end_parts else dates, starts.order)
    except (InputError, pa.ArrowInvalid):  # such a column holds something else
        return unstated
    ends = _after(starts.times, read.values, read.local, zone)
    # A time of day that is already over is the next day's, as is a midnight under the start's own date.
    next_day = np.isnat(ends) & (("date" not in end_parts) | (read.values == days))
    return np.where(next_day, _after(starts.times, read.values + DAY, read.local, zone), ends)


def _ends_of_ranges(parts: TimeParts) -> TimeParts:
    for cells in (parts[part] for part in ("clock", "date") if part in parts and are_ranges(parts[part])):
        ends = pc.utf8_trim(pc.replace_substring_regex(as_text(cells), _UP_TO_THE_END, r"\1"), "[]()*")
        return {"date" if matching(ends[:20], r"^\S*\d{4}|^\d+[-/]\d+[-/]").any() else "clock": ends}
    return {}


def _after(starts: np.ndarray, ends: np.ndarray, local: np.ndarray, zone: str) -> np.ndarray:
    """In the hour that is repeated, an end is its first pass after the start."""
    passes = [np.where(local, localized(ends, zone, summer, "shift_forward"), ends) for summer in (True, False)]
    first, second = np.sort(passes, axis=0)
    return np.where(first > starts, first, np.where(second > starts, second, NAT))
