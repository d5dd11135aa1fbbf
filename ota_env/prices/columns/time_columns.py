"""Which columns give the time: a date, and perhaps a clock, an hour, a period's number or a zone beside it."""

import re

import numpy as np
import pyarrow as pa

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn, columns_of, find_column
from ota_env.prices.columns.split_dates import join_split_date
from ota_env.prices.files.table import SourceTable
from ota_env.prices.numbers import is_number
from ota_env.prices.options import KEEP_ORDER, ReadingOptions, excerpt
from ota_env.prices.times.parsing import GROUPED_UNIX_TIME, SPREADSHEET_DAY, is_rounded
from ota_env.prices.times.periods import NUMBERED, PERIOD_MINUTES
from ota_env.prices.times.zones import zone_named

CLOCK = re.compile(
    r"\d\d? ?[ap]m|"
    r"[\[(]?\d{1,2}[AB]?:\d{1,2}(:\d{1,2}([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(z|[a-z]{3,4}|[-+][\d:]+|\*)?[\])]?",
    re.I,
)
_RANGE = re.compile(r"[\[(]?[012]?\d[ab]?([:.h]\d\d){0,2}h?\s*([-–]|to)\s*[012]?\d[ab]?([:.h]\d\d){0,2}(\D.*)?", re.I)
_NUMBERED, _SPREADSHEET_DAY = re.compile(NUMBERED), re.compile(SPREADSHEET_DAY)
_OWN_CLOCK = re.compile(r"[T ](?!0?0:00?(:00(\.0*)?)?Z?$)[\[(]?\d+:?\d")
_TIMESTAMP = re.compile(  # Unix time since 2001, or earlier; yyyymmdd, perhaps with a clock; rounded Unix time
    r"[1-4]\d{9}(\d{3}){0,3}([.,]\d+)?|[3-9]\d{8}(\d{3})?|(19|20)\d{6}(\d{4}|\d{6})?|1[.,]\d+[eE]\+?(0?9|1[258])"
)
_LONG_NUMBER = re.compile(GROUPED_UNIX_TIME + r"|-?\d{8,}([.,]\d+)?|[\d.,]+[eE]\+?(0?[7-9]|1\d)")
_SHORT_DATE = re.compile(r"[2-6]\d{4}([.,]\d+)?|(19|20)\d\d(\d\d)?")  # a spreadsheet's day, a year or a month
_OWN_ZONE = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)$")


def find_dates(
    table: SourceTable, options: ReadingOptions
) -> tuple[SourceTable, list[SourceColumn], list[SourceColumn]]:
    """The table with a split date joined, its columns, and those that could give the time, the best first."""
    columns = columns_of(table)
    if (wanted := options.get("time_column")) is not None:
        return table, columns, [] if wanted == "none" else [find_column(columns, wanted, "as the time_column")]
    dates = _date_columns(columns)
    if all(len(column.sample[0]) == 4 for column in dates):  # at most a year
        table = join_split_date(table, columns)
        columns = columns_of(table)
        dates = _date_columns(columns)
    if not dates:
        _refuse_countdown(columns)
    return table, columns, dates


def _date_columns(columns: list[SourceColumn]) -> list[SourceColumn]:
    found = [column for column in columns if _holds_times(column, columns)]
    if not found:
        _refuse_unreadable_times(columns)
        return []
    most_distinct = max((len(set(column.sample)) for column in found if not column.names_an_end), default=0)
    found.sort(key=lambda column: _time_rank(column, most_distinct))
    if found[0].numeric or found[0].mostly(_OWN_ZONE.search):
        return found
    return sorted(found, key=lambda column: not _is_utc_for(column, found[0], columns))


def first_unrounded(dates: list[SourceColumn], cells: dict[SourceColumn, pa.Array]) -> SourceColumn:
    for column in dates:
        if not (column.numeric and is_rounded(cells[column])):
            return column
    raise InputError(
        f"the Unix times in column {dates[0].name!r} were rounded ({dates[0].sample[0]}) and no other column gives the "
        f"time; download the file again, or {KEEP_ORDER}"
    )


