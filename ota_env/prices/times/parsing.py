"""A column of times of any type, as naive nanoseconds with NaT where a cell holds none."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.arrays import Bools, Floats
from ota_env.prices.numbers import as_text, matching, trimmed
from ota_env.prices.times.text_dates import DAY, DateFields, infer_date_order, look_like_dates
from ota_env.prices.times.zones import to_utc, zone_named

NAT = np.datetime64("NaT", "ns")
GROUPED_UNIX_TIME = "[1-4]([,.' \u00a0\u202f][0-9]{3}){3,5}"  # with a spreadsheet's thousands marks
SPREADSHEET_DAY = r"[2-6]\d{4}(?:[.,]0+)?"
_SPREADSHEET_1970 = 25_569
_PLAIN_NUMBER = r"^-?\d+([.,]\d+)?([eE]\+?\d+)?$"


@dataclass(frozen=True)
class Times:
    values: np.ndarray
    local: Bools
    """Which times name no zone, and so are still local. The others are UTC."""
    note: str = ""
    days: np.ndarray | None = None
    clock: np.ndarray | None = None
    """The dates and times of day as written, for text that is not plain ISO and so may reach 24:00."""
    order: str | None = None

    @property
    def has_24_but_no_0(self) -> bool:
        return self.clock is not None and DAY in self.clock and np.timedelta64(0, "ns") not in self.clock


def could_be_times(cells: pa.Array) -> Bools:
    """Which cells are a date or a number, unlike those of a footer or a repeated header."""
    texts = as_text(cells)
    distinct = pc.unique(texts)
    fitting = look_like_dates(distinct.to_pylist()) | matching(distinct, r"^[\d.,eE+]+$")
    return pc.is_in(texts, distinct.filter(fitting)).to_numpy(zero_copy_only=False)


def date_only(dates: pa.Array) -> pa.Array:
    """Dates as text to which a time of day can be added."""
    texts = pc.replace_substring_regex(as_text(dates), r"^[\[(]|[\])]$|[T ]0?0:00?(:00(\.0*)?)?Z?$", "")
    if not matching(texts[:20], f"^{SPREADSHEET_DAY}$").any():
        return texts
    days = _from_spreadsheet(_numbers(texts)).astype("datetime64[D]")
    return pc.if_else(matching(texts, f"^{SPREADSHEET_DAY}$"), pa.array(days).cast(pa.string()), texts)


def is_rounded(cells: pa.Array) -> bool:
    """Whether these are Unix times of which a spreadsheet has kept only the first digits."""
    first = cells[:1000]
    values = _numbers(first)
    values = values[values >= 1e9]
    scientific = pa.types.is_string(cells.type) and matching(first, r"^\d([.,]\d{1,6})?[eE]\+?\d+$").any()
    six_digits = values.size > 2 and not (values % 10 ** (np.floor(np.log10(values)) - 5)).any()
    # True times may be round too, but then they are whole hours and differ.
    off_the_hour = (_from_unix(values).astype(np.int64) % (3600 * 10**9)).any()
    return bool((scientific or six_digits) and (off_the_hour or 0 in np.diff(values)))


def parse_times(cells: pa.Array, order: str | None, rough_clock: np.ndarray | None = None) -> Times:
    """`rough_clock` is about the time of day of bare dates, which helps to tell the day from the month."""
    every = np.ones(len(cells), bool)
    if pa.types.is_date(cells.type):
        cells = pc.cast(cells, pa.timestamp("ns"))
    if pa.types.is_string(cells.type) and len(cells) and re.match(r"\d{4}-\d\d-\d\d", cells[0].as_py() or ""):
        for kind in (pa.timestamp("ns", "UTC"), pa.timestamp("ns")):
            with suppress(pa.ArrowInvalid):
                pc.cast(cells[:1], kind)  # fails sooner than the whole column would
                cells = pc.cast(cells, kind)
                break
    if pa.types.is_timestamp(cells.type):
        times = pc.cast(cells, pa.timestamp("ns", cells.type.tz)).to_numpy(zero_copy_only=False)
        return Times(times, ~every if cells.type.tz else every)

    values = _numbers(cells)
    spread = values[:: values.size // 1000 + 1]
    finite = spread[np.isfinite(spread)]
    if 2 * finite.size > spread.size:
        typical = np.median(finite)
        if 10_000 <= typical < 100_000:
            return Times(_from_spreadsheet(values), every, "spreadsheet days")
        if not _are_compact_dates(finite):
            return Times(_checked_unix(cells, values, typical), ~every, "Unix time")
    if not pa.types.is_string(cells.type):
        cells = pc.cast(pc.cast(cells, pa.int64(), safe=False), pa.string())
    return _from_text(DateFields(trimmed(cells)), order, rough_clock)


def _from_spreadsheet(days: Floats) -> np.ndarray:
    return _from_unix(np.round((days - _SPREADSHEET_1970) * 86_400))


def _checked_unix(cells: pa.Array, values: Floats, typical: float) -> np.ndarray:
    """Unix times with all their digits, and NaT for those that are damaged."""
    times = _from_unix(values)
    unset = values == 0
    if typical > 1e8 and unset.any() and np.nanmin(values[~unset]) > 1e8:
        times[unset] = NAT  # a placeholder, years before every other time
    # A time that lost a digit lands in the 1970s, decades before all others.
    early = times < np.datetime64("1977", "ns")
    if early.any() and early.mean() < 0.5 and (early | (times > np.datetime64("2000", "ns"))).all():
        times[early] = NAT
    nanoseconds = np.flatnonzero(values >= 1e17)  # they have more digits than a float
    if nanoseconds.size and not pa.types.is_floating(cells.type) and matching(cells.cast(pa.string()), r"^\d*$").all():
        times[nanoseconds] = pc.cast(cells.take(nanoseconds), pa.int64()).to_numpy().view("datetime64[ns]")
    return times


def _numbers(cells: pa.Array) -> Floats:
    if pa.types.is_string(cells.type) and pc.all(pc.ascii_is_decimal(cells)).as_py():
        if pc.max(pc.binary_length(cells)).as_py() < 19:  # whole numbers parse faster as such
            cells = pc.cast(cells, pa.int64())
    elif pa.types.is_string(cells.type):
        cells = trimmed(cells)
        grouped = matching(cells, f"^{GROUPED_UNIX_TIME}$")
        if grouped.any():
            cells = pc.if_else(grouped, pc.replace_substring_regex(cells, r"\D", ""), cells)
        cells = pc.if_else(matching(cells, _PLAIN_NUMBER), pc.replace_substring(cells, ",", "."), None)
    elif not (pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)):
        return np.full(len(cells), np.nan)
    return pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _are_compact_dates(values: Floats) -> bool:
    """Whether these are yyyy, yyyymm, yyyymmdd, yyyymmddhhmm or yyyymmddhhmmss; as Unix times all are far off."""
    digits = np.floor(np.log10(np.maximum(abs(np.median(values)), 1))) + 1
    year = values // 10 ** (digits - 4)
    month = values // 10 ** (digits - 6) % 100
    fitting = (year >= 1800) & (year < 2200) & (month >= 1) & (month <= 12)
    return bool(digits < 8 or (digits in (8, 12, 14) and fitting.mean() > 0.9))


def _from_unix(values: Floats) -> np.ndarray:
    """Each value in the unit that its size suggests: exchanges change units between files, and within them."""
    least, most = values.min(initial=np.inf), values.max(initial=0)
    for unit in (1, 10**3, 10**6):
        if 10**8 * unit <= least and most < 7 * 10**9 * unit:  # one unit, as is usual
            micro = values * (10**6 // unit)
            nano = micro.round(out=micro).astype(np.int64)
            nano *= 1000
            return nano.view("datetime64[ns]")
    size = np.abs(values)
    # Milliseconds that run through the early 1970s shrink to the size of seconds.
    smallest_unit = 1e3 if ((size >= 1e10) & (size < 1e11)).any() else 1e6
    micro = values * np.select([size < 1e10, size < 1e13, size < 1e16], [smallest_unit, 1e3, 1.0], 1e-3)
    valid = np.abs(micro) < 7e15
    return np.where(valid, (np.where(valid, micro, 0).round().astype(np.int64) * 1000).view("datetime64[ns]"), NAT)


def _from_text(fields: DateFields, order: str | None, rough_clock: np.ndarray | None) -> Times:
    clock = fields.clock()
    order = order or infer_date_order(fields, np.minimum(clock, DAY) if rough_clock is None else rough_clock)
    days = fields.days(order)
    times = np.where(clock <= DAY, days + clock, NAT)
    names = fields.each("zone", str.strip)
    for name in set(names.tolist()) - {""}:
        rows = names == name
        own = zone_named(name)
        if own is None:
            times[rows] = NAT
            continue
        offset = own.utcoffset(None)
        if offset is not None:
            times[rows] -= np.timedelta64(offset)
        else:
            times[rows] = to_utc(times[rows], name)
    wording = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}[order]
    return Times(times, names == "", wording, days, clock, order)
