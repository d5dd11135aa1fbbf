"""A column as its header and first cells show it, and finding one by name."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.files.table import Grid
from ota_env.prices.numbers import as_text, is_number
from ota_env.prices.options import listing
from ota_env.prices.times.text_dates import look_like_dates

PRICE_WORDS = words.CLOSE | words.LAST | words.PRICE
OTHER_WORDS = words.NOT_A_PRICE | words.OPENING | words.EXTREME


@dataclass(eq=False)
class Column:
    index: int
    labels: list[str]
    sample: list[str]
    head: pa.Array
    """The first cells with the missing ones, so that rows line up."""

    @cached_property
    def tokens(self) -> frozenset[str]:
        known = [t for t in map(words.tokens, self.labels) if t & (PRICE_WORDS | OTHER_WORDS | words.TIME)]
        return frozenset().union(*(known or map(words.tokens, self.labels)))

    @property
    def name(self) -> str:
        known = words.TIME if self.dated else PRICE_WORDS | OTHER_WORDS
        return next(
            (label for label in self.labels if words.tokens(label) & known),
            self.labels[-1] if self.labels else str(self.index),
        )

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
        return bool(texts and 2 * look_like_dates(pa.array(texts, pa.string())).sum() > len(self.sample[:20]))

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


def columns_of(grid: Grid) -> list[Column]:
    return [Column(i, *parts) for i, parts in enumerate(zip(grid.labels, grid.samples, grid.head, strict=True))]


def named(columns: list[Column], wanted: str | int) -> list[Column]:
    """The columns with this header, or the one at this place."""
    text = str(wanted).strip()
    for spell in (str, words.plain):
        if found := [c for c in columns if spell(text) in map(spell, [*c.labels, c.full_name])]:
            return found
    return [columns[int(text)]] if text.isdecimal() and int(text) < len(columns) else []


def worded(columns: list[Column], wanted: str | int) -> list[Column]:
    """The columns whose header has all these words."""
    parts = re.findall(r"[^\W_]+", words.spaced(str(wanted)))
    patterns = [rf"(?<![a-z\d]){part}(?![a-z\d])" for part in parts if not str(wanted).isdecimal()]
    return [c for c in columns if patterns and all(re.search(p, words.spaced(c.full_name)) for p in patterns)]


def one_named(columns: list[Column], wanted: str | int, option: str) -> Column:
    if found := named(columns, wanted):
        return found[0]
    if len(found := worded(columns, wanted)) > 1:
        raise InputError(f"several columns have {wanted!r} in their name; choose one of {names(found)} {option}")
    if not found:
        raise InputError(f"there is no column {wanted!r}; choose one of {names(columns)} {option}")
    return found[0]


def names(columns: list[Column]) -> str:
    repeated = len({column.full_name for column in columns}) < len(columns)
    return listing((f"{c.index} for {c.full_name}" if repeated else c.full_name for c in columns), 45)
