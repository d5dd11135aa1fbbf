import numpy as np
import pandas as pd
import pytest

from ota_env.episodes.scenario import Scenario
from support import episodes


@pytest.mark.parametrize(("window", "stride"), [(48, 24), ("2D", "1D"), (48, "1D"), ("2D", 24)])
def test_windows_predictions_and_bounds(hourly, window, stride):
    batch, prices = episodes(prices=hourly, window=window, stride=stride), hourly.to_numpy()
    assert batch.start.tolist() == list(range(48, len(prices) - 47, 24))
    assert batch.buffer.size == prices.size  # overlapping windows are not copied
    for row in (0, 1, 20):
        start = batch.start[row]
        sigma = np.sqrt(np.mean(np.diff(np.log(prices[max(start - 192, 0) : start])) ** 2))
        low, high = prices[start] * np.exp(np.array([-1, 1]) * 3.5 * sigma * np.sqrt(48))
        assert batch.instance(row).bounds == pytest.approx((low, high), rel=1e-12)
        assert batch.prediction[row] == pytest.approx(np.clip(prices[start - 48 : start].max(), low, high))
        assert batch.instance(row).prices.tolist() == prices[start : start + 48].tolist()


@pytest.mark.parametrize("window", [60, "3D"])
def test_splits_play_no_price_in_common(hourly, window):
    train, validation, test = (
        Scenario(prices=hourly, window=window, split=split).market.played for split in ("train", "validation", "test")
    )
    assert (train.stop, validation.start, validation.stop, test.start, test.stop) == (1728, 1728, 2304, 2304, 2880)


def test_start_and_end_place_the_windows(hourly):
    settings = {"prices": hourly, "window": "7D", "stride": "7D", "bounds": "hindsight"}
    batch = episodes(**settings, start="2024-01-10", end="2024-01-31")
    assert hourly.index[batch.start].day.tolist() == [10, 17, 24]
    assert (batch.low[0], batch.high[0]) == tuple(hourly["2024-01-10":"2024-01-30"].agg(["min", "max"]))
    assert hourly.index[episodes(**settings, start="2024-01-03").start[0]].day == 10


def test_no_window_spans_a_long_gap():
    market = Scenario(market="ecb:ISK").market
    times, start = market.series.index, market.windows.start
    assert (times[start + 59] - times[start - 60]).max() < pd.Timedelta("200D")
    assert times[start].min().year < 2008 < 2018 < times[start].max().year
    assert times[-1] == pd.Timestamp("2025-12-31", tz="UTC")


def test_a_closed_market_looks_back_to_its_last_day(hourly):
    weekdays = hourly[hourly.index.day_of_week < 5]
    batch = episodes(prices=weekdays, window="1D", stride="1D", start="2024-01-08", bounds=(1, 1000))
    assert batch.prediction[0] == weekdays["2024-01-05"].max()


def test_the_default_band_mostly_holds():
    assert episodes(market="ecb:USD").out_of_bounds.mean() < 0.05
