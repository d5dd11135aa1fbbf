"""Moving a workbook's stray cells next to its table.

Calamine allocates the whole rectangle around a sheet's cells, and ends the process if that fails. So the empty rows
and columns before a far cell are taken out of the file before calamine sees it.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ota_env.basics.arrays import Ints
from ota_env.basics.errors import InputError
from ota_env.prices.files.compound_file import BLOCK, workbook_blocks

_LARGEST_AREA = 2**25  # cells, which take 1 GiB in calamine
_WORTH_SAVING = 2**14  # cells; a sheet with fewer to save is left as it is
_FEW = 5  # a column with no more cells than this is no part of a table
_WIDEST_GAP = 26
_TAG = re.compile(rb"<((?:[\w.-]+:)?(?:row|(c)))(?=[\s/>])([^>]*)>")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})(\d{1,10})["']""")
# Kinds of record in an .xls.
_END_OF_SHEET = 0x0A
_PASSWORD = 0x2F
_DIMENSIONS = 0x200
_CELL_RECORDS = {0x06, 0xBD, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x206, 0x27E, 0x406}  # each starts with row and column


def compact_xlsx(content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        compacted = {name: _compact_sheet(archive.read(name)) for name in archive.namelist()}
        changed = {name: sheet for name, sheet in compacted.items() if sheet}
        if not changed:
            return content
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as copy:
            for name in dict.fromkeys(archive.namelist()):
                copy.writestr(name, changed.get(name) or archive.read(name))
    return packed.getvalue()


def compact_xls(content: bytes) -> bytes:
    file = np.frombuffer(bytearray(content + bytes(-len(content) % BLOCK)), np.uint8).reshape(-1, BLOCK)
    try:
        blocks = workbook_blocks(file)
    except (LookupError, ValueError, struct.error):
        raise InputError("it is damaged (parts of the workbook are missing); download it again") from None
    stream = bytearray(file[blocks].tobytes())
    at = 0
    cells: list[int] = []
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        body = at + 4
        at = body + size
        if kind == _PASSWORD:
            return content
        if kind == _DIMENSIONS and at <= len(stream):  # calamine reserves what this claims, true or not
            stream[body:at] = bytes(size)
        elif kind in _CELL_RECORDS and size >= 4 and at <= len(stream):
            cells.append(body)
        if cells and (kind == _END_OF_SHEET or at + 4 > len(stream)):
            places = np.frombuffer(stream, np.uint8)[np.add.outer(cells, range(4))]
            rows, columns = places.view("<u2").astype(np.int64).T
            if columns.max() > 255:
                raise InputError("it is damaged (a cell lies beyond the last column, IV); download it again")
            moved = _moved(rows, columns)
            if moved:
                for start, row in zip(cells, moved[0].tolist(), strict=True):
                    struct.pack_into("<H", stream, start, row)
            cells = []
    file[blocks] = np.frombuffer(stream, np.uint8).reshape(-1, BLOCK)
    return file.tobytes()[: len(content)]


def _moved(rows: Ints, columns: Ints) -> tuple[Ints, Ints] | None:
    """The new row and column of each cell, or None if little is saved. A table's columns keep their places."""
    new_rows = np.unique(rows, return_inverse=True)[1]
    used, which, counts = np.unique(columns, return_inverse=True, return_counts=True)
    gaps = np.diff(used, prepend=0)
    table_end = used[counts > _FEW].max(initial=0)
    new_columns = np.where(used > table_end, np.minimum(gaps, _WIDEST_GAP), gaps).cumsum()[which]
    height, width = int(new_rows.max()) + 1, int(new_columns.max()) + 1
    if height * width > _LARGEST_AREA:
        raise InputError(
            f"a sheet spreads over {height:,} rows and {width:,} columns, above the limit of {_LARGEST_AREA:,} cells; "
            "copy the prices to a new workbook"
        )
    saved = (int(rows.max()) + 1) * (int(columns.max()) + 1) - height * width
    return (new_rows, new_columns) if saved > _WORTH_SAVING else None


def _compact_sheet(xml: bytes) -> bytes | None:
    cells = np.fromiter(_cells(xml) if b"sheetData" in xml else (), (np.int64, 4))
    if not len(cells):
        return None
    moved = _moved(cells[:, 2], cells[:, 3])
    if not moved:
        return None
    cells[:, 2], cells[:, 3] = moved
    compact = bytearray()
    done = 0
    for start, end, row, column in cells.tolist():
        compact += b'%s r="%s%d"%s' % (xml[done:start], _letters(column), row + 1, _REFERENCE.sub(b"", xml[start:end]))
        done = end
    return bytes(compact + xml[done:])


def _cells(xml: bytes) -> Iterator[tuple[int, int, int, int]]:
    """For each cell with content: where its attributes start and end, and its row and column from 0."""
    row = column = -1
    for tag in _TAG.finditer(xml):
        reference = _REFERENCE.search(tag[3])  # without one, a row or cell follows the one before
        if not tag[2]:
            row = int(reference[2]) - 1 if reference else row + 1
            column = -1
            continue
        column = _column_number(reference[1]) - 1 if reference else column + 1
        if not tag[3].endswith(b"/"):
            yield tag.start(3), tag.end(3), int(reference[2]) - 1 if reference else row, column


@lru_cache(1024)
def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _letters(column: int) -> bytes:
    return _letters(column // 26 - 1) + bytes([ord("A") + column % 26]) if column >= 0 else b""
