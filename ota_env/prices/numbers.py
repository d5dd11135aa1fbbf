"""Cells as text, and as numbers with decimal commas, thousands marks or currency signs."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.prices.options import settle
from ota_env.prices.vocabulary import CURRENCIES, MISSING

_SPACE = " \t\u00a0\u202f\u2009"
_SIGN = r"[A-Z]{0,3}[$€£¥₹₽₩₺₿₪₫฿¢円元￥]|zł|Kč|kr\.?|Ft|Fr\.?|руб\.?"
_BEFORE = f"(?:{_SIGN}|{CURRENCIES.replace(' ', '|')})"  # not any letters, or the label VIC1 would be a number
_AFTER = f"(?:(?:{_SIGN}|[A-Z]{{3,4}})(?:/[kM]Wh)?)"
_AROUND = rf"^[{_SPACE}]*(?P<sign>[-+−(]?)(?P<before>{_BEFORE}?)[{_SPACE}]*(?P<minus>[-+−]?)"
_NUMBER = (
    _AROUND + rf"(?P<digits>[.,]?\d(?:[\d.,'’{_SPACE}]*\d)?\.?(?:[eE][-+]?\d+)?)[{_SPACE}]*(?P<after>{_AFTER}?)\)?$"
)
_SHAPE = re.compile(_NUMBER)
# A mark is surely decimal where it cannot separate thousands, or where the other mark does.
_PROOF = {
    mark: rf"[{mark}](\d{{1,2}}|\d{{4,}}|\d+[eE].*)$"
    rf"|(^0?|\d{{4}}|[{other}'’{_SPACE}]\d+)[{mark}]\d+$|[{other}]\d{{3}}[{other}]"
    for mark, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    if cell.isascii() and cell.replace(".", "", 1).isdecimal():
        return True
    found = _SHAPE.match(cell)
    return found is not None and not re.match(r"\d+\. ?\d{1,2}\. ?\d|\d{8} \d", found["digits"])


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def trimmed(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim(pc.fill_null(cells, ""), _SPACE + "\"'=")


def as_text(cells: pa.Array) -> pa.Array:
    return trimmed(pc.cast(cells, pa.string()))


def missing(cells: pa.Array) -> Bools:
    return pc.is_in(pc.utf8_lower(cells), pa.array(MISSING)).to_numpy(zero_copy_only=False)


def matching(cells: pa.Array, pattern: str) -> Bools:
    return pc.fill_null(pc.match_substring_regex(cells, pattern), False).to_numpy(zero_copy_only=False)


def proven_marks(cells: pa.Array) -> list[str]:
    """The decimal marks that these cells prove."""
    digits = pc.struct_field(pc.extract_regex(cells, _NUMBER), "digits")
    return [mark for mark, proof in _PROOF.items() if matching(digits, proof).any()]


def parse_prices(
    cells: pa.Array, decimal: str | None, neighbours: list[str], commas_likely: bool
) -> tuple[Floats, Bools, str]:
    """The prices (NaN where there is none), the cells that hold something else, and the decimal mark.

    `neighbours` are the marks that the file's other columns prove. With `commas_likely`, 1.234 may be a thousand.
    """
    if not pa.types.is_string(cells.type):
        prices = pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return prices, np.isinf(prices), "."
    if decimal == "." or (decimal is None and not commas_likely and "," not in neighbours):
        with suppress(pa.ArrowInvalid):
            return parse_prices(pc.cast(cells, pa.float64()), decimal, neighbours, commas_likely)
    cells = trimmed(cells)
    parts = pc.extract_regex(cells, _NUMBER)
    sign, before, minus, digits, after = (pc.struct_field(parts, index) for index in range(5))
    units = set(pc.unique(pc.binary_join_element_wise(before, after, "")).to_pylist()) - {"", None}
    if len(units) > 1:
        raise InputError(f"the prices are in several currencies ({', '.join(sorted(units))}); convert them to one")
    decimal = decimal or _decimal_mark(digits, neighbours, commas_likely)
    grouping = f"[{',' if decimal == '.' else '.'}'’{_SPACE}]"
    valid = matching(
        digits, rf"^(\d*|[1-9]\d{{0,2}}({grouping}\d{{2,3}})*{grouping}\d{{3}})([{decimal}]\d*)?([eE][-+]?\d+)?$"
    )
    valid = valid & (matching(cells, r"^\(") == matching(cells, r"\)$"))
    bare = pc.replace_substring(pc.replace_substring_regex(digits, grouping, ""), decimal, ".")
    prices = pc.cast(pc.if_else(valid, bare, None), pa.float64()).to_numpy(zero_copy_only=False)
    negative = matching(pc.binary_join_element_wise(sign, minus, ""), "[-−(]")
    return np.where(negative, -prices, prices), (~valid & ~missing(cells)) | np.isinf(prices), decimal


def _decimal_mark(digits: pa.Array, neighbours: list[str], commas_likely: bool) -> str:
    proofs = {mark: matching(digits, proof) for mark, proof in _PROOF.items()}
    proven = [mark for mark, where in proofs.items() if where.any()]
    if len(proven) == 2:
        one, other = (digits[int(where.argmax())].as_py() for where in proofs.values())
        raise InputError(f"the prices mix decimal points ({one}) and decimal commas ({other}); make them alike")
    if proven or len(neighbours) == 1:
        return (proven or neighbours)[0]
    doubtful = matching(digits, "[.,]" if commas_likely or neighbours else ",")
    if doubtful.any():
        example = digits[int(doubtful.argmax())].as_py()
        raise InputError(f"{example} could have a decimal mark or a thousands mark; {settle('decimal', '. or ,')}")
    return "."
