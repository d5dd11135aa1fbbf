"""The columns that complete a date: a clock, an hour, a period's number or a zone."""

import re

from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn
from ota_env.prices.numbers import is_number
from ota_env.prices.times.parsing import SPREADSHEET_DAY
from ota_env.prices.times.periods import NUMBERED, PERIOD_MINUTES
from ota_env.prices.times.zones import zone_named

CLOCK = re.compile(
    r"\d\d? ?[ap]m|"
    r"[\[(]?\d{1,2}[AB]?:\d{1,2}(:\d{1,2}([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(z|[a-z]{3,4}|[-+][\d:]+|\*)?[\])]?",
    re.I,
)
_RANGE = re.compile(r"[\[(]?[012]?\d[ab]?([:.h]\d\d){0,2}h?\s*([-–]|to)\s*[012]?\d[ab]?([:.h]\d\d){0,2}(\D.*)?", re.I)
_NUMBERED = re.compile(NUMBERED)
_SPREADSHEET_DAY = re.compile(SPREADSHEET_DAY)
_OWN_CLOCK = re.compile(r"[T ](?!0?0:00?(:00(\.0*)?)?Z?$)[\[(]?\d+:?\d")
_HOUR_WORDS = words.CLOCK - words.MINUTE
_PLAIN_HOUR_WORDS = _HOUR_WORDS | words.BEGINNING | words.END | {"delivery", "utc", "gmt"}
_MOST_FLAG_VALUES = 3  # yes, no and a repeated header
_COMPACT_DATE = len("20250114")
_AFTER_A_SPLIT_DATE = 3  # the place that follows a year, a month and a day
_FEWEST_PERIODS = 3

Parts = dict[str, SourceColumn]
Candidates = dict[str, list[SourceColumn]]


def time_parts(dates: SourceColumn, columns: list[SourceColumn], wanted: str | int | None) -> Parts:
    """These dates and the columns that complete them, by the part that they play in `read_timestamps`."""
    rest = [c for c in columns if c is not dates and c.sample and not c.dated and wanted not in (c.index, *c.labels)]
    found = {
        "date": [dates],
        "zone": list(filter(_names_zones, rest)),
        "repeat": list(filter(_flags_a_repeated_hour, rest)),
    }
    if _lacks_a_time_of_day(dates):
        found |= _time_of_day(dates, rest)
    return {part: candidates[0] for part, candidates in found.items() if candidates}


def distinct_times(parts: Parts) -> int:
    """Among the first rows."""
    return len(set(zip(*(column.texts for column in parts.values()), strict=True)))


def _names_zones(column: SourceColumn) -> bool:
    """Such as `Time Zone` above EST and EDT."""
    headed = {"time", "zone"} <= column.tokens or column.tokens & {"tz", "zeitzone", "offset"}
    return bool(headed) and not column.numeric and column.mostly(lambda cell: cell.isupper() or zone_named(cell))


def _flags_a_repeated_hour(column: SourceColumn) -> bool:
    """Such as `DSTFlag` above N and Y."""
    return bool(column.tokens & words.REPEAT) and len(set(column.sample)) <= _MOST_FLAG_VALUES


def _lacks_a_time_of_day(dates: SourceColumn) -> bool:
    """Such as 2025-01-14, 20250114 or a spreadsheet's 45671, unlike a Unix time."""
    numbers = filter(is_number, dates.sample)
    bare_days = not dates.numeric or all(map(_SPREADSHEET_DAY.fullmatch, numbers))
    compact = dates.mostly(lambda cell: len(cell) == _COMPACT_DATE)
    return (bare_days or compact) and not any(map(_has_own_clock, dates.sample))


def _has_own_clock(cell: str) -> bool:
    """The numbers after a month's name, as in 27 Oct 2024, are no time of day."""
    return bool(_OWN_CLOCK.search(cell)) and (":" in cell or not any(map(words.month_number, words.tokens(cell))))


