"""What a user can say about a file that does not speak for itself."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, TypedDict

from ota_env.basics.errors import InputError, check_choice, check_number

ADJUSTMENTS = ("offset", "min_price")


class ReadingOptions(TypedDict, total=False):
    """What settles an ambiguous file, where the error names the one that is needed, and what adjusts its prices.

    Attributes:
        time_column: The time column, or `"none"` to keep the order of the rows.
        symbol: One of several symbols.
        where: Keep only the rows with these values, such as `{"NODE": "WEST", "TYPE": "LMP"}`.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`.
        decimal: The decimal mark, `"."` or `","`.
        duplicates: Which of several prices for one time to keep: `"first"`, `"last"` or `"mean"`.
        timezone: The zone of times that name none; UTC unless given.
        sheet: The sheet of a workbook, or the list of a JSON file.
        text_encoding: The file's encoding, such as `"cp1250"`.
        every: Thin to the first price of each period, such as `"5min"`, or to every n-th price.
        offset: Added to every price, such as a fee.
        min_price: Prices below this, after the offset, are raised to it.
    """

    time_column: str | int | None
    symbol: str | None
    where: Mapping[str, Any] | None
    date_order: str | None
    decimal: str | None
    duplicates: str | None
    timezone: str | None
    sheet: str | None
    text_encoding: str | None
    every: Any
    offset: float | None
    min_price: float | None


@dataclass(frozen=True)
class ReadOptions:
    """`ReadingOptions`, checked."""

    time_column: str | int | None = None
    symbol: str | None = None
    where: Mapping[str, Any] | None = None
    date_order: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    timezone: str | None = None
    sheet: str | None = None
    text_encoding: str | None = None
    every: Any = None
    offset: float | None = None
    min_price: float | None = None

    def __post_init__(self) -> None:
        allowed = {"date_order": ["dmy", "mdy", "ymd"], "decimal": [".", ","], "duplicates": ["first", "last", "mean"]}
        for name, choices in allowed.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        if self.where is not None and not (
            isinstance(self.where, Mapping) and all(isinstance(v, str | Real) for v in self.where.values())
        ):
            raise InputError(f"where is {self.where!r}; give one value for each column, such as {{'NODE': 'WEST'}}")
        for name in ADJUSTMENTS:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_number(name, getattr(self, name)))


READ_KEYS = [field.name for field in fields(ReadOptions)]


def settle(option: str, hint: str = "") -> str:
    """The end of a message about an ambiguity: the option that settles it, on the command line and in Python."""
    return f"settle it with --{option.replace('_', '-')}{' ' * bool(hint)}{hint} ({option}= in Python)"


def listing(names: Iterable[str], most: int = 12) -> str:
    names = [" ".join(name.split()) for name in names]  # a header may have several lines, and a message has one
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
