"""A user's forecaster in a task, and the learner that a forecast and a rate get by default."""

import json

import numpy as np
import pytest

import ota_agents
from ota_benchmarks import bench, evaluate, score
from ota_benchmarks.scoring.entries import own_play
from ota_env import InputError

CYCLE, STALE = "ota/SwitchingCycle-v0", "ota/StaleCycle-v0"
pytestmark = pytest.mark.usefixtures("few_episodes")


def yesterday(history, steps):
    return history[-24:][:steps]


def upside_down(history, steps):
    return 1e4 / yesterday(history, steps)


def test_it_is_scored_inside_the_shield_and_the_entry_names_it(tmp_path, capsys):
    good = score("plan", [CYCLE], forecast=yesterday, out=tmp_path / "good")
    bad = score("plan", [CYCLE], forecast=upside_down, against=tmp_path / "good")
    assert good.score[0] > 40 > 0 > bad.score[0] and bad.difference_margin[0] < 20 and not bad.broken[0]
    assert json.loads((tmp_path / "good/score.json").read_text())["forecast"] == f"{__name__}:yesterday"
    assert f"forecasts of {__name__}:upside_down" in capsys.readouterr().out
    shielded = bench(["plan@slack=0.5,finite-horizon"], task=CYCLE, forecast=yesterday)
    assert shielded.mean_ratio[0] == pytest.approx(good.mean_ratio[0])


def test_it_goes_stale_in_the_same_episodes():
    ours, theirs = (evaluate(["plan"], task=STALE, episodes=200, **own) for own in ({}, {"forecast": yesterday}))
    assert ours.was_stale.any() and ours.was_stale.equals(theirs.was_stale) and not ours.ratio.equals(theirs.ratio)


def test_a_score_asks_it_in_time_order_on_a_copy():
    class Remembering:
        longest = 0

        def __call__(self, history, steps):
            assert history.size > self.longest
            self.longest = history.size
            return np.full(steps, history[-1])

    mine = Remembering()
    assert len(score("plan", [STALE], forecast=mine)) == 1 and mine.longest == 0


def test_one_that_fails_is_named_with_the_time(ota, tmp_path):
    (tmp_path / "broken_forecaster.py").write_text("def f(history, steps):\n    raise KeyError('rain')\n")
    status, _, error = ota("score", "plan", "--task", CYCLE, "--forecast", "broken_forecaster:f")
    assert status == 2 and "broken_forecaster:f raised KeyError('rain') at 20" in error
    with pytest.raises(InputError, match="none of these tasks"):
        score("first", ["ota/Sell-v0"], forecast=yesterday)
    with pytest.raises(InputError, match="give a function"):
        score("plan", [CYCLE], forecast="linear")


def test_a_task_trains_on_it(tmp_path):
    run = ota_agents.train(tmp_path / "run", task=CYCLE, forecast=yesterday, steps=0)
    assert run.config.task == CYCLE and run.config.market["arguments"]["forecast"] == "<yesterday>"
    with pytest.warns(UserWarning, match="trained on the forecaster .*:yesterday plays on the linear"):
        score(tmp_path / "run")


def test_it_travels_to_workers(ota, tmp_path, monkeypatch):
    monkeypatch.setattr("ota_benchmarks.scoring.training.run_jobs", lambda jobs, *_: ((j, j.run()) for j in jobs))
    (tmp_path / "flat_forecaster.py").write_text("def f(history, steps):\n    return [history[-1]] * steps\n")
    options = ("--forecast", "flat_forecaster:f", "--steps", 0, "--jobs", 2)
    assert ota("train", "--task", CYCLE, *options, "--out", "runs")[0] == 0
    assert ota_agents.load("runs/seed-0").config.market["arguments"]["forecast"] == "<f>"


def test_replay_is_the_default_with_a_forecast_and_a_rate(tmp_path):
    def learner(folder, **options):
        return ota_agents.train(tmp_path / folder, market="daily-cycle", steps=0, **options).config.algo

    assert learner("a", rate=0.25) == "replay"
    assert learner("seed-0", rate=0.25, encoding="plan") == learner("seed-1", rate=0.25) == learner("b") == "ppo"


def test_replay_learns_from_the_errors_of_a_column(cyclic, tmp_path):
    """The prices stay above or below their forecast for hours, which the planner never notices."""
    noise = np.random.default_rng(0).normal(0, 0.3, len(cyclic))
    drift = np.convolve(noise, np.ones(24) / 24**0.5, "same")
    table = cyclic.to_frame("ahead").assign(real=cyclic * np.exp(drift))
    market = {"prices": table, "column": "real", "forecast": "column:ahead", "published": "11:00", "window": 24}
    run = ota_agents.train(tmp_path / "run", **market, bounds=(5, 500), rate=0.25, shield=False, steps=200_000)
    learned, planned = bench([own_play(tmp_path / "run"), "plan"], **market, bounds=(5, 500), rate=0.25).mean_ratio
    ota_agents.train(tmp_path / "seed-0", **market, bounds=(5, 500), rate=0.25, encoding="tranches", steps=0)
    later = ota_agents.train(tmp_path / "seed-1", **market, bounds=(5, 500), rate=0.25, steps=0)
    assert later.config.encoding == "tranches"
    assert run.config.encoding == "tranches+errors" and learned < planned - 0.02
