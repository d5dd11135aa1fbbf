"""Every way to name an interval, on ordinary days and on both days when clocks change."""

from datetime import date
from itertools import pairwise

import pandas as pd
import pytest

from ota_env.basics.errors import InputError

BERLIN, CHICAGO, LONDON = "Europe/Berlin", "America/Chicago", "Europe/London"
CHANGES = {BERLIN: ("03-30", "10-26"), LONDON: ("03-30", "10-26"), CHICAGO: ("03-09", "11-02")}
# The zone, the minutes of an interval, the header, and a row.
LAYOUTS = {
    "hour ending": (
        CHICAGO,
        60,
        "Delivery Date,Hour Ending,Repeated Hour Flag,Price",
        "{s:%m/%d/%Y},{he:02}:00,{flag},{p}",
    ),
    "hour ending, no flag": (CHICAGO, 60, "Price,HE,Date", "{p},{he},{s:%Y-%m-%d}"),
    "hour ending, starred": (CHICAGO, 60, "Date,Hour Ending,LMP", "{s:%Y-%m-%d},{he:02}{star},{p}"),
    "up to 24:00": (CHICAGO, 60, "Date,Time,Price", "{s:%Y-%m-%d},{he:02}:00,{p}"),
    "up to 24:00 in one cell": (CHICAGO, 60, "Hour Ending,Price", "{s:%m/%d/%Y} {he:02}:00,{p}"),
    "ending at 00:00 of the same day": (CHICAGO, 60, "Date,End time,Price", "{s:%Y-%m-%d},{e:%H:%M},{p}"),
    "hour and quarter": (
        CHICAGO,
        15,
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointPrice,DSTFlag",
        "{s:%m/%d/%Y},{he},{q},{p},{flag}",
    ),
    "hour ending and quarter": (CHICAGO, 15, "Date,Hour Ending,Interval,Price", "{s:%Y-%m-%d},{he:02}:00,{q},{p}"),
    "hour from 0 and quarter": (BERLIN, 15, "Datum;Stunde;Viertelstunde;Preis", "{s:%d.%m.%Y};{s.hour};{q};{p}"),
    "hour and minute": (BERLIN, 15, "Date,Hour,Minute,Price", "{s:%Y%m%d},{s.hour},{s.minute},{p}"),
    "hour and period of the day": (BERLIN, 15, "Data;Ora;Periodo;PUN", "{s:%Y%m%d};{hour};{n};{p}"),
    "interval end": (CHICAGO, 30, "INTERVAL_END,RRP", "{e:%Y/%m/%d %H:%M:%S},{p}"),
    "end in German": (BERLIN, 60, "Datum bis;Preis", "{e:%d.%m.%Y %H:%M};{p}"),
    "end with an offset": (BERLIN, 60, "periodEnd,price", "{e:%Y-%m-%dT%H:%M:%S%z},{p}"),
    "end and start": (BERLIN, 60, "Date,To,From,Price", "{s:%Y-%m-%d},{e:%H:%M},{s:%H:%M},{p}"),
    "hour range": (BERLIN, 60, "Date,Hours,SYS", "{s:%d-%m-%Y},{s:%H}\u00a0-\u00a0{e:%H},{p}"),
    "tight hour range": (BERLIN, 60, "Dato;Timer;NO1", "{s:%d.%m.%Y};{s.hour}-{he};{p}"),
    "counted hour range": (BERLIN, 60, "Date,Hour,Price", "{s:%Y-%m-%d},{a[0]:02}-{b[0]:02},{p}"),
    "counted hours from 0": (BERLIN, 60, "Date,Hour,Price", "{s:%Y-%m-%d},{a[0]},{p}"),
    "counted clock": (CHICAGO, 30, "Date,Time,Price", "{s:%m/%d/%Y},{a[0]:02}:{a[1]:02},{p}"),
    "spreadsheet day and hour range": (BERLIN, 60, "Date,Hours,Price", "{serial},{s:%H}-{e:%H},{p}"),
    "spreadsheet day and period": (LONDON, 30, "Date,Period,Price", "{serial},{n},{p}"),
    "hour beside a month's name": (BERLIN, 60, "Date,Hour,Price", "{s:%d %b %Y},{n},{p}"),
    "counted range in the date's cell": (BERLIN, 60, "Time,Price", "{s:%Y-%m-%d} {a[0]:02}-{b[0]:02},{p}"),
    "counted hour range and quarter": (BERLIN, 15, "Date,Hour,Quarter,Price", "{s:%Y-%m-%d},{a[0]}-{hour},{q},{p}"),
    "counted clock range": (
        BERLIN,
        15,
        "Datum;Zeit;Preis",
        "{s:%d.%m.%Y};{a[0]:02}:{a[1]:02} - {b[0]:02}:{b[1]:02};{p}",
    ),
    "clock range": (BERLIN, 15, "Date,Delivery period,Price", "{s:%d/%m/%Y},{s:%H:%M}-{e:%H:%M},{p}"),
    "range in the date's cell": (BERLIN, 60, "Time,Price", "{s:%Y-%m-%d %H:%M}-{e:%H:%M},{p}"),
    "hour range in the date's cell": (BERLIN, 60, "Time,Price", "{s:%Y-%m-%d} Kl. {s:%H}-{e:%H},{p}"),
    "range with zones": (BERLIN, 60, "MTU,Price", "{s:%d/%m/%Y %H:%M (%Z)} - {e:%d/%m/%Y %H:%M (%Z)},{p}"),
    "brackets": (BERLIN, 60, "Time,Price", "[{s:%d/%m/%Y %H:%M}],{p}"),
    "brackets, no header": (BERLIN, 60, "", "({s:%Y-%m-%d %H:%M:%S}),{p}"),
    "brackets on the clock": (BERLIN, 60, "Date,Time,Price", "{s:%Y-%m-%d},[{s:%H:%M}],{p}"),
    "settlement period": (LONDON, 30, "Settlement Date,Settlement Period,SBP", "{s:%d/%m/%Y},{n},{p}"),
    "counted hours": (BERLIN, 60, "Fecha;Hora;Precio", "{s:%d/%m/%Y};{n};{p}"),
    "counted quarters": (BERLIN, 15, "Datum;PTU;Prijs", "{s:%Y-%m-%d};{n};{p}"),
    "counted under an unknown word": (BERLIN, 60, "Date,Ώρα,Price", "{s:%Y-%m-%d},{n},{p}"),
    "counted, no header": (BERLIN, 60, "", "{s:%Y;%m;%d};{n};{p};"),
    "date in parts": (BERLIN, 60, "Year,Month,Day,Hour,Price", "{s:%Y,%m,%d},{n},{p}"),
    "zone column": (CHICAGO, 60, "Time Stamp,Time Zone,LBMP", "{s:%m/%d/%Y %H:%M},{s:%Z},{p}"),
    "utc beside local": (CHICAGO, 60, "start_local,HourUTC,price", "{s:%Y-%m-%d %H:%M},{u:%Y-%m-%d %H:%M},{p}"),
    "utc end beside local start": (
        CHICAGO,
        60,
        "Local (Interval Beginning),INTERVALENDTIME_GMT,Hour Number,Hub LMP",
        "{s:%Y-%m-%d %H:%M},{ue:%Y-%m-%d %H:%M},{n},{p}",
    ),
}


