"""The options for reading an ambiguous file, and the parts of error messages that name them."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypedDict, cast

from ota_env.basics.errors import InputError, check_choice, check_number

ADJUSTMENTS = ("offset", "min_price")
_CHOICES = {"date_order": ["dmy", "mdy", "ymd"], "decimal": [".", ","], "duplicates": ["first", "last", "mean"]}


class ReadingOptions(TypedDict, total=False):
    """How to read an ambiguous file, and how to adjust its prices. An error names the option that is needed.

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
        negate: Turn the sign of every price, before the offset.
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
    negate: bool | None
    offset: float | None
    min_price: float | None


READ_KEYS = list(ReadingOptions.__annotations__)
NO_COLUMN = "none"


class TableOptions(ReadingOptions, total=False):
    """With the one option of an environment that the reader must know too."""

    issued: str | int | None


def named_issue_column(options: ReadingOptions) -> str | int | None:
    issued = cast(TableOptions, options).get("issued")
    return None if issued == NO_COLUMN else issued


def checked_options(options: ReadingOptions) -> ReadingOptions:
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if name in _CHOICES:
            check_choice(name, value, _CHOICES[name])
        elif name in ADJUSTMENTS:
            given[name] = check_number(name, value)
    if given.get("negate") not in (None, True, False):
        raise InputError(f"negate is {given['negate']!r}; give True or False")
    where = given.get("where", {})
    if not (isinstance(where, Mapping) and all(isinstance(value, str | Real) for value in where.values())):
        raise InputError(f"where is {where!r}; give one value for each column, such as {{'NODE': 'WEST'}}")
    return cast(ReadingOptions, given)


def settle(option: str, hint: str = "") -> str:
    """The end of a message about an ambiguity: the option that settles it, on the command line and in Python."""
    usage = f"--{option.replace('_', '-')} {hint}".rstrip()
    return f"settle it with {usage} ({option}= in Python)"


KEEP_ORDER = f"keep the rows' order and {settle('time_column', 'none')}"


def excerpt(text: object, most: int = 80) -> str:
    """Text from a file as part of one line: a cell may hold many lines, or a whole list."""
    line = " ".join(str(text).split())
    return line if len(line) <= most else f"{line[: most - 3]}..."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def listing(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    shown = ", ".join(map(excerpt, names[:most]))
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown
