"""Dates and times in words and digits, in any order of day, month and year."""

import re
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.errors import InputError
from ota_env.prices.numbers import is_number, matching
from ota_env.prices.options import excerpt, settle
from ota_env.prices.vocabulary import month_number

MINUTE, HOUR, DAY = (np.timedelta64(minutes * 60 * 10**9, "ns") for minutes in (1, 60, 1440))
_YEAR = r"((?:1[89]|2[01])\d\d)"
_REWRITES = [  # tried in turn, until every cell fits _PARTS
    (r"^[\[({<]\s*(.*?)\s*[\[\])}>]$", r"\1"),  # brackets around it
    (r"^(.{8,}?)[\s\x{a0}]+(?:[-–]|to)[\s\x{a0}]+.{2,}$", r"\1"),  # of a range, its start
    (r"^(\d{4}-\d\d-\d\d[^/,]*)[/,] ?\d{4}-\d\d-\d\d.*$", r"\1"),  # of an ISO interval, its start
    (r"[\[(](\d\d?:[\d:]+)[\])]?|\[\pL.*\]$|\s*\*$", r"\1"),  # a clock in brackets, [Europe/Paris], or a star
    (r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", ""),  # a weekday
    (r"^(\pL{3}) +(\d+) ([\d:]+) (.*?) ?(\d{4})$", r"\1 \2 \5 \3 \4"),  # as C's ctime writes it
    (r"(?i)(\d)(?:st|nd|rd|th)\b| de\b| at\b|\s*\(.*\)$|[日일]", r"\1"),  # filler words, and a remark in brackets
    (r"[年月년월]\s*", "-"),  # East Asian signs for year and month
    (rf"^{_YEAR}(\d\d)(\d\d)(?:[ T_-]?(\d\d)(\d\d)(\d\d)?(\d*))($|\D)", r"\1-\2-\3 \4:\5:0\6.\7\8"),  # no marks
    (rf"^{_YEAR}(\d\d)(\d\d)($|\D)", r"\1-\2-\3\4"),
    (rf"^{_YEAR}[-/M]?(\d\d)-?$", r"\1-\2-01"),  # a month, year first
    (rf"^(\pL+|\d\d?)\.?[-/ ]{_YEAR}$", r"\2-\1-01"),  # a month, year last
    (rf"^{_YEAR}$", r"\1-01-01"),
]
_PARTS = (
    r"(?i)^(?P<a>\d{1,4}|\pL+)(?P<mark>[-/., ]+)(?P<b>\d{1,2}|\pL+)[-/., ]+(?P<c>\d{4}|\d{1,2})\.?"
    r"(?:[T ,_]+(?P<hour>\d{1,2})(?:[:.h-](?P<minute>\d{1,2})(?:[:.-](?P<second>\d{1,3})(?:[.,:](?P<part>\d*))?)?)?"
    r"(?:[- \x{202f}]*(?P<half>[ap]\.?m\.?))?)? *(?P<zone>[-+][\d:]+|[a-z][-+\w/: ]*)?$"
)


def look_like_dates(texts: list[str]) -> np.ndarray:
    """Which cells are written as a date. Plain numbers are not, whatever they may stand for."""
    sure = np.array([bool(re.match(r"\d{4}-\d\d-\d\d", text)) for text in texts], bool)
    # Compiling the full patterns takes far longer than reading a small file, so they see only what needs them.
    doubtful = ~sure & np.array([len(t) > 5 and bool(re.search(r"\d\d", t)) and not is_number(t) for t in texts], bool)
    if doubtful.any():
        fields = DateFields(pa.array(texts, pa.string()).filter(doubtful))
        sure[doubtful] = ~np.isnat([fields.days(order) for order in ("ymd", "dmy", "mdy")]).all(axis=0)
    return sure


class DateFields:
    """The parts of each written time, before it is known which is the day."""

    def __init__(self, cells: pa.Array) -> None:
        self.cells = cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        parts = pc.extract_regex(cells, _PARTS)
        for pattern, replacement in _REWRITES:
            if not parts.null_count and not matching(cells, r"\s([-–]|to)\s").any():
                break
            rewritten = pc.replace_substring_regex(cells, pattern, replacement)
            if not rewritten.equals(cells):
                cells = rewritten
                parts = pc.extract_regex(rewritten, _PARTS)
        self._parts = parts
        self._numbers = [self.each(key, lambda t: int(t) if t.isdigit() else month_number(t)) for key in "abc"]
        self._digits = [self.each(key, lambda text: len(text) if text.isdigit() else 0) for key in "abc"]

    def each(self, name: str, convert: Callable[[str], Any]) -> np.ndarray:
        """A function of one part, computed once for each distinct text."""
        coded = pc.dictionary_encode(pc.fill_null(pc.struct_field(self._parts, name), ""))
        return np.array([convert(text) for text in coded.dictionary.to_pylist()] or [0])[coded.indices.to_numpy()]

    def days(self, order: str) -> np.ndarray:
        """The dates under this order of day, month and year. A four-digit year or a month's name overrules it."""
        a, b, c = self._numbers
        a_digits, b_digits, c_digits = self._digits
        year_first = (a_digits == 4) | ((order == "ymd") & (a_digits == 2) & (c_digits <= 2))
        month_first = ~year_first & ((a_digits == 0) | ((order == "mdy") & (b_digits > 0)))
        year, month, day = np.where(year_first, [a, b, c], np.where(month_first, [c, a, b], [c, b, a]))
        two_digits = np.where(year_first, a_digits, c_digits) == 2
        year = np.where(two_digits, year + np.where(year <= date.today().year % 100 + 5, 2000, 1900), year)
        valid = (year > 1700) & (year < 2250) & (month >= 1) & (month <= 12) & (day >= 1)
        if order == "ymd":
            valid &= year_first
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        valid &= days.astype("datetime64[M]") == months
        return np.where(valid, days, np.datetime64("NaT", "D")).astype("datetime64[ns]")

    def clock(self) -> np.ndarray:
        """The time of day. It may lie within a 25th hour."""
        hour, minute, second = (self.each(key, lambda text: int(text or 0)) for key in ("hour", "minute", "second"))
        half = self.each("half", lambda text: {"a": 0, "p": 12}.get(text[:1].lower(), -1))
        seconds = (np.where(half < 0, hour, hour % 12 + half) * 60 + minute) * 60 + second
        nanoseconds = seconds * 10**9 + self.each("part", lambda text: int(text.ljust(9, "0")[:9]))
        clock = nanoseconds.astype("timedelta64[ns]")
        return np.where((clock < DAY + HOUR) & (minute < 60) & (second <= 60), clock, np.timedelta64("NaT", "ns"))


def infer_date_order(fields: DateFields, clock: np.ndarray) -> str:
    """The order of day, month and year that fits the dates. If several fit equally well, that is an error."""
    readings = {order: fields.days(order) + clock for order in ("ymd", "dmy", "mdy")}
    failures = {order: int(np.isnat(times).sum()) for order, times in readings.items()}
    gaps_by_order: dict[str, np.ndarray] = {}
    for order, times in readings.items():
        nothing_new = any(np.array_equal(times, readings[other], equal_nan=True) for other in gaps_by_order)
        if failures[order] == min(failures.values()) and not nothing_new:
            gaps_by_order[order] = np.diff(times[~np.isnat(times)])
    dotted = fields.each("mark", lambda text: text.startswith(".")).any()
    no_time = np.timedelta64(0, "ns")
    evidence = (
        lambda order, gaps: (gaps >= no_time).all() or (gaps <= no_time).all(),  # files are in order
        lambda order, gaps: gaps.size and np.median(np.abs(gaps)) < 360 * DAY,  # and seldom yearly
        lambda order, gaps: gaps.size and np.abs(gaps).max() < DAY,  # hours that run on through midnight
        lambda order, gaps: dotted and order == "dmy",  # nobody writes month.day.year
    )
    orders = list(gaps_by_order)
    for fits in evidence:
        if len(orders) > 1:
            orders = [order for order in orders if fits(order, gaps_by_order[order])] or orders
    if len(orders) > 1:
        one, other = readings[orders[0]], readings[orders[1]]
        example = fields.cells[int(((one != other) & ~np.isnat(one)).argmax())].as_py()
        remedy = settle("date_order", " or ".join(orders))
        raise InputError(f"day and month in {excerpt(example)!r} could be either way; {remedy}")
    return orders[0]
