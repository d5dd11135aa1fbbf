"""Times as people write them, as naive UTC nanoseconds with NaT where a cell holds none."""

import re
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.errors import InputError
from ota_env.prices.numbers import is_number, matching, trimmed
from ota_env.prices.options import settle
from ota_env.prices.vocabulary import month_number
from ota_env.prices.zones import to_utc, zone_named

NAT = np.datetime64("NaT", "ns")
DAY = 86_400 * 10**9
CLOCK = re.compile(r"(\d{1,2}:\d{1,2}(:\d{1,2}([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(z|[a-z]{3,4}|[-+][\d:]+)?)", re.I)
GROUPED = "[1-4]([,.' \u00a0\u202f][0-9]{3}){3,5}"  # a Unix time to which a spreadsheet has added thousands marks
_PLAIN_NUMBER = r"^-?\d+([.,]\d+)?([eE]\+?\d+)?$"
_YEAR = r"((?:1[89]|2[01])\d\d)"
_REWRITES = [
    (r"^(.{8,}?)\s+[-–]\s+.{4,}$", r"\1"),  # of a range, its start
    (r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", ""),
    (r"^(\pL{3}) +(\d+) ([\d:]+) (.*?) ?(\d{4})$", r"\1 \2 \5 \3 \4"),  # as C's ctime writes it
    (r"(?i)(\d)(?:st|nd|rd|th)\b| de\b| at\b|\s*\(.*\)$|[日일]", r"\1"),
    (r"[年月년월]\s*", "-"),
    (rf"^{_YEAR}(\d\d)(\d\d)(?:[ T_-]?(\d\d)(\d\d)(\d\d)?(\d*))($|\D)", r"\1-\2-\3 \4:\5:0\6.\7\8"),
    (rf"^{_YEAR}(\d\d)(\d\d)($|\D)", r"\1-\2-\3\4"),
    (rf"^{_YEAR}[-/M]?(\d\d)-?$", r"\1-\2-01"),
    (rf"^(\pL+|\d\d?)\.?[-/ ]{_YEAR}$", r"\2-\1-01"),
    (rf"^{_YEAR}$", r"\1-01-01"),
]
_PARTS = (
    r"(?i)^(?P<a>\d{1,4}|\pL+)(?P<mark>[-/., ]+)(?P<b>\d{1,2}|\pL+)[-/., ]+(?P<c>\d{4}|\d{1,2})\.?"
    r"(?:[T ,_]+(?P<hour>\d{1,2})(?:[:.h-](?P<minute>\d{1,2})(?:[:.-](?P<second>\d{1,3})(?:[.,:](?P<part>\d*))?)?)?"
    r"(?:[- \x{202f}]*(?P<half>[ap]\.?m\.?))?)? *(?P<zone>[-+][\d:]+|[a-z][-+\w/: ]*)?$"
)


def look_like_dates(cells: pa.Array) -> np.ndarray:
    """Which cells are written as a date. Plain numbers are not, whatever they may stand for."""
    texts = cells.to_pylist()
    sure = np.array([bool(re.match(r"\d{4}-\d\d-\d\d", text)) for text in texts], bool)
    # Compiling the full patterns takes far longer than reading a small file, so they see only what needs them.
    doubtful = ~sure & np.array([len(t) > 5 and bool(re.search(r"\d\d", t)) and not is_number(t) for t in texts], bool)
    if doubtful.any():
        fields = _Fields(cells.filter(doubtful))
        sure[doubtful] = ~np.isnat([fields.days(order) for order in ("ymd", "dmy", "mdy")]).all(axis=0)
    return sure


def is_rounded(cells: pa.Array) -> bool:
    """Whether these are Unix times of which a spreadsheet has kept only the first digits."""
    first = cells[:1000]
    values = _numbers(first)
    values = values[values >= 1e9]
    if pa.types.is_string(cells.type) and matching(first, r"^\d([.,]\d{1,6})?[eE]\+?\d+$").any():
        coarse = True
    else:
        coarse = values.size > 2 and not (values % 10 ** (np.floor(np.log10(values)) - 5)).any()
    # True times may be round too, but then they are whole hours and differ.
    return bool(coarse and ((_from_unix(values).astype(np.int64) % (3600 * 10**9)).any() or 0 in np.diff(values)))


def parse_times(cells: pa.Array, order: str | None, zone: str | None) -> tuple[np.ndarray, str]:
    """The times, and how they were read. `zone` applies to those that name none."""
    if pa.types.is_date(cells.type):
        cells = pc.cast(cells, pa.timestamp("ns"))
    if pa.types.is_string(cells.type) and len(cells) and re.match(r"\d{4}-\d\d-\d\d", cells[0].as_py() or ""):
        for kind in (pa.timestamp("ns", "UTC"), pa.timestamp("ns")):
            try:
                pc.cast(cells[:1], kind)  # a failure is slow to come on a long column
                cells = pc.cast(cells, kind)
                break
            except pa.ArrowInvalid:
                continue
    if pa.types.is_timestamp(cells.type):
        times = pc.cast(cells, pa.timestamp("ns", cells.type.tz)).to_numpy(zero_copy_only=False)
        return (times, "with their own zone") if cells.type.tz else (_localised(times, zone), zone or "UTC")

    values = _numbers(cells)
    spread = values[:: values.size // 1000 + 1]
    finite = spread[np.isfinite(spread)]
    typical = np.median(finite) if 2 * finite.size > spread.size else np.nan
    if 10_000 <= typical < 100_000:
        seconds = np.round((values - 25_569) * 86_400)  # 25,569 is 1970-01-01
        return _localised(_from_unix(seconds), zone), f"spreadsheet days, {zone or 'UTC'}"
    if np.isfinite(typical) and not _are_compact_dates(finite):
        times = _from_unix(values)
        if typical > 1e8 and (unset := values == 0).any() and np.nanmin(values[~unset]) > 1e8:
            times[unset] = NAT  # a placeholder, years before every other time
        # A time that lost a digit lands in the 1970s, decades before all others.
        early = times < np.datetime64("1977", "ns")
        if early.any() and 2 * early.sum() < early.size == early.sum() + (times > np.datetime64("2000", "ns")).sum():
            times[early] = NAT
        exact = np.flatnonzero(values >= 1e17)  # nanoseconds have more digits than a float
        if (
            exact.size
            and not pa.types.is_floating(cells.type)
            and matching(pc.cast(cells, pa.string()), r"^\d*$").all()
        ):
            times[exact] = pc.cast(cells.take(exact), pa.int64()).to_numpy().view("datetime64[ns]")
        return times, "Unix time"
    if not pa.types.is_string(cells.type):
        cells = pc.cast(pc.cast(cells, pa.int64(), safe=False), pa.string())
    return _from_text(_Fields(trimmed(cells)), order, zone)


def _numbers(cells: pa.Array) -> Floats:
    if pa.types.is_string(cells.type) and pc.all(pc.ascii_is_decimal(cells)).as_py():
        if pc.max(pc.binary_length(cells)).as_py() < 19:  # whole numbers parse faster as such
            cells = pc.cast(cells, pa.int64())
    elif pa.types.is_string(cells.type):
        cells = trimmed(cells)
        if (grouped := matching(cells, f"^{GROUPED}$")).any():
            cells = pc.if_else(grouped, pc.replace_substring_regex(cells, r"\D", ""), cells)
        cells = pc.if_else(matching(cells, _PLAIN_NUMBER), pc.replace_substring(cells, ",", "."), None)
    elif not (pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)):
        return np.full(len(cells), np.nan)
    return pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _are_compact_dates(values: Floats) -> bool:
    """Whether these are yyyy, yyyymm, yyyymmdd, yyyymmddhhmm or yyyymmddhhmmss; as Unix times all are far off."""
    digits = np.floor(np.log10(np.maximum(abs(np.median(values)), 1))) + 1
    year, month = values // 10 ** (digits - 4), values // 10 ** (digits - 6) % 100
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


def _localised(times: np.ndarray, zone: str | None) -> np.ndarray:
    return times if zone is None else to_utc(pd.DatetimeIndex(times), zone).to_numpy()


class _Fields:
    """The parts of each written time, before it is known which is the day."""

    def __init__(self, cells: pa.Array) -> None:
        self.cells = cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        parts = pc.extract_regex(cells, _PARTS)
        for pattern, replacement in _REWRITES:
            if not parts.null_count and not matching(cells, r"\s[-–]\s").any():
                break
            cells = pc.replace_substring_regex(cells, pattern, replacement)
            parts = pc.extract_regex(cells, _PARTS)
        self._parts = parts
        self._numbers = [
            self.each(key, lambda text: int(text) if text.isdigit() else month_number(text)) for key in "abc"
        ]
        self._lengths = [self.each(key, lambda text: len(text) * text.isdigit()) for key in "abc"]

    def each(self, name: str, convert: Callable[[str], Any]) -> np.ndarray:
        """A function of one part, computed once for each distinct text."""
        coded = pc.dictionary_encode(pc.fill_null(pc.struct_field(self._parts, name), ""))
        return np.array([convert(text) for text in coded.dictionary.to_pylist()] or [0])[coded.indices.to_numpy()]

    def days(self, order: str) -> np.ndarray:
        """The dates under this order of day, month and year. A four-digit year or a month's name overrules it."""
        (a, b, c), (first, second, third) = self._numbers, self._lengths
        year_first = (first == 4) | ((order == "ymd") & (first == 2) & (third <= 2))
        month_first = ~year_first & ((first == 0) | ((order == "mdy") & (second > 0)))
        year, month, day = np.where(year_first, [a, b, c], np.where(month_first, [c, a, b], [c, b, a]))
        written = np.where(year_first, first, third)
        year = year + (written == 2) * np.where(year <= date.today().year % 100 + 5, 2000, 1900)
        valid = (year > 1700) & (year < 2250) & (month >= 1) & (month <= 12) & (day >= 1)
        if order == "ymd":
            valid &= year_first
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        return np.where(valid & (days.astype("datetime64[M]") == months), days, np.datetime64("NaT", "D")).astype(
            "datetime64[ns]"
        )

    def clock(self) -> np.ndarray:
        hour, minute, second = (self.each(key, lambda text: int(text or 0)) for key in ("hour", "minute", "second"))
        half = self.each("half", lambda text: {"a": 0, "p": 12}.get(text[:1].lower(), -1))
        seconds = (np.where(half < 0, hour, hour % 12 + half) * 60 + minute) * 60 + second
        nanoseconds = seconds * 10**9 + self.each("part", lambda text: int(text.ljust(9, "0")[:9]))
        valid = (nanoseconds <= DAY) & (minute < 60) & (second <= 60)
        return np.where(valid, nanoseconds.astype("timedelta64[ns]"), np.timedelta64("NaT", "ns"))


def _from_text(fields: _Fields, order: str | None, zone: str | None) -> tuple[np.ndarray, str]:
    clock = fields.clock()
    order = order or _only_order(fields, clock)
    times = fields.days(order) + clock
    names = fields.each("zone", str.strip)
    for name in np.unique(names).tolist():
        rows = names == name
        if not name:
            times[rows] = _localised(times[rows], zone)
        elif (own := zone_named(name)) is None:
            times[rows] = NAT
        elif (offset := own.utcoffset(None)) is not None:
            times[rows] -= np.timedelta64(offset)
        else:
            times[rows] = _localised(times[rows], name)
    wording = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}[order]
    return times, f"{wording}, {'with their own zone' if (names != '').any() else zone or 'UTC'}"


