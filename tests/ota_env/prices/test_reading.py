import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from ota_env import read_prices
from ota_env.basics.errors import InputError
from ota_env.prices.files import archives

DAYS = ["2024-01-12", "2024-01-13", "2024-01-14"]
HOURS = ["2024-01-13 09:30", "2024-01-13 13:30", "2024-01-14 00:00"]
PRICES = [999.5, 1234.25, 1100.0]
FRAME = pd.DataFrame({"date": DAYS, "close": PRICES})


def table(header="date,close", times=DAYS, prices=PRICES, row="{},{}"):
    return "\n".join([header] * bool(header) + list(map(row.format, times, prices))) + "\n"


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return packed.getvalue()


def workbook(**sheets):
    with pd.ExcelWriter(packed := io.BytesIO()) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return packed.getvalue()


def assert_read(series, times=DAYS, prices=PRICES):
    assert series.tolist() == prices
    assert list(series.index) == ([pd.Timestamp(t, tz="UTC") for t in times] if times else list(range(len(prices))))


def cases(names, named):
    return pytest.mark.parametrize(names, named.values(), ids=named)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    series = read(table("Date,Ouverture,Clôture", row="{},1,{} €").encode(encoding))
    assert_read(series)
    assert series.name == "Clôture"


@cases(
    "content",
    {
        "semicolons": table().replace(",", ";"),
        "tabs": table().replace(",", "\t"),
        "spaces": table().replace(",", " "),
        "padded": table().replace(",", " , "),
        "crlf": table().replace("\n", "\r\n"),
        "cr": table().replace("\n", "\r"),
        "sep line": "sep=;\n" + table().replace(",", ";"),
        "titles": "Prices, in dollars\nExported,2024-02-01\n\n" + table(),
        "header rows": table("Price,Close,Open\nTicker,ABC,ABC\nDate,,", row="{},{},1"),
        "no header": table(""),
        "bars without header": table("", row="{},1000,2000,900,{},7"),
        "bars with a gap": table("", row="{},1000,2000,900,{},7").replace(",1000,", ",,", 1),
        "bracketed title": "[Data]\n" + table(),
        "empty rows": table().replace("\n", "\n\n,\n"),
        "footer": table() + "Source: an exchange\n",
        "total": table() + "Total,3333.75\n",
        "repeated header": table() + table(),
        "upper case": table("DATE,OPEN,CLOSE,ADJ CLOSE", row="{},1,{},2"),
        "spanish": table("Fecha,Apertura,Cierre", row="{},1,{}"),
        "russian": table("Дата,Открытие,Закрытие", row="{},1,{}").encode("cp1251"),
        "chinese": table("日期,开盘价,收盘价", row="{},1,{}").encode("gb18030"),
        "newest first": table(times=DAYS[::-1], prices=PRICES[::-1]),
        "repeated rows": table(times=DAYS * 2, prices=PRICES * 2),
        "gzip": gzip.compress(table().encode()),
        "zip": zipped(a=table(times=DAYS[:2]), b=table(times=DAYS[2:], prices=PRICES[2:])),
        "xlsx": workbook(prices=FRAME.astype({"date": "datetime64[s]"})),
        "parquet": FRAME.astype({"date": "datetime64[s]"}).set_index("date").to_parquet(),
        "json records": FRAME.to_json(orient="records"),
        "json lines": FRAME.to_json(orient="records", lines=True),
        "json columns": FRAME.to_json(),
        "json wrapped": json.dumps({"status": "ok", "data": FRAME.to_dict("records")}),
    },
)
def test_layouts_and_formats(read, content):
    assert_read(read(content))


@pytest.mark.parametrize(
    "prices",
    [
        "999,5|1234,25|1100",
        "999,50|1.234,25|1.100",
        "999.50|1,234.25|1,100",
        "999,5|1\u202f234,25|1 100",
        "999.5|1'234.25|1'100",
        "$999.50|$1,234.25|$1,100.00",
        "999,50 €|1.234,25 €|1.100,00 €",
        "USD 999.5|USD 1234.25|USD 1.1e3",
    ],
)
@pytest.mark.parametrize("delimiter", ",;")
def test_numbers(read, prices, delimiter):
    assert_read(read(table(f"date{delimiter}close", prices=prices.split("|"), row=f'{{}}{delimiter}"{{}}"')))


