"""A column's header and first cells, and finding a column by name."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.files.table import Table
from ota_env.prices.numbers import as_text, is_number, proven_marks
from ota_env.prices.options import listing
from ota_env.prices.times.text_dates import look_like_dates


@dataclass(eq=False)
class Column:
    index: int
    labels: list[str]
    sample: list[str]
    head: pa.Array
    """The first cells with the missing ones, so that rows line up."""

    @cached_property
    def tokens(self) -> frozenset[str]:
        known = [t for t in map(words.tokens, self.labels) if t & (words.ANY_PRICE | words.OTHER_FIELD | words.TIME)]
        return frozenset().union(*(known or map(words.tokens, self.labels)))

    @cached_property
    def all_tokens(self) -> frozenset[str]:
        """The words of every header row, whereas `tokens` leaves out rows such as a ticker's."""
        return frozenset().union(*map(words.tokens, self.labels))

    @property
    def name(self) -> str:
        known = words.TIME if self.dated else words.ANY_PRICE | words.OTHER_FIELD
        fallback = self.labels[-1] if self.labels else str(self.index)
        return next((label for label in self.labels if words.tokens(label) & known), fallback)

    @property
    def full_name(self) -> str:
        return " ".join(self.labels) or str(self.index)

    def mostly(self, test: Callable[[str], Any]) -> bool:
        return 2 * sum(map(bool, map(test, self.sample))) > len(self.sample)

    @cached_property
    def texts(self) -> list[str]:
        return as_text(self.head).to_pylist()

    @cached_property
    def dated(self) -> bool:
        texts = [cell for cell in self.sample[:20] if not is_number(cell)]
        return bool(texts and 2 * look_like_dates(texts).sum() > len(self.sample[:20]))

    @cached_property
    def numeric(self) -> bool:
        return self.mostly(is_number) and not self.dated

    @cached_property
    def whole(self) -> bool:
        return self.numeric and all(re.fullmatch(r"\d+([.,]0+)?", cell) or not is_number(cell) for cell in self.sample)

    @cached_property
    def counts_rows(self) -> bool:
        numbers = [int(cell) for cell in self.sample if cell.isdecimal()]
        return len(numbers) == len(self.sample) > 1 and set(np.diff(numbers).tolist()) in ({1}, {-1})


def columns_of(table: Table) -> list[Column]:
    return [Column(i, *parts) for i, parts in enumerate(zip(table.labels, table.samples, table.head, strict=True))]


def with_name(columns: list[Column], wanted: str | int) -> list[Column]:
    """The columns with this header, or the one at this place."""
    text = str(wanted).strip()
    for spell in (str, words.plain):
        if found := [c for c in columns if spell(text) in map(spell, [*c.labels, c.full_name])]:
            return found
    return [columns[int(text)]] if text.isdecimal() and int(text) < len(columns) else []


def with_words(columns: list[Column], wanted: str | int) -> list[Column]:
    """The columns whose header has all these words."""
    parts = re.findall(r"[^\W_]+", words.spaced(str(wanted)))
    patterns = [rf"(?<![a-z\d]){part}(?![a-z\d])" for part in parts if not str(wanted).isdecimal()]
    return [c for c in columns if patterns and all(re.search(p, words.spaced(c.full_name)) for p in patterns)]


def find_column(columns: list[Column], wanted: str | int, option: str) -> Column:
    if found := with_name(columns, wanted):
        return found[0]
    if len(found := with_words(columns, wanted)) > 1:
        raise InputError(f"several columns have {wanted!r} in their name; choose one of {list_names(found)} {option}")
    if not found:
        raise InputError(f"there is no column {wanted!r}; choose one of {list_names(columns)} {option}")
    return found[0]


def decimal_marks_beside(columns: list[Column], price: Column) -> list[str]:
    cells = [cell for column in columns if column.numeric and column is not price for cell in column.sample]
    return proven_marks(pa.array(cells, pa.string()))


def list_names(columns: list[Column]) -> str:
    repeated = len({column.full_name for column in columns}) < len(columns)
    return listing((f"{c.index} for {c.full_name}" if repeated else c.full_name for c in columns), 45)
