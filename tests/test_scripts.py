"""The scripts in `agents/`, on budgets small enough for a test."""

import json
import runpy
import sys
import types

import numpy as np
import pytest
import torch

from ota_benchmarks.scoring.curves import read_curves
from support import ROOT

pytestmark = pytest.mark.usefixtures("few_episodes")
CYCLE = "ota/StaleCycle-v0"
TABLES = {  # the arguments, and the rows whose agents have a promise
    "ppo.py": (["100"], 1),
    "shielded_ppo.py": (["100"], 2),
    "forecast_ppo.py": (["100"], 3),
    "dqn_search.py": (["100"], 2),
    "own_prices.py": (["p.csv", "100"], 2),
}
ENTRIES = {"best_rule.py", "general_ppo.py", "general_sac.py", "pretrained_forecaster.py", "boosted_forecaster.py"}


@pytest.fixture
def run(hourly, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ota_env.tasks.SIMULATED_EPISODES", 500)
    hourly.to_csv("p.csv")

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        return runpy.run_path(str(ROOT / "agents" / script), run_name="__main__")

    threads = torch.get_num_threads()
    yield run
    torch.set_num_threads(threads)


def entry(folder):
    (file,) = folder.glob("runs/scores/*/*/score.json")
    stored = json.loads(file.read_text("utf-8"))
    assert stored["comparable"] and not stored["failures"] and not stored["rows"][0]["broken"]
    return stored["rows"][0] | {"forecast": stored["forecast"], "versions": stored["versions"]}


def test_every_script_is_tested():
    assert {path.name for path in (ROOT / "agents").glob("*.py")} == TABLES.keys() | ENTRIES


@pytest.mark.parametrize("script", TABLES)
def test_a_trained_agent_stands_beside_its_baseline_and_keeps_its_promise(run, script):
    table = run(script, *TABLES[script][0])["table"]
    promised = table.dropna(subset="robustness")
    assert len(promised) == TABLES[script][1] and not promised["broken"].any()
    assert (promised["max_ratio_in_bounds"] <= promised["robustness"] * (1 + 1e-6)).all()
    assert len(table) > 1 and (table["mean_ratio"] >= 1).all()


def test_the_best_rule_beats_the_classical_algorithm(run, tmp_path):
    run("best_rule.py", "500", "ota/Search-v0")
    assert entry(tmp_path)["score"] > 10


def test_ppo_learns_and_leaves_its_curve(run, tmp_path):
    run("general_ppo.py", CYCLE, "1", "160000")
    curve, row = read_curves(tmp_path / "runs/logs")["mean"], entry(tmp_path)
    assert row["score"] > 20 and row["steps"] >= 160_000 and curve.iloc[0] > curve.iloc[-1] > 1


@pytest.mark.parametrize(("task", "learner"), [(CYCLE, "SAC"), ("ota/Search-v0", "DQN")])
def test_sac_leaves_a_search_to_dqn(run, tmp_path, task, learner):
    (model,) = run("general_sac.py", task, "1", "22000")["models"][task]
    assert entry(tmp_path)["agent"] == learner and model._n_updates > 0


def test_the_pretrained_forecaster_feeds_the_planner(run, tmp_path, monkeypatch):
    """A model that repeats the last day stands in for the one that would be downloaded."""

    def predict(prices, prediction_length):
        assert len(prices) == 512
        return torch.tensor(np.resize(prices[-24:].numpy(), prediction_length)) * torch.tensor([[[0.9], [1.1]]])

    pipeline = types.SimpleNamespace(from_pretrained=lambda *_, **__: types.SimpleNamespace(predict=predict))
    monkeypatch.setitem(sys.modules, "chronos", types.SimpleNamespace(BaseChronosPipeline=pipeline))
    monkeypatch.setattr("importlib.metadata.version", lambda name: "1.0")
    run("pretrained_forecaster.py", "ota/SwitchingCycle-v0")
    assert entry(tmp_path)["score"] > 40 and entry(tmp_path)["forecast"] == "chronos_bolt_tiny"
    assert {"amazon/chronos-bolt-tiny", "chronos-forecasting", "transformers"} < entry(tmp_path)["versions"].keys()
    forecast, days = runpy.run_path(str(ROOT / "agents/pretrained_forecaster.py")), np.tile(np.arange(1.0, 25), 30)
    assert forecast["chronos_bolt_tiny"](days, 95) == pytest.approx(days[:95], rel=1e-5)


def test_the_boosted_forecaster_corrects_a_biased_forecast(run, tmp_path, monkeypatch, cyclic):
    """The made-up day-ahead price misses the evening peak."""

    def read(market, files):
        return cyclic if files[0] == "price" else cyclic * np.where(cyclic.index.hour > 16, 0.6, 1)

    monkeypatch.setattr("ota_env.markets.downloads.PublicFile.fetch", lambda file: file.role)
    monkeypatch.setattr("ota_env.markets.named._read", read)
    run("boosted_forecaster.py", "test", "ota/DayAheadNewYork-v0")
    assert entry(tmp_path)["relative_mae"] < 0.6 and "scikit-learn" in entry(tmp_path)["versions"]