@pytest.mark.parametrize("mark", ["null", ".", "N/A", "", "NaN", "-", "#N/A"])
@pytest.mark.parametrize("row", [0, 1, 2])
def test_missing_prices_are_skipped_and_reported(read, mark, row):
    series = read(table(prices=[*PRICES[:row], mark, *PRICES[row + 1 :]]))
    assert_read(series, DAYS[:row] + DAYS[row + 1 :], PRICES[:row] + PRICES[row + 1 :])
    assert "skipped 1 row" in series.attrs["reading"]


def test_a_file_of_many_blocks_with_a_late_gap(read):
    times = pd.date_range("2024-01-01", periods=60_000, freq="min", tz="UTC", unit="us")
    series = read(table(times=times.strftime("%d/%m/%Y %H:%M"), prices=[*range(59_998), "null", 7]))
    assert series.index.equals(times.delete(-2))
    assert series.tolist() == [*range(59_998), 7]


@pytest.mark.parametrize("gap", ["", "."])
def test_a_large_file_of_plain_numbers(read, gap):
    times = pd.date_range("2024-01-01", periods=120_000, freq="min", tz="UTC", unit="ms")
    series = read(table("time,close", times.asi8, [*[101.25] * 119_998, gap, 7]))
    assert series.index.equals(times.delete(-2).as_unit("us"))
    assert series.tolist() == [*[101.25] * 119_998, 7]


def test_an_infinite_price_in_memory_is_refused():
    with pytest.raises(InputError, match="at 1 is infinite"):
        read_prices([1, np.inf])


def test_negative_prices(read):
    assert_read(read(table(prices=["-5.25", "−3", "-$1"])), prices=[-5.25, -3, -1])


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", '"%b %d, %Y"', "%d-%b-%y", "%d. Januar %Y"]
)
def test_dates(read, form):
    assert_read(read(table(times=pd.to_datetime(DAYS).strftime(form))))


@pytest.mark.parametrize(
    ("header", "form", "hours_ahead"),
    [
        ("time", "%Y-%m-%dT%H:%M:%SZ", 0),
        ("time", "%m/%d/%Y %I:%M %p", 0),
        ("time", "%Y%m%d %H%M%S", 0),
        ("time", "%Y-%m-%d %H:%M:%S UTC", 0),
        ("date,time", "%Y.%m.%d,%H:%M", 0),
        ("date,time", "%Y%m%d,%H%M%S", 0),
        ("time", "%Y-%m-%d %H:%M:%S+05:30", 5.5),
        ("time", "%d.%m.%Y %H:%M:%S GMT-0700", -7),
        ("time (UTC+2)", "%Y-%m-%d %H:%M", 2),
        ("time (CET)", "%Y-%m-%d %H:%M", 1),
    ],
)
def test_times_of_day(read, header, form, hours_ahead):
    local = pd.to_datetime(HOURS) + pd.Timedelta(hours=hours_ahead)
    assert_read(read(table(f"{header},close", local.strftime(form))), HOURS)


def test_a_header_zone_follows_summer_time(read):
    series = read(table("time (CET),close", ["2024-10-27 02:00", "2024-10-27 02:00", "2024-10-27 03:00"]))
    assert_read(series, ["2024-10-27 00:00", "2024-10-27 01:00", "2024-10-27 02:00"])


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("header", ["timestamp,close", ""])
def test_unix_times(read, unit, header):
    assert_read(read(table(header, pd.to_datetime(HOURS).as_unit(unit).asi8)), HOURS)


@pytest.mark.parametrize("header", ["timestamp;close", ""])
def test_unix_times_with_thousands_marks(read, header):
    assert_read(read(table(header, pd.to_datetime(HOURS).as_unit("ms").asi8, row="{:,};{}")), HOURS)


def test_unix_milliseconds_through_1970(read):
    days = ["1969-12-31", "1970-01-20", "1971-01-04"]
    assert_read(read(table(times=pd.to_datetime(days).as_unit("ms").asi8)), days)


@pytest.mark.parametrize("rounded", ["1.70514E+12", "1705140000000"])
def test_rounded_unix_times_yield_to_a_date(read, rounded):
    assert_read(read(table("unix,date,close", HOURS, row=rounded + ",{},{}")), HOURS)


@pytest.mark.parametrize("content", ["999.5\n1234.25\n1100", "close\n999.5\n1234.25\n1100\n", "999,5\n1234,25\n1100,0"])
def test_a_bare_column(read, content):
    assert_read(read(content), None)


