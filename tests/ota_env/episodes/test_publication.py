import warnings
from datetime import time, timedelta

import numpy as np
import pandas as pd
import pytest

from ota_benchmarks.sweeps.markets import load_market
from ota_env import InputError
from ota_env.episodes.scenario import Scenario
from support import episodes

MARKET = {"column": "real", "forecast": "column:ahead", "bounds": (1, 1e4)}


def numbered(start, count, spacing="h"):
    """Each forecast is its row's number, from 1."""
    times = pd.date_range(start, periods=count, freq=spacing, tz="UTC")
    return pd.DataFrame({"real": 50.0, "ahead": np.arange(count) + 1.0}, times)


@pytest.mark.parametrize("start", ["2024-03-06", "2024-10-30", "2024-09-04"])  # clocks change, Santiago's at midnight
@pytest.mark.parametrize("published", ["11:00 America/New_York", "02:30 America/New_York", "13:30 America/Santiago"])
@pytest.mark.parametrize(("window", "spacing"), [(24, "h"), (70, "h"), (96, "15min")])
def test_each_lead_shows_the_latest_value_that_had_been_published(start, published, window, spacing):
    table = numbered(start, 200 if spacing == "h" else 700, spacing)
    market = {**MARKET, "prices": table, "window": window, "published": published, "predictor": "forecast"}
    played, leads = episodes(**market), Scenario(**market).variant.leads
    local, a_day = table.index.tz_convert(published[6:]), 24 if spacing == "h" else 96
    days, clock = local.date, local.time
    for now, shown in zip(played.origin, played.opening_forecasts(leads), strict=True):
        last_day = days[now] + timedelta(clock[now] >= time.fromisoformat(published[:5]))
        expected = []
        for row in now + np.array(leads):
            while days[row] > last_day:
                row -= a_day
            expected.append(max(row, 0) + 1)
        assert shown.tolist() == expected


def test_its_zone_is_the_files_and_travels_to_a_worker(tmp_path):
    table = numbered("2024-01-01", 400).tz_localize(None).rename_axis("time")
    table.to_csv(tmp_path / "p.csv")
    market = {**MARKET, "prices": str(tmp_path / "p.csv"), "window": 24, "timezone": "Asia/Tokyo"}
    travelling = load_market({**market, "published": "11:00"}, "one-way-trading", tmp_path)[0]
    settings = [{**market, "published": when} for when in ("11:00", "11:00 Asia/Tokyo", "11:00 UTC")]
    plain, named, other, moved = (episodes(**one).forecast_table.prices for one in (*settings, travelling))
    assert np.array_equal(plain, named) and np.array_equal(plain, moved) and not np.array_equal(plain, other)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"published": "25:00"}, "give a time of day"),
        ({"published": 11}, "give a time of day"),
        ({"published": "11:00 PM"}, "unknown time zone 'PM'"),
        ({"forecast": "linear"}, "add --forecast column:NAME"),
        ({"prices": numbered("2024-01-01", 99).reset_index(drop=True)}, "no times"),
    ],
)
def test_a_time_of_issue_that_cannot_hold_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario(**{**MARKET, "prices": numbered("2024-01-01", 99), "window": 24, "published": "11:00", **changes})


def test_a_zone_on_one_side_only_is_warned_of():
    table = numbered("2024-01-01", 99)
    with pytest.warns(UserWarning, match="times name no zone"):
        Scenario(**MARKET, prices=table.tz_localize(None), window=24, published="11:00 America/New_York")
    with pytest.warns(UserWarning, match="it names no zone"):
        Scenario(**MARKET, prices=table.tz_convert("America/New_York"), window=24, published="11:00")
    with warnings.catch_warnings(action="error"):
        Scenario(**MARKET, prices=table, window=24, published="11:00")
        Scenario(**MARKET, prices=table, window=24, published="11:00 America/New_York")


@pytest.mark.usefixtures("made_up_markets")
def test_a_day_ahead_market_takes_another_forecast_or_none():
    assert Scenario(market="day-ahead:NYC", forecast="linear").variant.leads
    assert not Scenario(market="day-ahead:NYC", forecast="none").variant.leads
