"""Which columns say when a row's forecast was made, as opposed to the time that it is for."""

import re
from dataclasses import dataclass, replace

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn, find_column
from ota_env.prices.columns.time_of_day import CLOCK, Parts
from ota_env.prices.files.table import SAMPLE, SourceTable
from ota_env.prices.numbers import as_text, missing
from ota_env.prices.options import ReadingOptions, named_issue_column, settle

_NUMBER_OF_A_TIME = re.compile(  # Unix time; yyyymmdd, perhaps with a clock; a spreadsheet's day
    r"[1-4]\d{9}(\d{3}){0,3}([.,]\d+)?|(19|20)\d{6}(\d\d){0,3}|[34]\d{4}([.,]\d+)?"
)
_HOUR = re.compile(r"[012]?\d")
_FILLERS = words.TIME | {"at", "utc", "gmt", "local"}


@dataclass(frozen=True)
class IssueColumns:
    stamps: list[Parts]
    """Each is a "date", perhaps with a "clock". Of several, the latest counts."""

    @property
    def columns(self) -> list[SourceColumn]:
        return [column for parts in self.stamps for column in parts.values()]

    @property
    def places(self) -> set[int]:
        return {column.index for column in self.columns}

    @property
    def name(self) -> str:
        return " + ".join(column.full_name for column in self.columns)


def issue_columns(
    table: SourceTable, columns: list[SourceColumn], options: ReadingOptions, date: SourceColumn | None = None
) -> IssueColumns | None:
    """The one that `issued` names, or else those whose names mean a time of issue. `date` is the prices' own."""
    others = [column for column in columns if column is not date]
    wanted = named_issue_column(options)
    if wanted is not None:
        column = find_column(columns, wanted, "as issued")
        if column is date:
            remedy = settle("time_column", "NAME")
            raise InputError(f"{column.full_name!r} is both the prices' time and the time of issue; {remedy}")
        return IssueColumns([_with_its_clock(column, others)])
    named = [column for column in others if _names_an_issue(column) or _is_a_forecasts_date(column, columns)]
    dates = [column for column in named if _holds_moments(_where_filled(column, table))]
    return IssueColumns([_with_its_clock(column, others) for column in dates]) if dates else None


def logging_column(dates: list[SourceColumn]) -> IssueColumns | None:
    """Such as `fetched_at`. It serves as the time of issue where a time has several forecasts."""
    found = [column for column in dates if column.tokens & words.WRITTEN]
    return IssueColumns([{"date": found[0]}]) if found else None


def _names_an_issue(column: SourceColumn) -> bool:
    """Such as `cutoff`, `publishTime` or `forecast_created`."""
    of_a_forecast = column.all_tokens & words.PREDICTED and column.all_tokens & words.WRITTEN
    return words.means_an_issue(column.full_name) or bool(of_a_forecast)


def _is_a_forecasts_date(column: SourceColumn, columns: list[SourceColumn]) -> bool:
    """`forecast_date` is the time of issue beside `target_date`. Beside `issue_date` it is the prices' time."""
    own = column.all_tokens
    if not (own & words.PREDICTED and own & words.TIME and own <= words.PREDICTED | _FILLERS):
        return False
    return any(other.all_tokens & words.TARGET and _holds_moments(other) for other in columns)


def _where_filled(column: SourceColumn, table: SourceTable) -> SourceColumn:
    """With its first cells that hold anything, since a long history may come before the first forecast."""
    if column.sample:
        return column
    cells = as_text(table.load([column.index])[0])
    return replace(column, head=cells.filter(~missing(cells))[:SAMPLE])


def _holds_moments(column: SourceColumn) -> bool:
    if column.dated:
        return True
    is_a_quantity = column.all_tokens & (words.ANY_PRICE | words.NOT_A_PRICE | words.COUNTER - words.HOUR)
    return not is_a_quantity and column.mostly(_NUMBER_OF_A_TIME.fullmatch)


def _with_its_clock(date: SourceColumn, others: list[SourceColumn]) -> Parts:
    """Such as `issue_date` with `issue_time` above 09:30, or with `issue_hour` above 9."""
    if any(":" in cell for cell in date.sample):
        return {"date": date}
    clocks = [c for c in others if c is not date and _are_named_alike(c, date) and _holds_times_of_day(c)]
    return {"date": date, "clock": clocks[0]} if clocks else {"date": date}


def _are_named_alike(column: SourceColumn, date: SourceColumn) -> bool:
    own = date.all_tokens - _FILLERS
    return _names_an_issue(column) or (bool(own) and column.all_tokens - _FILLERS == own)


def _holds_times_of_day(column: SourceColumn) -> bool:
    return column.mostly(CLOCK.fullmatch) or (bool(column.all_tokens & words.HOUR) and column.mostly(_HOUR.fullmatch))
