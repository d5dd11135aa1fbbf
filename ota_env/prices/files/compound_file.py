"""Where the workbook lies in an .xls, which is a small file system of chained sectors (MS-CFB)."""

import struct

import numpy as np

from ota_env.basics.arrays import Ints

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_MINI_SECTOR, _SMALLEST_STREAM = 64, 4096  # a smaller stream lies in mini sectors, within the root's own stream


def workbook_offsets(content: bytes) -> Ints:
    """The offset in the file of each byte of the workbook's stream. Damage raises a ValueError or a LookupError."""
    file = np.frombuffer(content, np.uint8)
    header = file[:512].view("<i4")
    size = {9: 512, 12: 4096}[content[30]]
    first_directory, first_mini_table, next_index = header[[12, 15, 17]].tolist()

    def offsets(sectors: list[int]) -> Ints:
        every = _spans(sectors, size) + size  # the header comes first
        return every[every < len(file)]

    index, seen = header[19:].tolist(), set()  # the sectors of the table that chains all others
    while next_index >= 0 and next_index not in seen:
        seen.add(next_index)
        *more, next_index = file[offsets([next_index])].view("<i4").tolist()
        index += more
    table = file[offsets([sector for sector in index if sector >= 0][: len(file) // size])].view("<i4")
    directory = file[offsets(_chain(table, first_directory))].tobytes()
    entries = list(struct.iter_unpack("<64s52xiI4x", directory[: len(directory) // 128 * 128]))
    streams = {name.decode("utf-16-le", "replace").partition("\0")[0].lower(): rest for name, *rest in entries[::-1]}
    if not (stream := streams.get("workbook") or streams.get("book")):  # as in an .xlsx that has a password
        return offsets([])
    first, length = stream
    if length >= _SMALLEST_STREAM:
        return offsets(_chain(table, first))[:length]
    mini_table = file[offsets(_chain(table, first_mini_table))].view("<i4")
    return offsets(_chain(table, entries[0][1]))[_spans(_chain(mini_table, first), _MINI_SECTOR)[:length]]


def _chain(table: np.ndarray, sector: int) -> list[int]:
    sectors: list[int] = []
    while sector >= 0:
        if len(sectors) > len(table):
            raise ValueError("its sectors form a loop")
        sectors.append(sector)
        sector = int(table[sector])
    return sectors


def _spans(sectors: list[int], size: int) -> Ints:
    return (np.array(sectors, np.int64)[:, None] * size + np.arange(size)).ravel()