def _time_of_day(dates: SourceColumn, rest: list[SourceColumn]) -> Candidates:
    """The candidates for each part: a clock if there is one, else an hour's number, else a period's."""
    rest = sorted(rest, key=lambda column: (column.in_utc != dates.in_utc, column.names_an_end))
    counters = list(filter(_counts, rest))
    return _by_clock(dates, rest, counters) or _by_hour(dates, counters) or _by_period(dates, counters)


def _by_clock(dates: SourceColumn, rest: list[SourceColumn], counters: list[SourceColumn]) -> Candidates:
    """Such as `Time` above 09:30, or `Hour` above 09:00 with a `Quarter` beside it."""
    clocks = [column for column in rest if _is_a_clock(column, dates)]
    if not clocks:
        return {}
    quarters = [c for c in counters if _names_periods(c) and _varies_within(c, dates, clocks[0])]
    return {"hour": clocks, "period": quarters} if quarters else {"clock": clocks}


def _by_hour(dates: SourceColumn, counters: list[SourceColumn]) -> Candidates:
    """Such as `Hour Ending` above 1 to 24, perhaps with a `Minute` or an `Interval` beside it."""
    hours = [column for column in counters if _numbers_hours(column, dates)]
    if not hours:
        return {}
    minutes = [c for c in counters if c.tokens and c.tokens - {"delivery"} <= words.MINUTE]
    if not minutes:
        return {"hour": hours, "period": list(filter(_names_periods, counters))}
    seconds = [c for c in counters if c.tokens and c.tokens <= words.SECOND]
    return {"hour": hours, "minute": minutes, "second": seconds}


def _by_period(dates: SourceColumn, counters: list[SourceColumn]) -> Candidates:
    """Such as `Settlement Period` above 1 to 48, or those numbers under any other name."""
    named = list(filter(_names_periods, counters))
    unnamed = [c for c in counters if not c.tokens & (words.COUNTER | words.SYMBOL) and _numbers_a_day(c, dates)]
    return {"period": [column for column in named + unnamed if _varies_within(column, dates)]}


def _is_a_clock(column: SourceColumn, dates: SourceColumn) -> bool:
    """Such as 09:30 or 09-10, but not under `Updated`."""
    if column.tokens & words.OTHER_TIME:
        return False
    if column.mostly(CLOCK.fullmatch):
        return True
    return column.mostly(_RANGE.fullmatch) and bool(column.tokens & words.CLOCK or _varies_within(column, dates))


def _counts(column: SourceColumn) -> bool:
    """Whether it holds numbers such as 7 or H7, and is named as no price or volume."""
    numbered = column.mostly(lambda cell: cell.isdecimal() or _NUMBERED.fullmatch(cell))
    return numbered and not column.tokens & (words.CLOSE | words.PRICE | words.NOT_A_PRICE - {"id"})


def _names_periods(column: SourceColumn) -> bool:
    return bool(column.tokens & words.PERIOD) or {"half", "hour"} <= column.tokens


def _numbers_hours(column: SourceColumn, dates: SourceColumn) -> bool:
    """`Delivery Hour` does. One with further words, such as `Sun Hours`, must also change within a day."""
    if not column.tokens & _HOUR_WORDS or _names_periods(column):
        return False
    return column.tokens <= _PLAIN_HOUR_WORDS or _varies_within(column, dates)


def _varies_within(column: SourceColumn, *within: SourceColumn) -> bool:
    """Whether it changes while the others stay, or the first rows are too alike to tell."""
    outer = list(zip(*(other.texts for other in within), strict=True))
    return len(set(zip(outer, column.texts, strict=True))) > len(set(outer)) or len(set(outer)) == 1 < len(outer)


def _numbers_a_day(column: SourceColumn, dates: SourceColumn) -> bool:
    """Whether it numbers all periods of a day or, if it has no header and follows the date, the first few."""
    numbers = sorted(set(column.integers))
    if not numbers or numbers[0] > 1 or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return False
    follows = not column.labels and column.index in (dates.index + 1, _AFTER_A_SPLIT_DATE)
    return len(numbers) in PERIOD_MINUTES or (follows and len(numbers) >= _FEWEST_PERIODS)
