"""Dates that are spread over columns for the year, the month and the day."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ota_env.prices import vocabulary as words
from ota_env.prices.files.table import Table
from ota_env.prices.numbers import as_text

_SHAPES = (r"(19|20)\d\d", r"0?[1-9]|1[0-2]", r"0?[1-9]|[12]\d|3[01]")


def join_split_date(table: Table) -> Table:
    """The table with the whole date in the year's column and the other parts emptied, if it has such columns."""
    names = [words.plain(" ".join(labels)) for labels in table.labels]
    parts: list[int] = []
    for spellings in words.DATE_PARTS:
        found = [index for index, name in enumerate(names) if name in spellings]
        if not found:
            break
        parts.append(found[0])
    if not any(names) and len(names) > 3 and all(map(_has_shape, table.samples, _SHAPES)):
        parts = [0, 1, 2]
    if len(parts) < 2:
        return table

    def joined(columns: dict[int, pa.Array], index: int) -> pa.Array:
        if index != parts[0]:
            return pa.nulls(len(columns[index]), pa.string()) if index in parts else columns[index]
        year, month, *day = (as_text(columns[part]) for part in parts)
        return pc.binary_join_element_wise(year, month, day[0] if day else "01", "-")

    def load(chosen: list[int]) -> list[pa.Array]:
        needed = sorted({*chosen, *parts})
        columns = dict(zip(needed, table.load(needed), strict=True))
        return [joined(columns, index) for index in chosen]

    labels = list(table.labels)
    labels[parts[0]] = [" + ".join(" ".join(table.labels[part]) or str(part) for part in parts)]
    head = [joined(dict(enumerate(table.head)), index) for index in range(len(labels))]
    return replace(table, labels=labels, head=head, load=load)


def _has_shape(cells: list[str], shape: str) -> bool:
    """Whether all cells match, except perhaps a footer."""
    return sum(bool(re.fullmatch(shape, cell)) for cell in cells) >= max(len(cells) - 1, 2)
