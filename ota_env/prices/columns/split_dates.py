"""Dates that are spread over columns for the year, the month and the day."""

import re
from dataclasses import replace
from itertools import takewhile

import pyarrow as pa
import pyarrow.compute as pc

from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn
from ota_env.prices.files.table import SourceTable
from ota_env.prices.numbers import as_text

_SHAPES = (r"(19|20)\d\d", r"0?[1-9]|1[0-2]", r"0?[1-9]|[12]\d|3[01]")


def join_split_date(table: SourceTable, columns: list[SourceColumn]) -> SourceTable:
    """The table with the whole date in the year's column and the other parts emptied, if it has such columns."""
    named = ([c.index for c in columns if words.plain(c.full_name) in spellings] for spellings in words.DATE_PARTS)
    parts = [found[0] for found in takewhile(bool, named)]
    if not any(table.labels) and len(columns) > 3 and all(map(_has_shape, columns, _SHAPES)):
        parts = [0, 1, 2]
    if len(parts) < 2:
        return table

    def joined(cells: dict[int, pa.Array], index: int) -> pa.Array:
        if index != parts[0]:
            return pa.nulls(len(cells[index]), pa.string()) if index in parts else cells[index]
        year, month, *day = (as_text(cells[part]) for part in parts)
        return pc.binary_join_element_wise(year, month, day[0] if day else "01", "-")

    def load(chosen: list[int]) -> list[pa.Array]:
        needed = sorted({*chosen, *parts})
        cells = dict(zip(needed, table.load(needed), strict=True))
        return [joined(cells, index) for index in chosen]

    labels = list(table.labels)
    labels[parts[0]] = [" + ".join(columns[part].full_name for part in parts)]
    head = [joined(dict(enumerate(table.head)), index) for index in range(len(labels))]
    return replace(table, labels=labels, head=head, load=load)


def _has_shape(column: SourceColumn, shape: str) -> bool:
    """Whether all cells match, except perhaps a footer."""
    return sum(bool(re.fullmatch(shape, cell)) for cell in column.sample) >= max(len(column.sample) - 1, 2)
