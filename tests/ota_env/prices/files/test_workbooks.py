import io
import re
import struct
import zipfile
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


def record(kind, body=b""):
    return struct.pack("<HH", kind, len(body)) + body


def number(row, column, value):
    return record(0x203, struct.pack("<HHHd", row, column, 0, value))


def old_workbook(rows, extra=b"", small=False):
    """An .xls of numbers: one BIFF8 stream in a compound file of 512-byte sectors, or of mini sectors if small."""

    def start(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    stream = start(5) + record(0x85, struct.pack("<IHBB", 37, 0, 1, 0) + b"A") + record(0xA) + start(0x10)
    for r, row in enumerate(rows):
        stream += b"".join(number(r, c, value) for c, value in enumerate(row))

    def entry(name, kind, child, first, size):
        name = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", name, len(name), kind, 1, -1, -1, child, first, size)

    head = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x10i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    chain = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    folder = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    tail = b""
    if small:
        head = head[:60] + struct.pack("<ii", 10, 1) + head[68:]
        chain, tail = chain + struct.pack("<i", -2), struct.pack("<63i", *range(1, 63), -2).ljust(512, b"\xff")
        folder = entry("Root Entry", 5, 1, 2, 4096) + entry("Workbook", 2, -1, 0, 63 * 64)
    sectors = head.ljust(512, b"\xff") + chain.ljust(512, b"\xff") + folder.ljust(512, b"\0")
    return sectors + (stream + extra + record(0xA)).ljust(4096, b"\0") + tail


def test_an_old_workbook(read, rows):
    content = old_workbook([[20250113, 3.125], [20250114, 3.25]])
    assert rows(read(content)) == {"2025-01-13 00:00": 3.125, "2025-01-14 00:00": 3.25}
    with pytest.raises(InputError, match="damaged"):
        read(content[:1100])
    with pytest.raises(InputError, match="parts of the workbook are missing"):
        read(content[:8])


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


PRICES = [["Date", "Close"], *([date(2025, 1, day), day + 0.5] for day in range(1, 11))]
CLOSES = [close for _, close in PRICES[1:]]


def edited(content, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return packed.getvalue()


@pytest.mark.parametrize("far", ["AD1048576", "XFD1048576", "XFD5"])
def test_a_stray_cell_changes_no_price(read, far):
    assert read(workbook(far, A=PRICES)).tolist() == CLOSES
    assert read(workbook(far, A=PRICES, Notes=[["From the exchange"]])).tolist() == CLOSES


def test_columns_keep_their_places_beside_a_stray_cell(read):
    content = workbook("XFD1048576", A=[[day, *[None] * 40, close] for day, close in PRICES])
    assert read(content, column=41).tolist() == CLOSES


def test_a_stray_cell_in_the_price_column_is_not_dropped(read):
    with pytest.raises(InputError, match="the price 1 in data row 11"):
        read(workbook("B1048576", A=PRICES))


def test_cells_that_do_not_state_their_place(read):
    content = edited(workbook("XFD1048576", A=PRICES), rb' r="[AB]\d+"', b"")
    assert read(content).tolist() == CLOSES


@pytest.mark.parametrize("claim", [b"A1:XFD1048576", b"A1"])
def test_a_false_dimension_is_ignored(read, claim):
    assert read(edited(workbook(A=PRICES), rb'(?<=<dimension ref=")[^"]+', claim)).tolist() == CLOSES


def test_cells_scattered_beyond_the_limit(read):
    cells = b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (row, row) for row in range(20, 3000))
    with pytest.raises(InputError, match="16,384 columns, above the limit"):
        read(edited(workbook(A=PRICES), b"(?=</sheetData>)", cells))


@pytest.mark.parametrize("small", [False, True])
def test_an_old_workbook_with_a_stray_cell_or_a_false_dimension(read, small):
    table = [[20250101 + day, close] for day, close in enumerate(CLOSES)]
    dimensions = record(0x200, struct.pack("<IIHH2x", 0, 2**32 - 1, 0, 256))
    for extra in (number(65535, 255, 1), dimensions):
        assert read(old_workbook(table, extra, small), column=1).tolist() == CLOSES
    with pytest.raises(InputError, match="beyond the last column"):
        read(old_workbook(table, number(65535, 65535, 1), small))


@pytest.mark.parametrize("parts", [["mimetype", "content.xml"], ["xl/workbook.bin"]])
def test_other_spreadsheets_are_refused_unopened(read, parts):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for part in parts:
            archive.writestr(part, "")
    with pytest.raises(InputError, match=r"save it as \.xlsx"):
        read(packed.getvalue())


def test_text_that_starts_like_a_workbook(read):
    assert read("PKO,Date\n41.5,2025-01-14\n").tolist() == [41.5]
