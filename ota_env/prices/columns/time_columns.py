"""Which columns could give a price's date, and which the end of its interval."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn, columns_of, find_column
from ota_env.prices.columns.issue_columns import IssueColumns, issue_columns
from ota_env.prices.columns.split_dates import join_split_date
from ota_env.prices.columns.time_of_day import CLOCK, Parts, time_parts
from ota_env.prices.files.table import SourceTable
from ota_env.prices.numbers import as_text
from ota_env.prices.options import KEEP_ORDER, ReadingOptions, excerpt, named_issue_column
from ota_env.prices.times.parsing import GROUPED_UNIX_TIME, SPREADSHEET_DAY, is_rounded

_SPREADSHEET_DAY = re.compile(SPREADSHEET_DAY)
_GROUPED_UNIX_TIME = re.compile(GROUPED_UNIX_TIME)
_YEAR = len("2025")
_TIMESTAMP = re.compile(  # Unix time since 2001, or earlier; yyyymmdd, perhaps with a clock; rounded Unix time
    r"[1-4]\d{9}(\d{3}){0,3}([.,]\d+)?|[3-9]\d{8}(\d{3})?|(19|20)\d{6}(\d{4}|\d{6})?|1[.,]\d+[eE]\+?(0?9|1[258])"
)
_LONG_NUMBER = re.compile(GROUPED_UNIX_TIME + r"|-?\d{8,}([.,]\d+)?|[\d.,]+[eE]\+?(0?[7-9]|1\d)")
_SHORT_DATE = re.compile(r"[2-6]\d{4}([.,]\d+)?|(19|20)\d\d(\d\d)?")  # a spreadsheet's day, a year or a month
_OWN_ZONE = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)$")


class Dates(NamedTuple):
    table: SourceTable
    """With a split date joined."""
    columns: list[SourceColumn]
    """All of its columns."""
    found: list[SourceColumn]
    """Those that could give the prices' time, the best first."""
    issue: IssueColumns | None = None
    """Those that were set apart as the time of issue."""

    @property
    def beside_the_issue(self) -> list[SourceColumn]:
        return _without(self.columns, self.issue)


def find_dates(table: SourceTable, options: ReadingOptions) -> Dates:
    """A time of issue is the prices' time only if `time_column` names it, or if no other column gives that."""
    columns = columns_of(table)
    wanted = options.get("time_column")
    if wanted == "none":
        return Dates(table, columns, [])
    if wanted is not None:
        date = find_column(columns, wanted, "as the time_column")
        return Dates(table, columns, [date], issue_columns(table, columns, options, date))
    issue = issue_columns(table, columns, options)
    dates = _dates_beside(issue, table, columns)
    if issue is not None and named_issue_column(options) is None and not _gives_the_prices_time(dates, issue):
        dates = _dates_beside(None, table, columns)
    if not dates.found:
        _refuse_unreadable_times(dates.beside_the_issue)
        _refuse_countdown(dates.beside_the_issue)
    return dates


def _dates_beside(issue: IssueColumns | None, table: SourceTable, columns: list[SourceColumn]) -> Dates:
    found = _date_columns(_without(columns, issue))
    if all(len(column.sample[0]) == _YEAR for column in found):
        table = join_split_date(table, columns)
        columns = columns_of(table)
        found = _date_columns(_without(columns, issue))
    return Dates(table, columns, found, issue)


def _without(columns: list[SourceColumn], issue: IssueColumns | None) -> list[SourceColumn]:
    return [column for column in columns if issue is None or column.index not in issue.places]


def _gives_the_prices_time(dates: Dates, issue: IssueColumns) -> bool:
    """Beside `as_of`, a `maturity` does not, nor does a `delivery` that is the same in every row."""
    if not dates.found or dates.found[0].tokens & words.OTHER_TIME:
        return False
    parts = list(time_parts(dates.found[0], dates.beside_the_issue, None).values())
    return _varies(dates.table, parts) or not _varies(dates.table, issue.columns)


def _varies(table: SourceTable, columns: list[SourceColumn]) -> bool:
    if any(len(set(column.sample)) > 1 for column in columns):
        return True
    whole_columns = table.load([column.index for column in columns])
    return any(len(set(as_text(cells.unique()).to_pylist()) - {""}) > 1 for cells in whole_columns)


def _date_columns(columns: list[SourceColumn]) -> list[SourceColumn]:
    found = [column for column in columns if holds_times(column, columns)]
    if not found:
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


def end_parts(starts: Parts, columns: list[SourceColumn], dates: list[SourceColumn]) -> Parts:
    """The "date" and the "clock" at which each row's interval ends, as far as there are such columns."""
    if any(column.names_an_end for column in starts.values()):
        return {}
    ends = [c for c in columns if c.names_an_end and c.sample and not c.tokens & words.OTHER_TIME]
    ends.sort(key=lambda column: column.in_utc != starts["date"].in_utc)
    days = [c for c in ends if c.dated or c in dates]
    whole = [c for c in days if c.numeric or any(":" in cell for cell in c.sample)]
    if whole:
        return {"date": whole[0]}
    clocks = [c for c in ends if c.mostly(CLOCK.fullmatch)]
    if clocks:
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


def holds_times(column: SourceColumn, columns: list[SourceColumn]) -> bool:
    """Dates in text always do. Numbers do if their header and their size suggest it."""
    if column.dated or not column.numeric or len(columns) == 1:
        return column.dated
    others = [other for other in columns if other is not column]
    if column.tokens & words.TIME and not column.tokens & words.NOT_A_PRICE:
        return _are_times_as_named(column, others)
    if _names_a_validity(column):
        return column.mostly(_SHORT_DATE.fullmatch) or column.mostly(_TIMESTAMP.fullmatch)
    if column.index == 0 and not column.labels and column.mostly(_GROUPED_UNIX_TIME.fullmatch):
        return True
    return _are_unnamed_timestamps(column, others)


def _are_times_as_named(column: SourceColumn, others: list[SourceColumn]) -> bool:
    """Numbers under a word for time, such as `timestamp` above 1736812800, or `Date` above 45671."""
    own = words.tokens(column.labels[-1])  # a higher header row may say "Price" of other columns
    if own & words.PRICE:  # "price date" may be one, but a "day-ahead price" is none
        return not any(other.dated for other in others) and column.mostly(_TIMESTAMP.fullmatch)
    if column.mostly(_LONG_NUMBER.fullmatch):
        return True
    named_as_a_price = own & words.ANY_PRICE - {"settlement"}
    return not named_as_a_price and column.mostly(_SHORT_DATE.fullmatch) and _is_the_only_date(column, others)


def _is_the_only_date(column: SourceColumn, others: list[SourceColumn]) -> bool:
    """An `Hour` beside it is no other date, and neither is a `Period` beside a spreadsheet's days."""
    parts_of_a_day = words.CLOCK | words.PERIOD if column.mostly(_SPREADSHEET_DAY.fullmatch) else words.CLOCK
    return not any(other.dated or other.tokens & (words.TIME - parts_of_a_day) for other in others)


def _names_a_validity(column: SourceColumn) -> bool:
    """Such as `valid_from`, or the `ds` of forecasting libraries."""
    if column.tokens == {"ds"}:
        return True
    has_a_side = bool(column.tokens & (words.BEGINNING | words.END))
    return "valid" in column.tokens and has_a_side and not column.tokens & words.PRICE


def _are_unnamed_timestamps(column: SourceColumn, others: list[SourceColumn]) -> bool:
    """Numbers such as 1736812800 under an unknown name: in the first column, or in order and beside no date."""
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
