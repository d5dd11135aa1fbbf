import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ota_env import InputError
from ota_env.envs.simulator import Simulator
from ota_env.episodes.forecasts import MOST_LEADS, leads_for
from ota_env.episodes.scenario import Scenario
from ota_env.rules.instances import Instances
from support import episodes, hold, make, play


def everything_shown(before, **settings):
    """The bands and the observations of every window, at each price before this position."""
    scenario = Scenario(**settings)
    played = Instances.join(list(scenario.episodes(None, 0)))
    played = played.take(played.origin < before)
    simulator, shown = Simulator.of(played, scenario.variant), [played.low, played.high]
    for step in range(played.longest):
        shown.append(simulator.observe()[played.origin + step < before].flatten())
        simulator.step(np.zeros(len(played)))
    return np.concatenate(shown)


@pytest.mark.parametrize(("split", "change"), [("train", 800), ("validation", 1000), ("test", 1300), ("all", 1009)])
@pytest.mark.parametrize("kind", ["hourly", "duration", "untimed", "function", "stale"])
def test_nothing_shown_depends_on_a_later_price(cyclic, split, change, kind):
    settings = {"bounds": "calibrated", "predictor": "forecast", "offset": -20, "min_price": 15, "split": split}
    settings["window"] = "1D" if kind == "duration" else 24
    settings["forecast"] = (lambda history, steps: history[-24:][:steps]) if kind == "function" else "linear"
    settings["stale_probability"] = 0.5 if kind == "stale" else None
    prices = cyclic.reset_index(drop=True) if kind == "untimed" else cyclic
    other = prices.copy()
    other.iloc[change:] = np.random.default_rng(0).uniform(1, 500, len(other) - change)
    before, after = (
        [everything_shown(position, prices=series, **settings) for series in (prices, other)]
        for position in (change, change + 1)
    )
    assert before[0].size > 1000 and np.array_equal(*before) and not np.array_equal(*after)


@pytest.mark.parametrize("stale", [None, 0.5])
@pytest.mark.parametrize("window", [24, 30, "1D"])
def test_nothing_shown_depends_on_a_forecast_that_is_not_published_yet(cyclic, window, stale):
    settings = {"column": "real", "forecast": "column:ahead", "predictor": "forecast", "published": "11:00 Asia/Tokyo"}
    settings |= {"bounds": "calibrated", "window": window, "stale_probability": stale, "start": cyclic.index[1000]}
    midnight = 1200 + int(np.argmax(cyclic.index[1200:].tz_convert("Asia/Tokyo").hour == 0))
    table, issued = cyclic.to_frame("real").assign(ahead=cyclic), midnight - 13
    other = table.copy()
    other.iloc[midnight:, 1] *= 1.1
    before, after = (
        [everything_shown(position, prices=prices, **settings) for prices in (table, other)]
        for position in (issued, issued + 1)
    )
    assert before[0].size > 1000 and np.array_equal(*before) and not np.array_equal(*after)


def test_a_forecaster_cannot_reach_a_later_price_through_its_array(cyclic):
    def peeking(history, steps):
        whole = history if history.base is None else history.base
        assert not whole[history.size :].any() and np.array_equal(history, cyclic[: history.size])
        return np.full(steps, history[-1])

    played = episodes(prices=cyclic, window=24, bounds=(5, 500), forecast=peeking, split="test")
    assert np.array_equal(played.opening_forecasts(leads_for(24))[:, 0], played.buffer[played.start])


def test_the_linear_forecast_learns_the_cycle():
    played = episodes(market="daily-cycle", split="test")
    forecast = played.opening_forecasts(leads_for(24))[:, 11]
    then, now = played.buffer[played.start + 12], played.buffer[played.start]
    assert np.std(np.log(forecast / then)) < 0.5 * np.std(np.log(now / then))


def test_a_column_is_shown_ahead_scaled_like_the_price(cyclic, problem):
    table = cyclic.to_frame().assign(ahead=cyclic)
    env = make(problem, prices=table, window=5, bounds=(5, 500), forecast="column:ahead", predictor="forecast")
    layout = env.unwrapped.layout
    seen = np.array(play(env, lambda _: hold(problem), seed=0).observations)
    assert seen[0, layout["forecast"]].tolist() == seen[1:, layout["price"]].tolist()
    assert seen[0, layout["prediction"]] == seen[1:, layout["price"]].max()
    assert seen[3, layout["forecast"]].tolist() == [seen[4, layout["price"]]] * 4  # nothing beyond the window
    assert np.diff(seen[:, layout["time_of_day"]]) % 1 == pytest.approx(1 / 24)


def test_a_long_window_gets_few_leads():
    leads = leads_for(2016)
    assert len(set(leads)) == MOST_LEADS and leads[-1] == 2015 and leads_for(4) == (1, 2, 3)


@pytest.mark.parametrize("rate", [1, 0.25])
def test_single_and_vector_agree(rate):
    env = gym.make("OneWayBuying-v0", market="daily-cycle", rate=rate, split="train")
    check_env(env, skip_render_check=True)
    envs = gym.make_vec("OneWayBuying-v0", 1, market="daily-cycle", rate=rate, split="train")
    single = play(env, lambda _: [0.0], seed=3).observations
    assert np.array_equal([envs.reset(seed=3)[0][0], *(envs.step([[0.0]])[0][0] for _ in single[1:])], single)


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        ("quadratic", "unknown forecast"),
        ("column:ahead", "come from no table"),
        (lambda history, steps: [1.0], "must return the next 23 prices"),
        (lambda history, steps: [np.nan] * steps, "<lambda> returned NaN at 20"),
        (lambda history, steps: [np.inf] * steps, "returned infinity at 20"),
        (lambda history, steps: None, "returned None at 20"),
        (lambda history, steps: "soon", "returned 'soon' at 20"),
        (lambda history, steps: 1 / 0, "raised ZeroDivisionError.* at 20"),
    ],
)
def test_a_bad_forecast_is_refused(cyclic, forecast, message):
    with pytest.raises(InputError, match=message):
        episodes(prices=cyclic, window=24, bounds=(5, 500), forecast=forecast)


@pytest.mark.parametrize("forecast", ["linear", "column:ahead", lambda history, steps: np.resize(history[-24:], steps)])
def test_a_stale_forecast_is_that_of_half_a_window_earlier(cyclic, forecast):
    prices = cyclic.to_frame("close").assign(ahead=cyclic * 1.01)
    market = {"prices": prices, "column": "close", "window": 24, "bounds": (10, 200), "forecast": forecast}
    market |= {"predictor": "forecast", "crash_probability": 0.3}
    variant = Scenario(**market).variant
    fresh, mixed, stale = (episodes(**market, stale_probability=share) for share in (0, 0.25, 1))
    shown, late = (Simulator.of(played, variant).observe() for played in (fresh, stale))
    ahead = variant.layout["forecast"]
    assert np.array_equal(late[12:, ahead], shown[:-12, ahead]) and np.array_equal(late[:, -2:], shown[:, -2:])
    assert np.array_equal(stale.prediction[12:], fresh.prediction[:-12])
    assert np.mean(mixed.forecast_lag > 0) == pytest.approx(0.25, abs=0.04) and np.array_equal(mixed.last, fresh.last)
    with pytest.raises(InputError, match="needs a forecast"):
        Scenario(market="ecb:USD", stale_probability=0.1)
