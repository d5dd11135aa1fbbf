import json
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pytest

import ota_agents
from ota_agents.policies.runs import TrainedAgent, write_arrays
from ota_benchmarks import bench, score
from ota_env import InputError
from support import ROOT

STORED = ROOT / "tests/stored/run-1"


pytestmark = pytest.mark.usefixtures("few_episodes")


def test_a_stored_run_plays_as_it_did_and_resumes(tmp_path):
    stored = json.loads((STORED / "result.json").read_text())
    row = bench([STORED], episodes=stored["test_episodes"]).iloc[0]
    assert row.mean_ratio == pytest.approx(stored["rows"][0]["mean_ratio"], rel=1e-7)
    ota_agents.train(shutil.copytree(STORED, tmp_path / "run"), resume=True, steps=stored["steps"] + 1)
    assert json.loads((tmp_path / "run/result.json").read_text())["steps"] > stored["steps"]


def test_a_failed_resume_loses_nothing(tmp_path):
    run = shutil.copytree(STORED, tmp_path / "run")
    (run / "checkpoint.npz").write_text("")
    with pytest.raises(InputError, match="damaged"):
        ota_agents.train(run, resume=True, steps=10**5)
    assert all((run / name).read_bytes() == (STORED / name).read_bytes() for name in ("result.json", "config.json"))


def edit(**changes):
    return lambda run: (run / "config.json").write_text(
        json.dumps(json.loads((run / "config.json").read_text()) | changes)
    )


def flip_a_byte(run):
    content = bytearray((run / "policy.npz").read_bytes())
    content[len(content) // 4] ^= 1
    (run / "policy.npz").write_bytes(content)


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        (lambda run: (run / "config.json").unlink(), "not a run"),
        (lambda run: (run / "config.json").write_text("{"), "config.json is damaged"),
        (lambda run: (run / "policy.npz").write_bytes(b""), "policy.npz is damaged"),
        (flip_a_byte, "policy.npz is damaged"),
        (lambda run: write_arrays(run / "policy.npz", {"activations": np.array([print])}), "allow_pickle"),
        (edit(format_version=5), "upgrade"),
        (edit(horizon=None), "damaged"),
        (edit(shield="no"), "damaged"),
        (edit(lam=7), "damaged"),
    ],
)
def test_a_damaged_run_is_named(tmp_path, damage, named):
    damage(shutil.copytree(STORED, tmp_path / "run"))
    with pytest.raises(InputError, match=named):
        ota_agents.load(tmp_path / "run")


def test_a_run_for_the_other_problem_is_named(ota):
    status, _, errors = ota("bench", "--agent", STORED, "--problem", "one-max-search")
    assert (status, "is for one-way-trading" in errors) == (2, True)


def test_a_stored_run_with_a_forecast_keeps_its_meaning(monkeypatch):
    monkeypatch.undo()  # its figures are of all the episodes
    folder, market = ROOT / "tests/stored/run-2", {"problem": "one-way-buying", "market": "daily-cycle", "rate": 0.25}
    stored, run = json.loads((folder / "result.json").read_text()), ota_agents.load(folder)
    assert bench([run], episodes=None, **market)["mean_ratio"][0] == pytest.approx(stored["rows"][0]["mean_ratio"])
    network = TrainedAgent(run.config, replace(run.network, baseline=None))
    with pytest.warns(UserWarning, match="overlaps"):
        row = bench([network], episodes=None, split="validation", **market).iloc[0]
    assert row.mean_ratio == pytest.approx(stored["validation_mean_ratio"], rel=1e-6)


@pytest.mark.parametrize("name", ["StaleCycle", "Search"])
def test_a_stored_run_on_a_task_keeps_its_score(name, monkeypatch):
    monkeypatch.undo()  # its figures are of all the episodes
    folder = ROOT / "tests/stored/run-3" / name
    stored = json.loads((folder / "result.json").read_text())["rows"][0]
    assert score(folder)["mean_ratio"][0] == pytest.approx(stored["mean_ratio"], abs=1e-4)


def test_a_stored_replay_run_resumes(tmp_path):
    run = shutil.copytree(ROOT / "tests/stored/run-3/StaleCycle", tmp_path / "run")
    steps = json.loads((run / "result.json").read_text())["steps"]
    ota_agents.train(run, resume=True, steps=steps + 1)
    result = json.loads((run / "result.json").read_text())
    assert result["steps"] > steps and result["rows"][0]["minus_baseline"] < 0


def test_made_up_dates_overlap_no_real_series(hourly):
    run = ota_agents.load(ROOT / "tests/stored/run-3/StaleCycle")
    assert run.learned_from["first"] < str(hourly.index[0]) < run.learned_from["last"]
    market = {"prices": hourly, "window": 24, "forecast": "linear", "rate": 0.25}
    with warnings.catch_warnings(action="error"):
        bench([run], problem="one-way-buying", episodes=2, **market)