def _only_order(fields: _Fields, clock: np.ndarray) -> str:
    """The order that the dates allow. Where several do, only firm evidence may choose."""
    readings = {order: fields.days(order) + clock for order in ("ymd", "dmy", "mdy")}
    failures = {order: int(np.isnat(times).sum()) for order, times in readings.items()}
    steps: dict[str, Ints] = {}
    for order, times in readings.items():
        if failures[order] == min(failures.values()) and not any(
            np.array_equal(times, readings[o], True) for o in steps
        ):
            steps[order] = np.diff(times[~np.isnat(times)].view(np.int64))
    dotted = fields.each("mark", lambda text: text.startswith(".")).any()
    evidence = (
        lambda order, gaps: (gaps >= 0).all() or (gaps <= 0).all(),  # files are in order
        lambda order, gaps: gaps.size and np.median(np.abs(gaps)) < 360 * DAY,  # and seldom yearly
        lambda order, gaps: gaps.size and np.abs(gaps).max() < DAY,  # hours that run on through midnight
        lambda order, gaps: dotted and order == "dmy",  # nobody writes month.day.year
    )
    for test in evidence:
        steps = {order: gaps for order, gaps in steps.items() if test(order, gaps)} or steps
    if len(steps) > 1:
        one, other = (readings[order] for order in list(steps)[:2])
        example = fields.cells[int(((one != other) & ~np.isnat(one)).argmax())].as_py()
        raise InputError(
            f"day and month in {example!r} could be either way; {settle('date_order', ' or '.join(steps))}"
        )
    return next(iter(steps))