def test_a_folder_whose_files_settle_each_others_dates(tmp_path):
    for day, price in zip((12, 13, 14), PRICES, strict=True):
        (tmp_path / f"{day}.csv.gz").write_bytes(
            gzip.compress(table(times=[f"{day}/01/2024"], prices=[price]).encode())
        )
    (tmp_path / "README.txt").write_text("Daily prices")
    assert_read(read_prices(tmp_path))


@cases(
    ("source", "times"),
    {
        "frame": (FRAME, DAYS),
        "indexed frame": (FRAME.set_index(pd.to_datetime(DAYS))[["close"]], DAYS),
        "series": (pd.Series(PRICES, pd.to_datetime(DAYS, utc=True).tz_convert("Asia/Tokyo")), DAYS),
        "series by text": (pd.Series(PRICES, DAYS), DAYS),
        "bare series": (pd.Series(PRICES), None),
        "array": (np.array(PRICES), None),
    },
)
def test_sources_in_memory(source, times):
    assert_read(read_prices(source), times)


def test_selecting_and_thinning_invent_no_prices(read):
    times = [f"2024-01-01 00:{minute:02}" for minute in (0, 5, 6, 21, 22, 30)]
    series = read(table(times=times, prices=range(1, 7)), start=times[1], end=times[5], every="5min")
    assert_read(series, [times[1], times[3]], [2, 4])


@pytest.mark.parametrize("pack", [str, lambda text: gzip.compress(text.encode()), lambda text: zipped(a=text)])
def test_the_limit_on_unpacked_size(read, monkeypatch, pack):
    monkeypatch.setattr(archives, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        read(pack(table() * 100))


@cases(
    ("content", "option", "value", "times", "prices"),
    {
        "columns": (table("date,gold,silver", row="{},{},2"), "column", "gold", DAYS, PRICES),
        "symbols": (table("date,symbol,close", row="{0},A,{1}\n{0},B,2"), "symbol", "A", DAYS, PRICES),
        "dates": (
            table(times=["01/02/2024", "01/03/2024"]),
            "date_order",
            "mdy",
            ["2024-01-02", "2024-01-03"],
            PRICES[:2],
        ),
        "decimal": (table(prices=['"1,234"']), "decimal", ",", DAYS[:1], [1.234]),
        "two prices": (table() + "2024-01-14,7\n", "duplicates", "last", DAYS, [*PRICES[:2], 7]),
        "rounded": (table("unix,close", ["1.70514E+12"] * 3), "time_column", "none", None, PRICES),
        "sheets": (workbook(a=FRAME.assign(close=1), b=FRAME), "sheet", "b", DAYS, PRICES),
        "skipped hour": (
            table("time CET,close", ["2024-03-31 02:30"]),
            "timezone",
            "+01:00",
            ["2024-03-31 01:30"],
            PRICES[:1],
        ),
    },
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, option, value, times, prices):
    with pytest.raises(InputError, match="--" + option.replace("_", "-")):
        read(content)
    assert_read(read(content, **{option: value}), times, prices)


def test_the_command_line_settles_an_ambiguity(ota, hourly):
    pd.DataFrame({"gold": hourly, "silver": hourly / 2}).to_csv("metals.csv")
    status, _, errors = ota("bench", "--prices", "metals.csv")
    assert status == 2
    assert "--column" in errors
    status, _, errors = ota("bench", "--prices", "metals.csv", "--column", "gold")
    assert status == 0, errors
    assert "'gold'" in errors


@cases(
    ("content", "cause"),
    {
        "empty": ("", "no row"),
        "header only": ("date,close\n", "no row"),
        "no prices": (table(prices=["null"] * 3), "no row"),
        "empty json": ("[]", "no (row|column)"),
        "binary": (bytes(range(256)), "not text"),
        "cut gzip": (gzip.compress(table().encode())[:-12], "cannot unpack"),
        "cut zip": (zipped(a=table())[:-30], "cannot unpack"),
        "cut xlsx": (workbook(a=FRAME)[:-300], "cannot unpack"),
        "cut parquet": (FRAME.to_parquet()[:-30], "damaged"),
        "cut json": (FRAME.to_json(orient="records")[:-9], "damaged"),
        "cut row": (table("date,close,volume", row="{},{},5") + "2024-01-15,11", "2 cells"),
        "open quote": (table(prices=[1, '"2', 3]), "not a price|quot"),
        "cut in quotes": (table() + '2024-01-15,"11', "cut short"),
        "half a bracket": (table(prices=[1, "(2", 3]), "not a price"),
        "blank clock": (table("date,time,close", ["2024-01-12,09:00", "2024-01-12,", "2024-01-12,11:00"]), "row 2"),
        "blank time": (table(times=[DAYS[0], "", DAYS[2]]), "row 2"),
        "blank first time": (table(times=["", *DAYS[1:]]), "row 1"),
        "bad time": (table(times=[*DAYS[:2], "2024-02-31"]), "2024-02-31"),
        "bad first time": (table(times=["soon", *DAYS[1:]]), "soon"),
        "bad first time without header": (table("", times=["2024-0x-12", *DAYS[1:]]), "2024-0x-12"),
        "zero unix time": (table(times=[1705140000, 0, 1705140060]), "row 2"),
        "junk price": (table(prices=[1, "12x", 3]), "12x"),
        "junk first price": (table(prices=["12x", 2, 3]), "12x"),
        "infinite price": (table(prices=[1, "inf", 3]), "inf"),
        "extra cell": (table(prices=[1, "1,234.5", 3]), "3 cells"),
        "lost cell": (table("date,open,close,volume", prices=["1,2,3", "2,3", "1,2,3"]), "3 cells"),
    },
)
def test_damage_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_unix_time_that_lost_a_digit_is_refused(tmp_path):
    (tmp_path / "p.csv").write_text("time,close\n1700000000,1\n170000006,2\n1700000120,3\n")
    with pytest.raises(InputError, match="170000006"):
        read_prices(tmp_path / "p.csv")


def test_the_code_page_can_be_named(tmp_path):
    (tmp_path / "p.csv").write_bytes("Date,Τιμή\n2024-01-13,1.5\n".encode("cp1253"))
    assert read_prices(tmp_path / "p.csv", text_encoding="cp1253").name == "Τιμή"


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Year,Month,Day,Close\n2024,1,3,10\n2024,1,2,11\n2023,12,29,12\n", "2023-12-29"),
        ("Tag;Monat;Jahr;Stunde;Gold\n2;1;2024;9;10\n2;1;2024;8;11\n2;1;2024;7;12\n", "2024-01-02 07:00"),
        ("year,month,rate\n2024,Mar,10\n2024,Feb,11\n2024,Jan,12\n", "2024-01-01"),
        ("Date,Close\n2024-01-02 01-PM,10\n2024-01-02 12-PM,11\n2024-01-02 11-AM,12\n", "2024-01-02 11:00"),
    ],
)
def test_dates_in_parts(tmp_path, text, first):
    (tmp_path / "p.csv").write_text(text, "utf-8")
    prices = read_prices(tmp_path / "p.csv")
    assert (prices.tolist(), prices.index[0]) == ([12, 11, 10], pd.Timestamp(first, tz="UTC"))


