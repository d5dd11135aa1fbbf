import json

import numpy as np
import pandas as pd
import pytest

from ota_env import InputError, read_prices
from ota_env.prices.timetable import Timetable

TIMES = pd.date_range("2025-06-02", periods=48, freq="h", tz="UTC")
PRICES = np.arange(48) + 0.5
A_DAY = pd.Timedelta("1D")


@pytest.mark.parametrize(
    ("issue", "time"),
    [("cutoff", "ds"), ("forecast_date", "target_date"), ("issue_time", "forecast_time"), ("RUN_DATETIME", "when")],
)
def test_prices_are_stamped_with_the_time_that_they_are_for(issue, time):
    table = pd.DataFrame({issue: TIMES - A_DAY, time: TIMES, "price": PRICES})
    read = read_prices(table)
    assert read.index[0] == TIMES[0] and f"times of issue in {issue!r}" in read.attrs["reading"]
    assert read_prices(table, time_column=issue).index[0] == TIMES[0] - A_DAY


def test_a_time_far_ahead_is_no_end():
    with pytest.raises(InputError, match="--time-column NAME"):
        read_prices(pd.DataFrame({"tehty": TIMES - A_DAY, "kohde": TIMES, "price": PRICES}))


@pytest.mark.parametrize("other", [{}, {"maturity": TIMES + 90 * A_DAY}, {"delivery": TIMES[-1] + 90 * A_DAY}])
def test_a_time_of_issue_serves_where_nothing_else_gives_the_time(other):
    assert read_prices(pd.DataFrame({"as_of": TIMES, **other, "price": PRICES})).index.tolist() == TIMES.tolist()


@pytest.mark.parametrize(
    "own", [{"date": "2025-06-02", "period": range(1, 25)}, {"year": 2025, "month": 6, "day": 2, "hour": range(24)}]
)
def test_one_time_of_issue_for_a_whole_run(own):
    table = pd.DataFrame({"model_run_utc": "2025-06-01 09:12", **own, "price": PRICES[:24]})
    assert read_prices(table).index.tolist() == TIMES[:24].tolist()


def test_a_constant_time_under_an_unknown_name_is_a_question():
    table = pd.DataFrame(
        {"stamp_utc": "2025-06-01 19:12", "date": "2025-06-02", "hour": range(24), "price": PRICES[:24]}
    )
    with pytest.raises(InputError, match=r"\(date\).*--time-column NAME") as refusal:
        read_prices(table)
    assert "duplicates" not in str(refusal.value)


def test_a_period_is_read_in_the_zone_that_is_given():
    table = pd.DataFrame({"time": TIMES, "price": PRICES})
    assert read_prices(table, timezone="-05:00", start="2025-06-02", end="2025-06-02 02:00").tolist() == [5.5, 6.5]
    assert read_prices(table, timezone="Asia/Tokyo", end="2025-06-02 02:00Z").tolist() == [0.5, 1.5]


RECORDS = [{"time": str(time), "value": price} for time, price in zip(TIMES[:4], PRICES, strict=False)]


@pytest.mark.parametrize(
    ("document", "marked"),
    [
        ({"data": {"priceForecast": {"points": RECORDS}}}, True),
        ([{"site": "a", "predicted": RECORDS}], True),
        ({"forecast": [{**record, "actual": 3.5} for record in RECORDS]}, False),
        ({"prices": RECORDS, "forecast": RECORDS}, False),
    ],
)
def test_a_list_that_is_named_as_a_forecast(read, document, marked):
    column = "actual" if "actual" in str(document) else None
    assert read(json.dumps(document), column=column).attrs.get("is_forecast", False) == marked


def test_a_sheet_a_file_or_a_series_that_is_named_as_a_forecast(tmp_path):
    table = pd.DataFrame({"time": TIMES.tz_localize(None), "price": PRICES})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        table[:24].to_excel(book, sheet_name="Ist", index=False)
        table[24:].to_excel(book, sheet_name="Prognose", index=False)
    with pytest.raises(InputError, match=r"mix actual values and forecasts.*--sheet"):
        read_prices(tmp_path / "book.xlsx")
    assert Timetable(tmp_path / "book.xlsx", None, {}).intervals()["is_forecast"].tolist() == [False] * 24 + [True] * 24
    for name, marked in {"forecast.csv": True, "prices_with_forecast.csv": False}.items():
        table.to_csv(tmp_path / name, index=False)
        assert read_prices(tmp_path / name).attrs.get("is_forecast", False) == marked
    assert read_prices(pd.Series(PRICES, TIMES, name="forecast")).attrs["is_forecast"]


@pytest.mark.parametrize("options", [{}, {"duplicates": "last"}])
def test_a_timetable_as_it_stood(options):
    rows = [(TIMES[at], TIMES[at + lead], 10.0 * at + lead) for at in (5, 1, 3) for lead in (1, 2, 3)]
    table = Timetable(pd.DataFrame(rows, columns=["cutoff", "ds", "Model"]), "Model", options)
    assert table.known_at(TIMES[3], as_forecasts=True).prices().tolist() == [11, 12, 31, 32, 33]
    with pytest.raises(InputError, match="had been issued by"):
        table.known_at(TIMES[0], as_forecasts=True)