def time_parts(dates: SourceColumn, columns: list[SourceColumn], wanted: str | int | None) -> dict[str, SourceColumn]:
    """The columns that complete these dates, by the part that they play in `read_timestamps`."""
    rest = [c for c in columns if c is not dates and c.sample and not c.dated and wanted not in (c.index, *c.labels)]
    found = {
        "zone": [c for c in rest if _names_zones(c)],
        "repeat": [c for c in rest if c.tokens & words.REPEAT and len(set(c.sample)) <= 3],
    }
    bare_days = not dates.numeric or all(map(_SPREADSHEET_DAY.fullmatch, filter(is_number, dates.sample)))
    if (bare_days or dates.mostly(lambda cell: len(cell) == 8)) and not any(map(_has_own_clock, dates.sample)):
        found |= _time_of_day(dates, rest)
    return {part: candidates[0] for part, candidates in found.items() if candidates}


def end_parts(
    starts: dict[str, SourceColumn], columns: list[SourceColumn], dates: list[SourceColumn]
) -> dict[str, SourceColumn]:
    """The "date" and the "clock" at which each row's interval ends, as far as there are such columns."""
    if any(column.names_an_end for column in starts.values()):
        return {}
    ends = [c for c in columns if c.names_an_end and c.sample and not c.tokens & words.OTHER_TIME]
    ends.sort(key=lambda column: column.in_utc != starts["date"].in_utc)
    days = [c for c in ends if c.dated or c in dates]
    if whole := [c for c in days if c.numeric or any(":" in cell for cell in c.sample)]:
        return {"date": whole[0]}
    if clocks := [c for c in ends if c.mostly(CLOCK.fullmatch)]:
        return {"date": days[0], "clock": clocks[0]} if days else {"clock": clocks[0]}
    return {}


def _refuse_unreadable_times(columns: list[SourceColumn]) -> None:
    for column in columns:
        has_digits = not column.numeric and column.mostly(re.compile(r"\d.*\d").search)
        if has_digits and (column.tokens & words.TIME or column.index == 0) and len(columns) > 1:
            raise InputError(
                f"cannot read {excerpt(column.sample[0])!r} in column {excerpt(column.name)!r} as a time; "
                f"write it as 2024-01-31 09:30, or {KEEP_ORDER}"
            )


def _refuse_countdown(columns: list[SourceColumn]) -> None:
    """Rows without times are played in order, which is wrong if a column such as `day` counts down."""
    for column in columns:
        steps = np.diff(column.integers)
        if 2 * (steps < 0).sum() > steps.size and column.tokens and column.tokens <= words.TIME:
            remedy = f"put the oldest row first, or {KEEP_ORDER}"
            raise InputError(f"column {column.name!r} counts down but holds no dates; {remedy}")


def _has_own_clock(cell: str) -> bool:
    """The numbers after a month's name, as in 27 Oct 2024, are no time of day."""
    return bool(_OWN_CLOCK.search(cell)) and (":" in cell or not any(map(words.month_number, words.tokens(cell))))


def _time_of_day(dates: SourceColumn, rest: list[SourceColumn]) -> dict[str, list[SourceColumn]]:
    """The candidates for each part: a clock if there is one, else an hour's number, else a period's."""
    rest = sorted(rest, key=lambda column: (column.in_utc != dates.in_utc, column.names_an_end))
    ranges = [c for c in rest if c.mostly(_RANGE.fullmatch) and (c.tokens & words.CLOCK or _varies_within(c, dates))]
    clocks = [c for c in rest if not c.tokens & words.OTHER_TIME and (c.mostly(CLOCK.fullmatch) or c in ranges)]
    numbered = [c for c in rest if c.mostly(lambda cell: cell.isdecimal() or _NUMBERED.fullmatch(cell))]
    counters = [c for c in numbered if not c.tokens & (words.CLOSE | words.PRICE | words.NOT_A_PRICE - {"id"})]
    periods = [c for c in counters if c.tokens & words.PERIOD or {"half", "hour"} <= c.tokens]
    if clocks:
        if quarters := [c for c in periods if _varies_within(c, dates, clocks[0])]:
            return {"hour": clocks, "period": quarters}
        return {"clock": clocks}
    plain = words.CLOCK - words.MINUTE | words.BEGINNING | words.END | {"delivery", "utc", "gmt"}
    hours = [c for c in counters if c.tokens & words.CLOCK - words.MINUTE and c not in periods]
    if hours := [c for c in hours if c.tokens <= plain or _varies_within(c, dates)]:
        minutes = [c for c in counters if c.tokens and c.tokens - {"delivery"} <= words.MINUTE]
        seconds = [c for c in counters if c.tokens and c.tokens <= words.SECOND and minutes]
        return {"hour": hours, "minute": minutes, "second": seconds, "period": [] if minutes else periods}
    unnamed = [c for c in counters if not c.tokens & (words.COUNTER | words.SYMBOL) and _numbers_a_day(c, dates)]
    return {"period": [c for c in periods + unnamed if _varies_within(c, dates)]}


