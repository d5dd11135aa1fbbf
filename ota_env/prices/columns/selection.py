"""Loading the cells of a table's price column and time columns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pandas as pd
import pyarrow as pa

from ota_env.basics.arrays import Bools
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn, decimal_marks_beside, load
from ota_env.prices.columns.filters import could_be_symbols, rows_of_symbol
from ota_env.prices.columns.forecast_rows import forecast_rows, is_titled_a_forecast, names_kinds
from ota_env.prices.columns.issue_columns import IssueColumns, logging_column
from ota_env.prices.columns.price_column import price_column
from ota_env.prices.columns.rival_times import finer_than, refuse_disagreement, rivals_of
from ota_env.prices.columns.time_columns import Dates, end_parts, find_dates, first_unrounded, holds_times
from ota_env.prices.columns.time_of_day import CLOCK, Parts, time_parts
from ota_env.prices.files.table import SourceTable
from ota_env.prices.numbers import as_text
from ota_env.prices.options import ReadingOptions
from ota_env.prices.times.issue_times import IssueCells
from ota_env.prices.times.periods import TimeParts

Loaded = dict[SourceColumn, pa.Array]


@dataclass(frozen=True)
class CellFormat:
    """How cells are written. Files written alike are parsed together, so one can show the date order of all."""

    types: list[pa.DataType]
    time_headers: dict[str, str]
    end_headers: dict[str, str]
    delimiter: str | None
    commas_likely: bool


@dataclass(frozen=True)
class OtherTimes:
    """The names of a table's time columns besides the prices' own."""

    issue: str | None = None
    """That of the times of issue."""
    only_logged: bool = False
    """Whether `issue` merely says when a row was written or fetched."""
    finer: tuple[str, ...] = ()
    """Those that change far more often than the prices' time."""
    unexplained: tuple[str, ...] = ()
    """Those that are no time of issue and no end."""


@dataclass(frozen=True, eq=False)
class Cells:
    name: str
    prices: pa.Array
    times: TimeParts
    ends: TimeParts
    is_forecast: Bools | bool
    titled_a_forecast: bool
    """Whether it is the name of its file, sheet or list that says so."""
    other_times: OtherTimes
    issues: Callable[[], list[IssueCells]]
    unfiltered_times: Callable[[], TimeParts]
    """Also of the rows that `where` and `symbol` leave out."""
    has_symbol: bool
    """Whether its rows or its header name the symbol that was asked for."""
    name_cells: dict[SourceColumn, pa.Array]
    """If none was asked for, the columns that may hold symbols."""
    decimal_marks: list[str]
    """Those that the other columns prove."""
    style: CellFormat
    sheet: str | None
    other_columns: Callable[[], pd.DataFrame]


@dataclass(frozen=True, eq=False)
class _Roles:
    """What each column is for, as far as its header and first cells show."""

    dates: Dates
    possible_times: dict[SourceColumn, Parts]
    """By their date column. Unix times may turn out to be rounded, and then the next serves."""
    price: SourceColumn
    ends: Parts
    others: list[SourceColumn]
    """Those that give neither a price nor a time."""

    @classmethod
    def of(cls, dates: Dates, table: SourceTable, wanted: str | int | None, options: ReadingOptions) -> "_Roles":
        found = dates.found
        columns = dates.beside_the_issue
        possible = found if found and found[0].numeric else found[:1]
        possible_times = {date: time_parts(date, columns, wanted) for date in possible}
        times = found + [column for parts in possible_times.values() for column in parts.values()]
        times += [column for column in dates.columns if column not in columns]
        price = price_column(table, dates.columns, times, wanted, options)
        others = [column for column in columns if column is not price and column not in times]
        ends = end_parts(possible_times[found[0]], columns, found) if found else {}
        return cls(dates, possible_times, price, ends, others)

    @property
    def texts(self) -> list[SourceColumn]:
        return [c for c in self.others if c.sample and not c.numeric and not c.mostly(CLOCK.fullmatch)]

    def symbol_columns(self, symbol: str | None) -> list[SourceColumn]:
        """A symbol that is asked for may stand under any header."""
        return [column for column in self.texts if column.tokens & words.SYMBOL or not column.labels or symbol]

    def to_load(self, symbol: str | None) -> list[SourceColumn]:
        times = [column for parts in self.possible_times.values() for column in parts.values()]
        rivals = [rival for date in self.possible_times for rival in rivals_of(date, self.dates.found)]
        return [self.price, *times, *rivals, *self.symbol_columns(symbol), *filter(names_kinds, self.texts)]


def choose_cells(
    table: SourceTable, kept: Bools | None, wanted: str | int | None, options: ReadingOptions, in_detail: bool
) -> Cells:
    """Of the rows that are `kept`, or else of all. `in_detail` adds their ends, and takes forecasts among them."""
    dates = find_dates(table, options)
    table = dates.table if kept is None else dates.table.filtered(kept)
    roles = _Roles.of(dates, table, wanted, options)
    price = roles.price
    ends = roles.ends if in_detail else {}
    symbol = options.get("symbol")
    cells = load(table, [*roles.to_load(symbol), *ends.values()])

    names = {column: cells[column] for column in roles.symbol_columns(symbol)}
    rows = None if symbol is None else rows_of_symbol(names, symbol)
    if rows is not None:
        table = table.filtered(rows)
        cells = {column: own.filter(rows) for column, own in cells.items()}

    parts = _agreed_time(roles, cells, options)
    issue, other_times = _other_times(roles, parts)
    titled = is_titled_a_forecast(_titles(table, roles), price, roles.others)
    return Cells(
        name=price.name,
        prices=cells[price],
        times=_cells_of(parts, cells),
        ends=_cells_of(ends, cells),
        is_forecast=forecast_rows(table, roles.others, cells, price, may_mix=in_detail) | titled,
        titled_a_forecast=titled,
        other_times=other_times,
        issues=partial(_issue_cells, table, issue),
        unfiltered_times=partial(_unfiltered_times, dates.table, parts, cells if table is dates.table else None),
        has_symbol=_has_symbol(symbol, rows, price),
        name_cells={c: own for c, own in names.items() if symbol is None and could_be_symbols(c, own)},
        decimal_marks=decimal_marks_beside(dates.columns, price),
        style=_format(table, cells, price, parts, ends),
        sheet=table.sheet,
        other_columns=partial(_possible_keys, table, roles.others, len(cells[price])),
    )


def _agreed_time(roles: _Roles, cells: Loaded, options: ReadingOptions) -> Parts:
    """The columns that give the prices' time, unless another contradicts them."""
    possible = list(roles.possible_times)
    if not possible:
        return {}
    date = possible[0] if options.get("time_column") is not None else first_unrounded(possible, cells)
    for rival in rivals_of(date, roles.dates.found):
        refuse_disagreement({date: cells[date], rival: cells[rival]}, options)
    return roles.possible_times[date]


def _other_times(roles: _Roles, parts: Parts) -> tuple[IssueColumns | None, OtherTimes]:
    if not parts:
        return None, OtherTimes()
    columns = roles.dates.beside_the_issue
    unused = [column for column in columns if column is not roles.price and column not in parts.values()]
    dates = [column for column in unused if not column.names_an_end and holds_times(column, columns)]
    issue = roles.dates.issue or logging_column(dates)
    return issue, OtherTimes(
        issue=None if issue is None else issue.name,
        only_logged=roles.dates.issue is None,
        finer=tuple(column.full_name for column in finer_than(parts, dates, columns)),
        unexplained=tuple(column.full_name for column in dates),
    )


def _titles(table: SourceTable, roles: _Roles) -> list[str]:
    """A header such as `forecast_made` describes the values too, if there is only one column of them."""
    issue = roles.dates.issue
    if issue is None or any(column.numeric or not column.sample for column in roles.others):
        return table.titles
    return [*table.titles, issue.name]


def _has_symbol(symbol: str | None, rows: Bools | None, price: SourceColumn) -> bool:
    if rows is not None:
        return bool(rows.any())
    return symbol is not None and symbol.casefold() in map(str.casefold, price.labels)


def _format(table: SourceTable, cells: Loaded, price: SourceColumn, parts: Parts, ends: Parts) -> CellFormat:
    foreign_header = bool(price.tokens & words.ANY_PRICE - words.ENGLISH_PRICE)
    return CellFormat(
        types=[cells[column].type for column in (price, *parts.values(), *ends.values())],
        time_headers={part: column.time_header for part, column in parts.items()},
        end_headers={part: column.time_header for part, column in ends.items()},
        delimiter=table.delimiter,
        commas_likely=table.delimiter == ";" or (foreign_header and table.delimiter != ","),
    )


def _cells_of(parts: Parts, cells: Loaded) -> TimeParts:
    return {part: cells[column] for part, column in parts.items()}


def _unfiltered_times(whole: SourceTable, parts: Parts, at_hand: Loaded | None) -> TimeParts:
    return _cells_of(parts, at_hand or load(whole, list(parts.values())))


def _issue_cells(table: SourceTable, issue: IssueColumns | None) -> list[IssueCells]:
    if issue is None:
        return []
    cells = load(table, issue.columns)
    return [IssueCells(IssueColumns([parts]).name, _cells_of(parts, cells)) for parts in issue.stamps]


def _possible_keys(table: SourceTable, others: list[SourceColumn], size: int) -> pd.DataFrame:
    """The columns of words or whole numbers, which could tell the rows of one time apart."""
    keys = load(table, [c for c in others if c.sample and (c.whole_numbers or not c.numeric)])
    return pd.DataFrame({c.full_name: as_text(own).to_pylist() for c, own in keys.items()}, range(size))