def written(layout, day, days):
    """A file of whole days, and the true openings. Each price is its row's number and a quarter."""
    zone, minutes, header, row = LAYOUTS[layout]
    first = pd.Timestamp(f"2025-{day}") - pd.Timedelta(days=days // 2)
    edges = pd.date_range(first, first + pd.Timedelta(days=days), freq=f"{minutes}min", tz=zone)
    lines = [header]
    for index, (s, e) in enumerate(pairwise(edges)):
        elapsed, again = int((s - s.normalize()).total_seconds()) // 60, s.to_pydatetime().fold
        cells = {"s": s, "e": e, "u": s.tz_convert("UTC"), "ue": e.tz_convert("UTC"), "p": index + 0.25}
        counts = {"he": s.hour + 1, "q": s.minute // 15 + 1, "n": elapsed // minutes + 1, "hour": elapsed // 60 + 1}
        cells |= {"a": divmod(elapsed, 60), "b": divmod(elapsed + minutes, 60)}  # counted from midnight
        cells["serial"] = (s.date() - date(1899, 12, 30)).days
        lines.append(row.format(**cells, **counts, flag="NY"[again], star="*" * again))
    return lines, edges[:-1].tz_convert("UTC"), zone


ALONE = ["hour ending", "hour and quarter", "settlement period", "counted hours", "interval end"]
ALONE += ["counted hour range", "counted clock range", "counted hours from 0"]


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize(("layout", "days"), [*((name, 2) for name in LAYOUTS), *((name, 1) for name in ALONE)])
def test_openings_through_a_change_of_clocks(read, layout, season, days):
    lines, openings, zone = written(layout, CHANGES[LAYOUTS[layout][0]][season], days)
    order = "mdy" if zone == CHICAGO else "dmy"
    series = read("\n".join(lines), timezone=zone, date_order=order)
    assert list(series.index) == list(openings)
    assert series.tolist() == [index + 0.25 for index in range(len(openings))]


@pytest.mark.parametrize(
    "layout",
    ["hour ending", "hour and quarter", "settlement period", "interval end", "hour range", "counted hour range"],
)
def test_newest_first(read, layout):
    (header, *lines), openings, zone = written(layout, CHANGES[LAYOUTS[layout][0]][1], 3)
    series = read("\n".join([header, *lines[::-1]]), timezone=zone)
    assert list(series.index) == list(openings)
    assert series.is_monotonic_increasing


@pytest.mark.parametrize(
    "layout",
    ["hour ending", "hour and quarter", "settlement period", "interval end", "counted hours", "counted hour range"],
)
def test_a_day_of_25_hours_asks_for_the_zone(read, layout):
    lines, _, _ = written(layout, CHANGES[LAYOUTS[layout][0]][1], 3)
    with pytest.raises(InputError, match="--timezone") as error:
        read("\n".join(lines))
    assert "--duplicates" not in str(error.value)


def test_hours_from_0_to_24_ask_for_the_zone_only_if_clocks_may_go_back(read):
    text = "\n".join(written("counted hours from 0", "10-26", 1)[0])
    with pytest.raises(InputError, match=r"more than 24 hours.*--timezone"):
        read(text)
    for zone, start in ((None, "2025-10-14 00:00Z"), (BERLIN, "2025-10-13 22:00Z")):
        series = read(text.replace("10-26", "10-14"), timezone=zone)
        assert list(series.index) == list(pd.date_range(start, periods=25, freq="h"))


def test_a_few_rows_up_to_midnight_follow_the_clock(read, rows):
    text = "Date,From,Price\n2025-10-26,00:00,1\n2025-10-26,06:00,2\n2025-10-26,24:00,3"
    assert rows(read(text, timezone=BERLIN)) == {"2025-10-25 22:00": 1, "2025-10-26 05:00": 2, "2025-10-26 23:00": 3}


def test_a_25th_hour_on_an_ordinary_day_is_refused(read):
    with pytest.raises(InputError, match="24:30"):
        read("Date,Time,Price\n2025-01-14,23:30,1\n2025-01-14,24:30,2", timezone=BERLIN)


@pytest.mark.parametrize(("header", "zone"), [("time", "+01:00"), ("time UTC", "Z")])
def test_the_zone_that_is_given_is_recorded(read, header, zone):
    series = read(f"{header},price\n2025-01-14T09:00{zone},1.5", timezone=BERLIN)
    assert series.attrs["timezone"] == BERLIN
    assert series.index[0] == pd.Timestamp(f"2025-01-14T09:00{zone}")


def test_rows_may_name_their_own_zone(read):
    lines, openings, _ = written("range with zones", "10-26", 3)
    assert list(read("\n".join(lines)).index) == list(openings)


def test_a_flag_tells_the_repeated_hour_in_any_order(read, rows):
    text = "Date,Hour Ending,DST Flag,Price\n2025-11-02,2,Y,3\n2025-11-02,1,N,1\n2025-11-02,2,N,2\n"
    assert rows(read(text, timezone=CHICAGO)) == {"2025-11-02 05:00": 1, "2025-11-02 06:00": 2, "2025-11-02 07:00": 3}


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Week ending,Close\n2025-01-10,1\n2025-01-17,2\n", "2025-01-10 00:00"),
        ("Date,Time,Close\n2025-01-14,09:30-05:00,1\n2025-01-14,09:35-05:00,2\n", "2025-01-14 14:30"),
        ("Time,Close\n2025-01-14 09:30-05:00,1\n", "2025-01-14 14:30"),
        ("Date,Hour,Close\n2025-01-14,9,1\n2025-01-14,10,2\n", "2025-01-14 09:00"),
        ("Date,Period,Close\n2025-01-14,1,7\n2025-01-15,2,8\n", "2025-01-14 00:00"),
        ("Date,End UTC,Close\n2025-01-14,2025-01-14 23:00,1\n2025-01-15,2025-01-15 23:00,2\n", "2025-01-14 00:00"),
        ("Time,Price\nCET,EUR/MWh\n2025-01-14 09:00,1\n", "2025-01-14 08:00"),
        ("Date et heure,Prix\n2025-01-14 09:00,1\n", "2025-01-14 09:00"),
        (
            "time,loaded_utc,close\n2025-01-14 09:00,2025-02-01 00:00,1\n2025-01-14 10:00,2025-02-01 00:00,2",
            "2025-01-14 09:00",
        ),
    ],
)
def test_what_only_resembles_an_interval_stays(read, rows, text, first):
    assert next(iter(rows(read(text)))) == first


