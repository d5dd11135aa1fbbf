import io
import struct
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from ota_env.basics.errors import InputError

HEADER = ["Date", "Hour Ending", "Price"]


def workbook(far=None, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    if far:
        page[far] = 1
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def old_workbook(rows):
    """An .xls of numbers: one BIFF8 stream in a compound file of 512-byte sectors."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def start(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    stream = start(5) + record(0x85, struct.pack("<IHBB", 37, 0, 1, 0) + b"A") + record(0xA) + start(0x10)
    for r, row in enumerate(rows):
        stream += b"".join(record(0x203, struct.pack("<HHHd", r, c, 0, value)) for c, value in enumerate(row))

    def entry(name, kind, child, first, size):
        name = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", name, len(name), kind, 1, -1, -1, child, first, size)

    head = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x10i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    chain = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    folder = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    sectors = head.ljust(512, b"\xff") + chain.ljust(512, b"\xff") + folder.ljust(512, b"\0")
    return sectors + (stream + record(0xA)).ljust(4096, b"\0")


def test_an_old_workbook(read, rows):
    content = old_workbook([[20250113, 3.125], [20250114, 3.25]])
    assert rows(read(content)) == {"2025-01-13 00:00": 3.125, "2025-01-14 00:00": 3.25}
    with pytest.raises(InputError, match="damaged"):
        read(content[:1100])


def test_sheets_with_one_header_are_one_series(read, rows):
    content = workbook(
        Notes=[["Prices by month"]],
        Feb=[["February"], HEADER, [date(2025, 2, 1), time(1), 3.5]],
        Jan=[HEADER, [date(2025, 1, 31), time(23), 1.5], [date(2025, 1, 31), timedelta(hours=24), 2.5]],
        Mar=[HEADER],
    )
    assert rows(read(content)) == {"2025-01-31 22:00": 1.5, "2025-01-31 23:00": 2.5, "2025-02-01 00:00": 3.5}
    assert read(content, sheet="Feb").tolist() == [3.5]


def test_sheets_for_one_period_are_not_mixed(read):
    gold, silver = ([["Date", "Close"], *([date(2025, 1, day), 1.5] for day in days)] for days in ((1, 3), (2, 4)))
    with pytest.raises(InputError, match=r"Gold, Silver.*--sheet"):
        read(workbook(Gold=gold, Silver=silver), duplicates="mean")


def test_times_in_cells_are_exact(read):
    times = [datetime(2025, 1, 14) + timedelta(minutes=5 * n) for n in range(30)]
    series = read(workbook(A=[[None, "Time", "Close"], *([None, moment, 1.234] for moment in times)]), column=2)
    assert (list(series.index.tz_convert(None)), set(series)) == (times, {1.234})


def test_a_far_cell_counts_against_the_limit(read):
    with pytest.raises(InputError, match="limit"):
        read(workbook(far="XFD1048576", A=[HEADER]))
