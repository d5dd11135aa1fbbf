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
from ota_env.prices.files.table import SourceTable
from ota_env.prices.numbers import as_text, is_missing, is_number, proven_marks
from ota_env.prices.options import listing
from ota_env.prices.times.text_dates import look_like_dates
from ota_env.prices.times.zones import zone_in_header


@dataclass(eq=False)
class SourceColumn:
    index: int
    labels: list[str]
    """Its cell in every header row that has one."""
    head: pa.Array
    """The first cells."""

    @cached_property
    def texts(self) -> list[str]:
        return as_text(self.head).to_pylist()

    @cached_property
    def sample(self) -> list[str]:
        """The first cells without the missing ones."""
        return [cell for cell in self.texts if not is_missing(cell)]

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

    @property
    def time_header(self) -> str:
        """Its name, with any lower header rows that name a zone or an interval's end."""
        below = self.labels[self.labels.index(self.name) + 1 :] if self.labels else []
        return " ".join(
            [self.name, *(text for text in below if zone_in_header(text) or words.tokens(text) & words.END)]
        )

    @property
    def in_utc(self) -> bool:
        return zone_in_header(self.time_header) == "UTC"

    @property
    def names_an_end(self) -> bool:
        return bool(self.tokens & words.END and not self.tokens & words.BEGINNING)

    def mostly(self, test: Callable[[str], Any]) -> bool:
        return 2 * sum(map(bool, map(test, self.sample))) > len(self.sample)

    @cached_property
    def dated(self) -> bool:
        texts = [cell for cell in self.sample[:20] if not is_number(cell)]
        return bool(texts and 2 * look_like_dates(texts).sum() > len(self.sample[:20]))

    @cached_property
    def numeric(self) -> bool:
        return self.mostly(is_number) and not self.dated

    @cached_property
    def whole_numbers(self) -> bool:
        return self.numeric and all(re.fullmatch(r"\d+([.,]0+)?", cell) for cell in self.sample if is_number(cell))

    @cached_property
    def integers(self) -> list[int]:
        return [int(cell) for cell in self.sample if cell.isdecimal()]

    @cached_property
    def counts_rows(self) -> bool:
        return len(self.integers) == len(self.sample) > 1 and set(np.diff(self.integers).tolist()) in ({1}, {-1})


def columns_of(table: SourceTable) -> list[SourceColumn]:
    return [SourceColumn(i, *parts) for i, parts in enumerate(zip(table.labels, table.head, strict=True))]


def load(table: SourceTable, columns: list[SourceColumn]) -> dict[SourceColumn, pa.Array]:
    """All cells of these columns, in one pass over the file."""
    distinct = list(dict.fromkeys(columns))
    return dict(zip(distinct, table.load([column.index for column in distinct]) if distinct else [], strict=True))


def with_name(columns: list[SourceColumn], wanted: str | int) -> list[SourceColumn]:
    """The columns with this header, or the one at this place."""
    text = str(wanted).strip()
    for spell in (str, words.plain):
        found = [c for c in columns if spell(text) in map(spell, [*c.labels, c.full_name])]
        if found:
            return found
    return [columns[int(text)]] if text.isdecimal() and int(text) < len(columns) else []


def with_words(columns: list[SourceColumn], wanted: str | int) -> list[SourceColumn]:
    """The columns whose header has all these words."""
    parts = re.findall(r"[^\W_]+", words.spaced(str(wanted)))
    patterns = [rf"(?<![a-z\d]){part}(?![a-z\d])" for part in parts if not str(wanted).isdecimal()]
    return [c for c in columns if patterns and all(re.search(p, words.spaced(c.full_name)) for p in patterns)]


def find_column(columns: list[SourceColumn], wanted: str | int, option: str) -> SourceColumn:
    found = with_name(columns, wanted)
    if found:
        return found[0]
    found = with_words(columns, wanted)
    if len(found) > 1:
        raise InputError(f"several columns have {wanted!r} in their name; choose one of {list_names(found)} {option}")
    if not found:
        raise InputError(f"there is no column {wanted!r}; choose one of {list_names(columns)} {option}")
    return found[0]


def decimal_marks_beside(columns: list[SourceColumn], price: SourceColumn) -> list[str]:
    cells = [cell for column in columns if column.numeric and column is not price for cell in column.sample]
    return proven_marks(pa.array(cells, pa.string()))


def list_names(columns: list[SourceColumn]) -> str:
    repeated = len({column.full_name for column in columns}) < len(columns)
    return listing((f"{c.index} for {c.full_name}" if repeated else c.full_name for c in columns), 45)
