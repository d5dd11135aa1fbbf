"""Where the workbook lies in an .xls, which is a small file system of chained sectors (MS-CFB)."""

import math
import struct

import numpy as np

from ota_env.basics.arrays import Ints

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
BLOCK = 64  # the bytes of a mini sector; a full sector is 8 or 64 such blocks
_SMALLEST_STREAM = 4096  # a smaller stream lies in mini sectors, within the root's own stream


def workbook_blocks(file: np.ndarray) -> Ints:
    """Which blocks hold the workbook, given the file's bytes with a row for each block. Damage raises an error."""
    header = file[:8].ravel().view("<i4")
    size = {9: 8, 12: 64}[file[0, 30]]
    first_directory, first_mini_table, next_index = header[[12, 15, 17]].tolist()

    def blocks(sectors: list[int]) -> Ints:
        every = ((np.array(sectors, np.int64)[:, None] + 1) * size + np.arange(size)).ravel()  # after the header
        return every[every < len(file)]

    def numbers(sectors: list[int]) -> list[int]:
        return file[blocks(sectors)].ravel().view("<i4").tolist()

    index = header[19:].tolist()  # the sectors of the table that gives each sector's successor
    while next_index >= 0 and len(index) < len(file):
        *more, next_index = numbers([next_index])
        index += more
    table = numbers([sector for sector in index if sector >= 0][: len(file) // size])
    entries = list(struct.iter_unpack("<64s52xiI4x", file[blocks(_chain(table, first_directory))].tobytes()))
    streams = {name.decode("utf-16-le", "replace").partition("\0")[0].lower(): rest for name, *rest in entries[::-1]}
    stream = streams.get("workbook") or streams.get("book")
    if not stream:  # as in an .xlsx that has a password
        return blocks([])
    first, length = stream
    if length >= _SMALLEST_STREAM:
        return blocks(_chain(table, first))[: math.ceil(length / BLOCK)]
    return blocks(_chain(table, entries[0][1]))[_chain(numbers(_chain(table, first_mini_table)), first)]


def _chain(table: list[int], sector: int) -> list[int]:
    sectors: list[int] = []
    while sector >= 0:
        if len(sectors) > len(table):
            raise ValueError("its sectors form a loop")
        sectors.append(sector)
        sector = table[sector]
    return sectors
