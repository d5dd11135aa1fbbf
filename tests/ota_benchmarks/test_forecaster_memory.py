"""Forecasters that remember, write to their input, or are not the ones that an agent was trained on."""

import json
import warnings
from functools import cache, partial

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from stable_baselines3 import PPO

import ota_agents
from ota_benchmarks import bench, evaluate, score
from ota_env import InputError
from support import episodes

pytestmark = pytest.mark.usefixtures("few_episodes", "short_markets")
GERMANY, STALE, BRITAIN = "ota/CarbonGermany-v0", "ota/StaleGermany-v0", "ota/CarbonBritain-v0"
REMEMBERS = "has been shown later prices before"


@pytest.fixture
def short_markets(cyclic, monkeypatch):
    """Two series on the same dates."""
    other = (1.5 * cyclic).rename("other")
    monkeypatch.setattr("ota_env.markets.downloads.PublicFile.fetch", lambda file: file.path)
    monkeypatch.setattr("ota_env.markets.named._read", lambda market, _: other if "GB" in market else cyclic)


def yesterday(history, steps):
    return np.resize(history[-24:], steps)


def knowing(noise=0.0, starts_afresh=False, by_series=False):
    """It keeps the longest history that it has seen, and reads its forecast there if it can."""
    longest, rng = {}, np.random.default_rng(0)

    def forecaster(history, steps):
        key = history[0] if by_series else None
        if starts_afresh or history.size > longest.get(key, history[:0]).size:
            longest[key] = history.copy()
        ahead = longest[key][history.size : history.size + steps]
        return np.append(ahead, yesterday(history, steps)[ahead.size :]) * np.exp(rng.normal(0, noise, steps))

    return forecaster


def scored(forecaster, *tasks, **options):
    return score("plan", tasks or [GERMANY], forecast=forecaster, **options)


def test_tasks_on_one_series_share_one_pass():
    asked, inner = [], knowing()

    def logging(history, steps):
        asked.append(history.size)
        return inner(history, steps)

    both = scored(logging, GERMANY, STALE)
    assert np.diff(asked).tolist() == [1] * (len(asked) - 1) and both.attrs["comparable"]
    assert both.score.tolist() == [scored(knowing(), task).score[0] for task in (GERMANY, STALE)]
    assert both.trained_on_test.tolist() == [None, None]


class Holding:
    """Its copies share the function."""

    def __init__(self):
        self.function = knowing()

    def __call__(self, history, steps):
        return self.function(history, steps)


@pytest.mark.parametrize("make", [knowing, partial(knowing, noise=0.03), Holding, lambda: Holding().__call__])
def test_a_second_pass_is_marked(make, capsys):
    forecaster = make()
    first = scored(forecaster)
    with pytest.warns(UserWarning, match=REMEMBERS):
        second = scored(forecaster)
    assert first.attrs["comparable"] and not second.attrs["comparable"] and second.score[0] > first.score[0]
    assert "the forecaster remembered later prices" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (lambda f: bench(["plan"], task=GERMANY, forecast=f), scored),
        (lambda f: gym.make_vec(GERMANY, 256, split="all", forecast=f).reset(seed=0), scored),
        (scored, partial(scored, split="validation")),
        (scored, lambda f: scored(f, BRITAIN)),
        (scored, lambda f: evaluate(["plan"], task=GERMANY, forecast=f)),
    ],
)
def test_wherever_it_has_met_later_prices(before, after):
    forecaster = knowing()
    before(forecaster)
    with pytest.warns(UserWarning, match=REMEMBERS):
        assert not after(forecaster).independent.any()


def caching():
    remembered = cache(lambda day: np.frombuffer(day))
    return lambda history, steps: remembered(history[-24:].tobytes())[:steps]


def drawing():
    rng = np.random.default_rng(0)
    return lambda history, steps: yesterday(history, steps) * rng.lognormal(0, 0.1)


class Learning:
    longest = np.empty(0)

    def __call__(self, history, steps):
        self.longest = max(self.longest, history.copy(), key=len)
        return yesterday(self.longest, steps)


@pytest.mark.filterwarnings(f"error:.*{REMEMBERS}")
@pytest.mark.parametrize("make", [caching, drawing, Learning, partial(knowing, starts_afresh=True)])
def test_a_sound_one_stays_comparable(make):
    forecaster = make()
    assert all(scored(forecaster, GERMANY, BRITAIN).independent.all() for _ in range(2))


