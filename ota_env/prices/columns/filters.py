"""Keeping only some rows: those with given values, or of one symbol."""

import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn, columns_of, find_column
from ota_env.prices.files.table import SourceTable
from ota_env.prices.numbers import as_text
from ota_env.prices.options import listing


class RowFilter:
    """Applies `where` to the tables of one reading. At least one of them must have a matching row."""

    def __init__(self, where: Mapping[str, Any] | None) -> None:
        self._where = {name: str(value).strip() for name, value in (where or {}).items()}
        self._seen: dict[str, set[str]] = {name: set() for name in self._where}
        self._passed = not where

    def rows_of(self, table: SourceTable) -> Bools | None:
        """None stands for all."""
        if not self._where:
            return None
        passing = []
        for name, value in self._where.items():
            cells = as_text(table.load([find_column(columns_of(table), name, "for --where").index])[0])
            texts = pc.unique(cells).to_pylist()
            self._seen[name].update(texts)
            fitting = pa.array([text for text in texts if _same(text, value)], pa.string())
            passing.append(pc.is_in(cells, fitting).to_numpy(zero_copy_only=False))
        rows = np.all(passing, axis=0)
        self._passed |= bool(rows.any())
        return rows

    def refuse_if_none_passed(self) -> None:
        if self._passed:
            return
        for name, value in self._where.items():
            if not any(_same(text, value) for text in self._seen[name]):
                raise InputError(f"no row has {name}={value}; give --where one of {listing(sorted(self._seen[name]))}")
        wanted = " and ".join(map("{}={}".format, self._where, self._where.values()))
        raise InputError(f"no row has {wanted} together; change one --where")


def _same(text: str, value: str) -> bool:
    with suppress(ArithmeticError):
        if Decimal(text) == Decimal(value):
            return True
    return text.casefold() == value.casefold()


def names_in(column: SourceColumn, cells: pa.Array) -> set[str]:
    return set(as_text(pc.unique(cells)).to_pylist()) - {"", *column.labels}


def could_be_symbols(column: SourceColumn, cells: pa.Array) -> bool:
    names = names_in(column, cells)
    tickers = column.tokens & words.SYMBOL or all(re.fullmatch(r"[A-Z][-A-Z\d/._]+", name) for name in names)
    return bool(names and tickers)


def rows_of_symbol(columns: dict[SourceColumn, pa.Array], symbol: str) -> Bools | None:
    """None if the table names no symbols."""
    for column, cells in columns.items():
        if symbol.lower() in map(str.lower, names_in(column, cells)):
            return pc.equal(pc.utf8_lower(as_text(cells)), symbol.lower()).to_numpy(zero_copy_only=False)
    others = [cells for column, cells in columns.items() if could_be_symbols(column, cells)]
    return np.zeros(len(others[0]), bool) if others else None