def _varies_within(column: SourceColumn, *within: SourceColumn) -> bool:
    """Whether it changes while the others stay, or the first rows are too alike to tell."""
    outer = list(zip(*(other.texts for other in within), strict=True))
    return len(set(zip(outer, column.texts, strict=True))) > len(set(outer)) or len(set(outer)) == 1 < len(outer)


def _numbers_a_day(column: SourceColumn, dates: SourceColumn) -> bool:
    """Whether it numbers all periods of a day or, if it has no header and follows the date, at least three."""
    numbers = sorted(set(column.integers))
    if not numbers or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return False
    follows = not column.labels and column.index in (dates.index + 1, 3) and len(numbers) > 2
    return numbers[0] <= 1 and (len(numbers) in PERIOD_MINUTES or follows)


def _names_zones(column: SourceColumn) -> bool:
    headed = {"time", "zone"} <= column.tokens or column.tokens & {"tz", "zeitzone", "offset"}
    return bool(headed) and not column.numeric and column.mostly(lambda cell: cell.isupper() or zone_named(cell))


def _is_utc_for(column: SourceColumn, best: SourceColumn, columns: list[SourceColumn]) -> bool:
    """Whether it gives the same times in UTC, and not only their day or the time of the download."""
    if not column.in_utc or column.tokens & words.OTHER_TIME:
        return False
    clocks = set(re.findall(r"\d\d?:\d\d", " ".join(column.sample)))
    if column.names_an_end and len(clocks) < min(3, len(column.sample)):
        return False  # the end of a day is not moved to its opening
    if column.numeric or any(":" in cell for cell in column.sample):
        return len(set(column.sample)) >= len(set(best.sample))
    return any(other.in_utc and other.mostly(CLOCK.fullmatch) for other in columns)


def _holds_times(column: SourceColumn, columns: list[SourceColumn]) -> bool:
    if column.dated or not column.numeric or len(columns) == 1:
        return column.dated
    others = [other for other in columns if other is not column]
    if column.tokens & words.TIME and not column.tokens & words.NOT_A_PRICE:
        own = words.tokens(column.labels[-1])  # a higher header row may say "Price" of other columns
        if own & words.PRICE:  # "price date" may be one, but a "day-ahead price" is none
            return not any(other.dated for other in others) and column.mostly(_TIMESTAMP.fullmatch)
        parts_of_a_day = words.CLOCK | words.PERIOD if column.mostly(_SPREADSHEET_DAY.fullmatch) else words.CLOCK
        alone = not any(other.dated or other.tokens & (words.TIME - parts_of_a_day) for other in others)
        short = alone and not own & words.ANY_PRICE - {"settlement"} and column.mostly(_SHORT_DATE.fullmatch)
        return short or column.mostly(_LONG_NUMBER.fullmatch)
    if "valid" in column.tokens and column.tokens & (words.BEGINNING | words.END) and not column.tokens & words.PRICE:
        return column.mostly(_SHORT_DATE.fullmatch) or column.mostly(_TIMESTAMP.fullmatch)
    if column.index == 0 and not column.labels and column.mostly(re.compile(GROUPED_UNIX_TIME).fullmatch):
        return True
    named_otherwise = column.tokens & (words.ANY_PRICE | words.OTHER_FIELD - {"unnamed", "start"})
    if named_otherwise or not column.mostly(_TIMESTAMP.fullmatch):
        return False
    steps = np.diff([float(cell.replace(",", ".")) for cell in column.sample if _TIMESTAMP.fullmatch(cell)])
    ordered = steps.size > 1 and ((steps >= 0).all() or (steps <= 0).all())
    return column.index == 0 or bool(ordered and not any(other.dated for other in others))


def _time_rank(column: SourceColumn, most_distinct: int) -> tuple[bool, ...]:
    """Lower is better. A bar's time is its opening, a clock says more than a date, and Unix time needs no zone."""
    unix = column.numeric and len(column.sample[0]) > 8
    timed = any(":" in cell for cell in column.sample)
    finer = timed and len(set(column.sample)) > most_distinct  # an end is better than only the day
    return (
        bool(column.tokens & words.OTHER_TIME),
        column.names_an_end and not finer,
        column.counts_rows,
        not column.tokens & words.BEGINNING,
        not (unix or timed),
        column.names_an_end,
        not unix,
    )
