"""What a forecaster may ask for, and the error that a score reports for it."""

from functools import partial

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from ota_benchmarks import bench, evaluate, score
from ota_env import InputError, task_forecasts, task_prices
from support import episodes

NEW_YORK, TEXAS, STALE = "ota/DayAheadNewYork-v0", "ota/DayAheadTexas-v0", "ota/StaleGermany-v0"


@pytest.fixture
def markets(cyclic, monkeypatch):
    """The real prices and the day-ahead ones of every market. Texas has quarter hours."""
    noise = np.random.default_rng(0).lognormal(0, 0.1, len(cyclic))
    series = {"price": cyclic, "forecast": cyclic * noise}

    def read(market, files):
        hourly = series[files[0]]
        return hourly[: 45 * 24].resample("15min").interpolate() if "HOUSTON" in market else hourly

    monkeypatch.setattr("ota_env.markets.downloads.PublicFile.fetch", lambda file: file.role)
    monkeypatch.setattr("ota_env.markets.named._read", read)
    return series


def repeating(history, steps, forecasts):
    return forecasts[-1]


def recording(calls):
    def forecaster(history, steps, times, forecasts):
        calls[history.size - 1] = history.copy(), times, forecasts
        return forecasts[-1]

    return forecaster


@pytest.mark.parametrize("task", [NEW_YORK, TEXAS, STALE])
def test_the_markets_forecast_scores_as_the_tasks_own(markets, task):
    own, repeated = (score("plan", [task], forecast=forecast).iloc[0] for forecast in (None, repeating))
    assert (repeated.score, repeated.forecast_mae, repeated.relative_mae) == (own.score, own.forecast_mae, 1)


@pytest.mark.parametrize("task", [TEXAS, STALE])
def test_it_is_shown_what_it_can_be_fitted_on(markets, task):
    calls, prices, fitted_on = {}, task_prices(task, "all"), task_forecasts(task, "all")
    evaluate(["first"], task=task, forecast=recording(calls), episodes=2)
    assert fitted_on.index.equals(prices.index) and task_forecasts(task).equals(fitted_on.loc[task_prices(task).index])
    steps = fitted_on.columns[-1]
    continued = pd.date_range(prices.index[0], periods=len(prices) + steps, freq=prices.index[1] - prices.index[0])
    assert max(calls) + steps >= len(prices) and list(fitted_on.columns) == list(range(1, steps + 1))
    for now, (_, times, forecasts) in calls.items():
        assert str(times.tz) == "UTC" and (times == continued[: now + 1 + steps]).all()
        np.testing.assert_allclose(forecasts, fitted_on.iloc[now - 511 : now + 1], rtol=1e-9)


@pytest.mark.parametrize("task", [NEW_YORK, STALE])
def test_nothing_that_it_is_shown_depends_on_the_future(markets, task):
    before, after = {}, {}
    evaluate(["first"], task=task, forecast=recording(before))
    times = markets["price"].index
    now = times.get_loc(times[-60].normalize() + pd.Timedelta("15h"))  # an hour before New York publishes
    tomorrow = times[now].tz_convert("America/New_York").normalize() + pd.Timedelta("1D")
    markets["price"] = markets["price"].mask(times > times[now], 77.0)
    markets["forecast"] = markets["forecast"].mask(times >= tomorrow, 99.0)
    evaluate(["first"], task=task, forecast=recording(after))
    for position in range(now - 30, now + 1):
        assert all(
            np.allclose(one, other, 1e-12)
            for one, other in zip(before[position][::2], after[position][::2], strict=True)
        )
    assert not np.allclose(before[now + 1][2], after[now + 1][2])
    assert after[now][2].base is None or after[now][2].base.size == after[now][2].size


def test_the_error_is_pooled_over_the_pairs_of_each_window(markets):
    def flat(history, steps):
        return np.full(steps, history[-1])

    row, played = score("first", [STALE], forecast=flat).iloc[0], evaluate(["first"], task=STALE)
    prices, own = task_prices(STALE, "all").to_numpy(), task_forecasts(STALE, "all").to_numpy()
    errors = [
        (abs(prices[now - lag] - prices[later]), abs(own[now - lag, later - now - 1] - prices[later]))
        for origin, lag in zip(played["origin"], 12 * played["was_stale"], strict=True)
        for now in range(origin, origin + 24)
        for later in range(now + 1, origin + 24)
    ]
    ours, theirs = np.mean(errors, axis=0)
    assert (row.forecast_mae, row.relative_mae) == pytest.approx((ours, ours / theirs))


def test_each_task_may_have_its_own(markets, monkeypatch):
    monkeypatch.setattr("ota_env.tasks.SIMULATED_EPISODES", 50)
    tasks = ["ota/Sell-v0", "ota/CarbonGermany-v0", STALE]
    table = score("first", tasks, forecast={"StaleGermany": lambda history, steps, forecasts: 1.5 * forecasts[-1]})
    assert pd.isna(table.forecast_mae[0]) and table.relative_mae[1] == 1 and table.relative_mae[2] > 1.5
    assert table.trained_on_test.tolist() == [False, False, None]
    assert score("first", forecast={NEW_YORK: repeating}).task.tolist() == [NEW_YORK]
    with pytest.raises(InputError, match="Sell-v0 has no forecast"):
        score("first", tasks, forecast={tasks[0]: repeating})


def on_own_prices(prices, forecast):
    return episodes(5, prices=prices, window=4, bounds=(5, 500), forecast=forecast, split="test")


def test_only_a_parameter_without_a_default_is_given_anything(cyclic):
    def unasked(times, forecasts, other=None, **more):
        assert isinstance(times, np.ndarray) and other is None and not more
        return times[-forecasts:]

    def with_defaults(history, steps, times=None, forecasts="mine"):
        assert times is None and forecasts == "mine"
        return history[-steps:]

    for forecaster in (unasked, with_defaults, partial(lambda history, steps, times: times, times=[50, 50, 50])):
        assert len(on_own_prices(cyclic, forecaster)) == 5
    with pytest.raises(InputError, match="asks for times, but the prices have none"):
        on_own_prices(cyclic.to_numpy(), lambda history, steps, *, times: history[-steps:])


@pytest.mark.parametrize("form", [lambda row: row[None], lambda row: row[:, None], pd.DataFrame])
def test_a_row_or_a_column_is_an_answer_and_own_prices_have_the_linear_forecast(cyclic, form):
    played = on_own_prices(cyclic, lambda history, steps, forecasts: form(forecasts[-1]))
    linear = on_own_prices(cyclic, "linear")
    assert played.opening_forecasts((1, 2, 3)) == pytest.approx(linear.opening_forecasts((1, 2, 3)))


@pytest.mark.parametrize("changed", [np.log, lambda prices: 10 * prices, lambda prices: prices / 1000])
def test_a_forecast_on_another_scale_gets_a_warning(cyclic, changed):
    market = {"prices": cyclic.to_frame("close").assign(ahead=changed(cyclic)), "window": 24, "bounds": (5, 500)}
    for forecast in ("column:ahead", lambda history, steps: changed(history[-steps:])):
        with pytest.warns(UserWarning, match="other units or in logarithms"):
            bench(["plan"], **market, forecast=forecast, episodes=20)
        with pytest.warns(UserWarning, match="other units or in logarithms"):
            gym.make("OneWayTrading-v0", **market, forecast=forecast).reset(seed=0)
