import gymnasium as gym
import numpy as np
import pytest

from ota_benchmarks import bench, score
from ota_env import InputError, in_prices
from support import hold, make, play

TASK = "ota/StaleCycle-v0"


def shown(problem, error, **market):
    """One episode's prices, and the forecasts at each of them, in real prices."""
    env = make(problem, **market, window=6, bounds=(25, 60), predictor="forecast", forecast_error=error)
    episode = play(env, lambda _: hold(problem), seed=1)
    distances = np.array(episode.observations)[:, env.unwrapped.layout["forecast"]] * 35
    prices = np.clip([info["price"] for info in episode.infos], 25, 60)
    return prices, 25 + distances if problem.sign > 0 else 60 - distances, episode.infos[0]["prediction"]


@pytest.mark.parametrize("error", [0, 0.5, 2])
@pytest.mark.parametrize("forecast", ["linear", "column:ahead"])
def test_it_scales_the_error_after_staleness_and_crashes(problem, cyclic, forecast, error):
    table = cyclic.to_frame("close").assign(ahead=1.1 * cyclic)
    market = {"prices": table, "forecast": forecast, "stale_probability": 1, "crash_probability": 1, "split": "test"}
    prices, plain, _ = shown(problem, 1, **market)
    _, scaled, prediction = shown(problem, error, **market)
    for step in range(6):
        later = prices[step + 1 :]
        expected = later * (plain[step, : later.size] / later) ** error
        assert scaled[step, : later.size] == pytest.approx(expected.clip(25, 60))
        assert np.array_equal(scaled[step, later.size :], plain[step, later.size :])
    assert prediction == pytest.approx(problem.sign * (problem.sign * scaled[0]).max())


def test_a_vector_environment_shows_the_same():
    market = {"market": "daily-cycle", "rate": 0.25, "forecast_error": 0.3}
    env, envs = gym.make("OneWayBuying-v0", **market), gym.make_vec("OneWayBuying-v0", 1, **market)
    single = [*play(env, lambda _: [0.0], seed=3).observations, env.reset()[0]]
    assert np.array_equal([envs.reset(seed=3)[0][0], *(envs.step([[0.0]])[0][0] for _ in single[1:])], single)
    assert in_prices(single[-1], env).price > 0


def test_without_error_the_planner_is_perfect_and_the_table_says_why(ota):
    row = bench(["plan"], task=TASK, forecast_error=0, episodes=200).iloc[0]
    assert row.oracle and row.max_ratio_in_bounds == pytest.approx(1)
    assert not bench(["plan"], task=TASK, forecast_error=1, episodes=20).oracle[0]
    printed = ota("bench", "--task", TASK, "--agent", "plan", "--episodes", 20, "--forecast-error", 2)[1]
    assert "oracle forecasts with 2 times their error" in " ".join(printed.split())


def test_tasks_and_scores_do_not_take_it():
    for attempt, message in (
        (lambda: gym.make(TASK, forecast_error=0), "another task"),
        (lambda: gym.make("OneWayTrading-v0", forecast_error=0), "real prices only"),
        (lambda: gym.make("OneWayTrading-v0", market="ecb:USD", forecast_error=0), "needs a forecast"),
        (lambda: gym.make("OneWayTrading-v0", market="daily-cycle", forecast_error=-1), "forecast_error is -1"),
    ):
        with pytest.raises(InputError, match=message):
            attempt()
    with pytest.raises(TypeError):
        score("plan", [TASK], forecast_error=0)