@pytest.mark.filterwarnings(f"error:.*{REMEMBERS}")
def test_a_learner_stays_comparable_on_its_first_pass_through_each_series():
    forecaster = knowing(by_series=True)
    scored(forecaster, split="validation")
    assert scored(forecaster, GERMANY, BRITAIN).independent.all()


@pytest.mark.filterwarnings("ignore:The given NumPy array is not writable")
@pytest.mark.parametrize("written", [slice(-48, None), slice(-700, None), slice(None)])
def test_writing_to_the_history_is_harmless(cyclic, written):
    def doubling(history, steps):
        assert np.array_equal(history, cyclic.to_numpy()[: history.size])
        torch.as_tensor(history)[written].mul_(2)
        return history[-24:][:steps]

    def predictor(prices, history):
        return doubling(history, 1)[0] / 2

    played = episodes(
        50, prices=cyclic, window=24, bounds=(5, 500), forecast=doubling, predictor=predictor, split="test"
    )
    assert played.opening_forecasts((1,))[:, 0] == pytest.approx(2 * cyclic.iloc[played.origin - 23])
    assert played.prediction == pytest.approx(cyclic.iloc[played.origin - 24])


@pytest.mark.filterwarnings("ignore:The given NumPy array is not writable")
def test_writing_to_old_prices_alone_is_refused(cyclic):
    def spoiling(history, steps):
        torch.as_tensor(history)[5] = 0
        return yesterday(history, steps)

    with pytest.raises(InputError, match="spoiling writes to the history"):
        episodes(prices=cyclic, window=24, bounds=(5, 500), forecast=spoiling, split="test")


def namesake():
    def other(history, steps):
        return np.full(steps, history[-1])

    other.__qualname__, other.__module__ = "yesterday", "elsewhere"
    return other


def test_a_run_knows_its_forecaster(tmp_path, cyclic):
    run = ota_agents.train(tmp_path / "run", task=GERMANY, forecast=yesterday, steps=0)
    with pytest.raises(InputError, match="not on the forecaster elsewhere:yesterday"):
        ota_agents.train(tmp_path / "run", forecast=namesake(), resume=True)
    sale = {
        "problem": "one-way-buying",
        "rate": 0.25,
        "history": cyclic,
        "deadline": cyclic.index[-1] + pd.Timedelta("1D"),
    }
    for play in (
        lambda: bench([run], task=GERMANY, episodes=10),
        lambda: bench([f"{tmp_path / 'run'}@slack=1"], task=GERMANY, episodes=10, forecast=namesake()),
        lambda: ota_agents.make(run, gym.make(GERMANY)),
        lambda: ota_agents.Advisor(run, **sale).advise(50),
    ):
        with pytest.warns(UserWarning, match=f"trained on the forecaster {__name__}:yesterday"):
            play()
    with warnings.catch_warnings(action="error"):
        bench([run], task=GERMANY, episodes=10, forecast=yesterday)


def test_a_run_that_stored_only_a_bare_name_goes_on(tmp_path):
    ota_agents.train(tmp_path / "run", task=GERMANY, forecast=yesterday, steps=0)
    config = json.loads((tmp_path / "run/config.json").read_text())
    del config["market"]["forecast"]
    (tmp_path / "run/config.json").write_text(json.dumps(config))
    with pytest.warns(UserWarning, match="trained on the forecaster yesterday plays"):
        bench([tmp_path / "run"], task=GERMANY, episodes=10)
    assert ota_agents.train(tmp_path / "run", forecast=yesterday, resume=True, steps=1).config.steps == 1


def test_runs_and_models_know_their_column(tmp_path, cyclic):
    def market(factor):
        table = cyclic.to_frame("close").assign(ahead=factor * cyclic)
        return {"prices": table, "forecast": "column:ahead", "window": 24, "bounds": (5, 500), "rate": 0.25}

    run = ota_agents.train(tmp_path / "run", **market(1.1), steps=0)
    model = PPO("MlpPolicy", gym.make("OneWayTrading-v0", **market(1.1), split="train"))
    with pytest.raises(InputError, match="was trained on the forecast column 'ahead'"):
        ota_agents.train(tmp_path / "run", **market(1.2), resume=True)
    for agent in (run, model):
        with pytest.warns(UserWarning, match="trained on the forecast column 'ahead'"):
            bench([agent], **market(1.2), episodes=10)
        with warnings.catch_warnings(record=True) as caught:
            bench([agent], **market(1.1), episodes=10)
        assert not [warning for warning in caught if "forecast" in str(warning.message)]
