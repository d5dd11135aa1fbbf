"""The ends of intervals, in the ways that files state them."""

import io

import pandas as pd
import pytest

from ota_env import read_prices
from ota_env.prices.timetable import Timetable

NIGHT = {"2025-03-03 22:30": "2025-03-04 04:30", "2025-03-04 04:30": "2025-03-04 06:00"}
WAYS = {
    "local columns": "from,to,price\n2025-03-03 23:30,2025-03-04 05:30,7\n2025-03-04 05:30,2025-03-04 07:00,29",
    "newest first": "from,to,price\n2025-03-04 05:30,2025-03-04 07:00,29\n2025-03-03 23:30,2025-03-04 05:30,7",
    "UTC": "start,end,price\n2025-03-03T22:30Z,2025-03-04T04:30Z,7\n2025-03-04T04:30Z,2025-03-04T06:00Z,29",
    "Unix times": "start_time,end_time,price\n1741041000,1741062600,7\n1741062600,1741068000,29",
    "spreadsheet days": "valid_from,valid_to,price\n45719.9791666667,45720.2291666667,7\n"
    "45720.2291666667,45720.2916666667,29",
    "times of day": "Datum;von;bis;Preis\n03.03.2025;23:30;05:30;7\n04.03.2025;05:30;07:00;29",
    "four columns": "start date,start time,end date,end time,price\n"
    "2025-03-03,23:30,2025-03-04,05:30,7\n2025-03-04,05:30,2025-03-04,07:00,29",
    "ranges": "date,time,price\n2025-03-03,23:30-05:30,7\n2025-03-04,05:30-07:00,29",
    "ranges of dates": "MTU,price\n03.03.2025 23:30 - 04.03.2025 05:30,7\n04.03.2025 05:30 - 04.03.2025 07:00,29",
}


@pytest.fixture
def ends(tmp_path):
    def read(text, **options):
        (tmp_path / "prices").write_text(text)
        found = Timetable(tmp_path / "prices", None, options).intervals()["end"].dropna()
        return {f"{start:%Y-%m-%d %H:%M}": f"{end:%Y-%m-%d %H:%M}" for start, end in found.items()}

    return read


@pytest.mark.parametrize("way", WAYS)
def test_stated_ends(ends, way):
    assert ends(WAYS[way], timezone="Europe/Berlin") == NIGHT


@pytest.mark.parametrize("end", ["", "null", "9999-12-31 00:00", "2025-03-01 07:00"])
def test_an_open_end_is_none(ends, end):
    found = ends(WAYS["local columns"].replace("2025-03-04 07:00", end), timezone="Europe/Berlin")
    assert found == {"2025-03-03 22:30": "2025-03-04 04:30"}


def test_ends_in_the_hour_that_is_repeated(ends):
    hours = ["01:00,02:00", "02:00,02:00", "02:00,03:00", "03:00,04:00"]
    found = ends("date,from,to,price\n" + "\n".join(f"2025-10-26,{span},5.5" for span in hours), timezone="CET")
    assert [end[11:] for end in found.values()] == ["00:00", "01:00", "02:00", "03:00"]


def test_thinned_prices_last_until_the_next_one_kept(ends):
    times = pd.date_range("2025-03-03", periods=9, freq="15min")
    text = pd.DataFrame({"start": times[:-1], "end": times[1:], "price": 5.5}).to_csv(index=False)
    assert [end[11:] for end in ends(text, every="1h").values()] == ["01:00", "02:00"]


def test_the_end_of_a_whole_contract_is_not_that_of_its_rows(ends):
    assert ends("time,valid_to,price\n" + "\n".join(f"2025-03-03 0{n}:00,2025-12-31 23:00,5" for n in range(5))) == {}


def test_an_actual_price_replaces_its_forecast():
    text = "time,kind,price\n2025-03-03 00:00,actual,5\n2025-03-03 00:00,forecast,6\n2025-03-03 01:00,forecast,7"
    table = pd.read_csv(io.StringIO(text))
    rows = Timetable(table, None, {}).intervals()
    assert (rows["price"].tolist(), rows["is_forecast"].tolist()) == ([5, 7], [False, True])
    assert read_prices(table, where={"kind": "forecast"}).attrs["is_forecast"]
    assert "is_forecast" not in read_prices(table, where={"kind": "actual"}).attrs