@pytest.mark.parametrize("header", ["time_utc", "Gmt time", "Time (UTC+00:00)", "ZEITUTC", "Time\nUTC"])
def test_the_zone_never_shifts_utc(read, rows, header):
    text = header.replace("\n", ",Price\n") + ",Price\n2025-01-14 09:00,1.5\n"
    assert rows(read(text, timezone=BERLIN)) == {"2025-01-14 09:00": 1.5}


@pytest.mark.parametrize(
    ("header", "clocks"), [("Hour Ending", ["01:00"] * 4), ("Time", ["00:00", "00:15", "00:30", "00:45"])]
)
def test_first_rows_that_are_all_of_one_time(read, header, clocks):
    lines = [f"2025-01-14,{clock},{q},N_{node},{q}.5" for q, clock in enumerate(clocks, 1) for node in range(301)]
    series = read("\n".join([f"Date,{header},Interval,Node,Price", *lines]), where={"Node": "N_7"})
    assert list(series.index) == list(pd.date_range("2025-01-14", periods=4, freq="15min", tz="UTC"))
    assert series.tolist() == [1.5, 2.5, 3.5, 4.5]


@pytest.mark.parametrize("spring", ["old clock", "new clock"])
@pytest.mark.parametrize("autumn", ["old clock", "new clock"])
def test_a_year_of_hours_ending_is_read_like_its_halves(read, spring, autumn):
    hours = pd.date_range("2021-03-13", "2021-11-09", freq="h", tz="America/Denver", inclusive="left")
    hours = hours[hours.strftime("%m-%d").isin(["03-13", "03-14", "03-15", "11-06", "11-07", "11-08"])]
    lines = ["Date (HE),Price ($)"]
    for row, hour in enumerate(hours):
        on_the_new_clock = (spring if hour.month == 3 else autumn) == "new clock"
        ending = (hour + pd.Timedelta("1h")).hour or 24 if on_the_new_clock else hour.hour + 1
        lines.append(f"{hour:%m/%d/%Y} {ending:02},{row}.25")
    prices = read("\n".join(lines), timezone="America/Denver")
    assert (prices.index == hours).all() and prices.is_monotonic_increasing
