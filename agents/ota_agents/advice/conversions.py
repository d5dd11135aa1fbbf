"""Past conversions, from `--sold` or from a small file."""

import csv
import io
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ota_agents.advice.clock import Clock, is_bare_date
from ota_env.basics.errors import InputError, check_number

FORMS = "write AMOUNT@PRICE or AMOUNT@PRICE@DATE, such as 250@103.5, 25%@103.5@2025-03-04, or name a CSV file"
_COLUMNS = {"amount": "units", "quantity": "units", "share": "share", "percent": "%", "percentage": "%"}
_CLEARLY_A_SHARE = 100  # of an amount this large, nobody converts less than 1


class Conversion(NamedTuple):
    share: float
    price: float
    time: pd.Timestamp | None
    whole_day: bool
    """Whether only the date is given. The time is then the day's last moment."""


def read_conversions(given: list[str], amount: float | None, clock: Clock) -> list[Conversion]:
    found = []
    for text in given:
        parts = text.split("@")
        if Path(text).is_file():
            found += _from_file(Path(text), amount, clock)
        elif len(parts) in (2, 3):
            size, price, *when = parts
            found.append(_conversion(f"the past conversion {text}", size, price, "".join(when), amount, clock))
        else:
            raise InputError(f"the past conversion {text!r} has the wrong form; {FORMS}")
    total = sum(conversion.share for conversion in found)
    if total > 1 + 1e-4:  # printed amounts are rounded
        raise InputError(f"the past conversions add up to {total:.2%} of the whole; check them, and --amount")
    return [conversion._replace(share=conversion.share / max(total, 1.0)) for conversion in found]


def _from_file(path: Path, amount: float | None, clock: Clock) -> list[Conversion]:
    content = path.read_bytes()
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig").strip()
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter)
        rows = [[cell.strip() for cell in row] for row in reader]
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is not CSV in UTF-8 ({error}); save it as that") from None
    header = [name.lower() for name in rows[0]] if rows else []
    sizes = [name for name in header if name in _COLUMNS]
    dates = [name for name in header if name in ("date", "time")]
    if len(sizes) != 1 or header.count("price") != 1:
        raise InputError(
            f"{path} has the columns {header}; it needs price, one of amount, share and percent, and may have date"
        )
    found = []
    for line, row in enumerate(rows[1:], 2):
        if not any(row):
            continue
        if len(row) != len(header):
            raise InputError(
                f"{path}, line {line} has {len(row)} cells, not {len(header)}; write numbers such as 1234.5"
            )
        cells = dict(zip(header, row, strict=True))
        size = cells[sizes[0]]
        if re.search(r"[\d.]$", size):
            size += _COLUMNS[sizes[0]]
        when = " ".join(cells[name] for name in sorted(dates))
        found.append(_conversion(f"{path}, line {line}", size, cells["price"], when, amount, clock))
    return found


def _conversion(where: str, size: str, price: str, when: str, amount: float | None, clock: Clock) -> Conversion:
    try:
        time = clock.read("the date", when.strip(), day_ends=True) if when.strip() else None
        whole_day = time is not None and is_bare_date(when)
        return Conversion(_share(size.strip(), amount), check_number("the price", price), time, whole_day)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _share(size: str, amount: float | None) -> float:
    written = re.fullmatch(r"(.*[\d.])\s*(%|[^\W\d]*)", size)
    value = check_number("the amount", written[1] if written else size, 0)
    unit = written[2] if written else ""
    if re.fullmatch(r"k|m|mm|mn|mio|b|bn|thousands?|millions?|billions?", unit, re.IGNORECASE):
        raise InputError(f"{size} may be a multiple or a unit; write the number out")
    if unit in ("%", "share"):
        return value / 100 if unit == "%" else value
    if amount is None:
        if unit or value > 1:
            raise InputError(f"{value:g} is an amount, so the whole must be known; give --amount, or write a share")
        return value
    if unit or not 0 < value < 1 or amount == 1:
        return value / amount
    if amount < _CLEARLY_A_SHARE:
        raise InputError(
            f"{value:g} may be a share or an amount; write {value:g}units for an amount, or {100 * value:g}%"
        )
    warnings.warn(
        f"{value:g} is taken as a share, {value * amount:g} of {amount:g}; for an amount write {value:g}units",
        stacklevel=1,
    )
    return value
