"""Whether a column of names holds several symbols, or only labels the parts of one series."""

import re

import numpy as np
import pandas as pd

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.filters import names_in
from ota_env.prices.columns.selection import Cells
from ota_env.prices.numbers import as_text
from ota_env.prices.options import excerpt, listing, settle

_DAY = pd.Timedelta("1D")
_SHORTEST_BAND = pd.Timedelta("15min")


def may_be_labels(parts: list[Cells]) -> set[str]:
    """The columns whose header, such as `name`, leaves open what they hold. Symbols in any other are refused."""
    if len(_symbols(parts, set())) < 2:
        return set()
    columns = [column for part in parts for column in part.name_cells]
    vague = {c.full_name for c in columns if c.tokens & words.SYMBOL <= words.ANY_NAME and parts[0].times}
    _refuse_symbols(parts, vague, "")
    return vague


def refuse_unless_labels(parts: list[Cells], headers: set[str], prices: pd.Series) -> None:
    """`prices` has a row for each row of the parts."""
    labels = set()
    remedy = ""
    for header in sorted(headers):
        names = np.concatenate([_names_under(header, part) for part in parts])
        rows = pd.DataFrame({"time": prices.index, "name": names, "price": prices.to_numpy()}).dropna()
        rows = rows.drop_duplicates(["time", "name"]).sort_values("time")
        if rows["name"].nunique() > 1 and rows["time"].is_unique:
            if all(map(_names_a_time, rows["name"].unique())) or _are_bands(rows):
                labels.add(header)
            else:
                remedy = f"if all rows are one series, delete the column {excerpt(header)!r}, and otherwise "
    _refuse_symbols(parts, labels, remedy)


def _symbols(parts: list[Cells], ignored: set[str]) -> set[str]:
    symbols: set[str] = set()
    for part in parts:
        found = [names_in(c, cells) for c, cells in part.name_cells.items() if c.full_name not in ignored]
        symbols |= max(found, key=len, default=set())
    return symbols


def _refuse_symbols(parts: list[Cells], ignored: set[str], remedy: str) -> None:
    symbols = _symbols(parts, ignored)
    if len(symbols) > 1:
        raise InputError(f"it holds several symbols ({listing(sorted(symbols))}); {remedy}{settle('symbol', 'NAME')}")


def _names_under(header: str, part: Cells) -> np.ndarray:
    cells = next((cells for column, cells in part.name_cells.items() if column.full_name == header), None)
    return np.full(len(part.prices), "") if cells is None else as_text(cells).to_numpy(zero_copy_only=False)


def _names_a_time(name: str) -> bool:
    """Such as 06-07, Hour 7, Jan_1 or off-peak."""
    found = re.findall(r"[^\W\d_]+", words.spaced(name))
    return all(word in words.TIME_OF_USE or words.month_number(word) for word in found)


def _are_bands(rows: pd.DataFrame) -> bool:
    """Whether the names take turns by a daily timetable, unlike ticks, or symbols that follow each other."""
    times = pd.DatetimeIndex(rows["time"])
    turns = times[(rows["name"] != rows["name"].shift()).to_numpy()]
    lengths = turns[1:] - turns[:-1]
    if (turns[1:] != turns[1:].floor("5min")).any() or not _SHORTEST_BAND <= lengths.median() < _DAY:
        return False
    count = rows["name"].nunique()
    fixed_prices = len(rows.drop_duplicates(["name", "price"])) <= max(count, len(rows) // 2)
    come_back_daily = len(turns) >= 2 * count and (turns + _DAY).isin(turns).mean() >= 1 / 3
    return bool(fixed_prices or (come_back_daily and len(rows) >= 2 * len(turns)))
