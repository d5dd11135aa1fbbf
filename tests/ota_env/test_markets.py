import numpy as np
import pandas as pd
import pytest

from ota_env import InputError, Problem
from ota_env.episodes.scenario import Scenario
from ota_env.markets import MeanReverting, PInstances
from ota_env.rules.instances import Instances
from support import HOLD, make, play


def episodes(count=None, **settings):
    return Instances.join(list(Scenario(**settings).episodes(count, 0)))


def test_the_default_market_follows_its_law():
    batch = episodes(20_000, bounds=(1e-3, 1e3))
    first, second = (np.log(batch.buffer[batch.start + step]) for step in (0, 1))
    late = np.log(batch.buffer[batch.start + batch.length - 2])
    assert (batch.length.min(), batch.length.max()) == (50, 150)
    assert [first.std(), late.std()] == pytest.approx([0.1 / np.sqrt(1 - 0.95**2)] * 2, rel=0.02)
    assert np.std(second - 0.95 * first) == pytest.approx(0.1, rel=0.02)
    assert np.mean(batch.last == 1e-3) == pytest.approx(0.1, abs=0.01)
    assert np.log(batch.prediction / batch.optimal).std() == pytest.approx(0.1, rel=0.02)


def test_p_instances_are_the_papers():
    assert PInstances(horizon=(5, 5), peak=8).sample(np.random.default_rng(0)).prices.tolist() == [2, 4, 6, 8, 2]


def test_evaluation_plays_what_the_seed_gives_the_environment():
    env = make(Problem.ONE_WAY_TRADING, market=MeanReverting(horizon=(2, 9)))
    predictions = [env.reset(seed=None if n else 0)[1]["prediction"] for n in range(100)]
    assert episodes(100, market=MeanReverting(horizon=(2, 9))).prediction.tolist() == predictions


def test_error_level_scales_the_error():
    full, half, none = (episodes(50, error_level=level) for level in (1, 0.5, 0))
    assert half.prediction == pytest.approx((full.prediction + full.optimal) / 2)
    assert (none.prediction == none.optimal).all()


@pytest.mark.parametrize(("window", "stride"), [(48, 24), ("2D", "1D"), (48, "1D"), ("2D", 24)])
def test_windows_predictions_and_bounds(hourly, window, stride):
    batch, prices = episodes(prices=hourly, window=window, stride=stride), hourly.to_numpy()
    assert batch.start.tolist() == list(range(48, len(prices) - 47, 24))
    assert np.shares_memory(batch.buffer, prices)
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


def mean_with_history(prices, history):
    return np.concatenate([history[-5:], prices]).mean()


@pytest.mark.parametrize("window", [48, "2D"])
@pytest.mark.parametrize("predictor", [None, "revised", max, mean_with_history, "column:forecast"])
def test_no_look_ahead(hourly, window, predictor):
    past = hourly.iloc[:260]
    other = past.copy()
    other.iloc[220:] *= 1.5
    other = other.drop(other.index[230:235])  # how many prices are to come must not show either

    def history(series):
        table = pd.DataFrame({"close": series, "forecast": series * 1.01})
        settings = {"window": window, "stride": 1000, "start": past.index[200], "predictor": predictor}
        return play(make(Problem.ONE_WAY_TRADING, prices=table, **settings), lambda _: HOLD + 0.01, 0)

    one, two = history(past), history(other)
    assert np.array_equal(one.observations[:20], two.observations[:20])
    assert (one.infos[:20], one.rewards[:19]) == (two.infos[:20], two.rewards[:19])
    assert one.infos[20] != two.infos[20]


def test_a_column_gives_a_prediction_at_every_step(hourly):
    table = pd.DataFrame({"close": hourly, "forecast": hourly + 1})
    settings = {"prices": table, "predictor": "forecast", "bounds": (1, 1000)}
    instance = episodes(3, **settings).instance(1)
    assert instance.prediction.tolist() == (instance.prices + 1).tolist()
    table.iloc[100, 1] = np.nan
    with pytest.raises(InputError, match="NaN at 2024-01-05 04"):
        Scenario(**settings)


@pytest.mark.parametrize(
    ("settings", "oracle"),
    [({}, False), ({"predictor": "revised"}, False), ({"predictor": "perfect"}, True), ({"error_level": 0.9}, True)],
)
def test_oracles_are_labelled(settings, oracle):
    assert Scenario(market="ecb:USD", **settings).oracle == oracle


def test_a_predictor_that_takes_history_always_gets_some(hourly):
    batch = episodes(2, prices=hourly, bounds=(1, 1000), predictor=lambda prices, history: history.max())
    assert batch.prediction[0] == hourly.iloc[:60].max()