def test_rows_that_count_down_are_not_played_backwards(tmp_path):
    (tmp_path / "p.csv").write_text("day,close\n3,10\n2,11\n1,12\n")
    with pytest.raises(InputError, match="counts down"):
        read_prices(tmp_path / "p.csv")
    assert read_prices(tmp_path / "p.csv", time_column="none").tolist() == [10, 11, 12]


def test_the_reader_can_be_imported_from_its_package():
    from ota_env.prices import read_prices as from_package

    assert from_package is read_prices


def test_negate_turns_the_sign_before_the_offset():
    prices = read_prices([-5.0, 0.0, 3.0], negate=True, offset=1, min_price=-1)
    assert prices.tolist() == [6, 1, -1] and "turned the sign" in prices.attrs["reading"]
    with pytest.raises(InputError, match="negate is 'no'"):
        read_prices([1.0], negate="no")


def test_negate_is_an_option_of_every_command_that_reads(ota, hourly):
    hourly.to_csv("plain.csv")
    (-hourly).to_csv("turned.csv")
    plain = json.loads(ota("bench", "--prices", "plain.csv", "--agent", "first", "--json")[1])
    turned = json.loads(ota("bench", "--prices", "turned.csv", "--negate", "--agent", "first", "--json")[1])
    assert turned["markets"][0]["arguments"] == {"prices": "turned.csv", "negate": True}
    assert turned["rows"][0]["mean_ratio"] == pytest.approx(plain["rows"][0]["mean_ratio"])
