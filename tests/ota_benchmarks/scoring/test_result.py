"""What an entry says, and its difference from another."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from ota_agents import from_policy, load
from ota_agents.policies.runs import RunConfig
from ota_benchmarks import bench, score
from ota_benchmarks.scoring.references import read_entry, reference_entries
from ota_benchmarks.scoring.result import Entry
from ota_env import SUITES, TASKS, InputError, tasks
from support import ROOT

SELL, SEARCH, CYCLE = TASKS[0], TASKS[2], TASKS[-1]
STORED = ROOT / "tests/stored"
SHORT = {"n_steps": 8, "batch_size": 8, "n_epochs": 1}
pytestmark = pytest.mark.filterwarnings("ignore:.*(plays as|overlaps)")


@pytest.mark.parametrize(
    ("task", "ours", "theirs"),
    [(CYCLE, "plan@slack=0.5", "ro-advice:0.9@slack=0.5"), (SELL, "ota:0.8", "trigger:0.8:1")],
)
def test_the_files_alone_give_the_interval_of_the_episodes(task, ours, theirs, ota):
    for name, spec in (("ours", ours), ("theirs", theirs)):
        assert ota("score", spec, "--task", task, "--out", name)[0] == 0
    row = json.loads(ota("score", "ours", "--against", "theirs", "--json")[1])["rows"][0]
    paired = bench([ours, theirs], task=task)
    points = 100 / (row["classical_mean_ratio"] - 1)
    assert row["difference"] == pytest.approx(points * paired["mean_ratio"].diff()[1], abs=1e-3)
    assert row["difference_margin"] == pytest.approx(points * paired["minus_best_margin"].max(), rel=0.2)
    assert score(ours, task, against="theirs")["difference_margin"][0] == row["difference_margin"]


def test_the_whole_has_a_difference_from_the_leader_or_from_any_entry():
    leader, *others = reference_entries("core").values()
    assert all(other.minus(leader).value < 0 for other in others if other.estimate())
    rule = reference_entries("core")["best-rule"]
    table = score("pareto-plan", CYCLE)
    assert table.attrs["against"] == leader.name and table.attrs["difference"] is None
    assert table["difference"][0] == pytest.approx(rule.minus(leader, CYCLE).value, abs=1e-3)
    assert score("pareto-plan", CYCLE, against="best-rule")["difference"][0] == pytest.approx(0, abs=1e-3)
    with pytest.raises(InputError, match="no entry 'best'"):
        score("plan", CYCLE, against="best")


def test_stored_entries_open_and_the_first_version_has_no_paired_interval(tmp_path):
    for version, has_margin in ((1, False), (2, True)):
        entry = read_entry(STORED / f"score-{version}/score.json")
        assert entry.suite == "core" and entry.estimate(CYCLE).value == pytest.approx(55.4, abs=0.05)
        row = score("last", CYCLE, against=STORED / f"score-{version}").iloc[0]
        assert row.difference == pytest.approx(row.score - 55.4, abs=0.05)
        assert (row.difference_margin is not None) == has_margin
    with pytest.raises(InputError, match="upgrade"):
        Entry.parse('{"format": "ota-score", "format_version": 3}')
    (tmp_path / "score.json").write_text('{"format": "ota-score", "format_version": 2, "name": "cut short"}')
    with pytest.raises(InputError, match="is damaged"):
        score("last", CYCLE, against=tmp_path)


def test_no_reference_entry_breaks_a_promise_or_is_on_another_split():
    for suite in SUITES:
        for entry in reference_entries(suite).values():
            assert (entry.suite, entry.split) == (suite, "test") and not any(row["broken"] for row in entry.rows)


def test_one_more_task_changes_no_score(monkeypatch):
    before = reference_entries("core")["replay"].estimate()
    monkeypatch.setitem(tasks.ALL_TASKS, "ota/Sell-v1", replace(tasks.ALL_TASKS[SELL], version=1))
    assert reference_entries("core")["replay"].estimate() == before is not None


def test_a_score_on_validation_says_so_and_is_no_entry(tmp_path, capsys):
    table = score("plan", CYCLE, split="validation", out=tmp_path / "chosen")
    assert table["mean_ratio"][0] == bench(["plan@slack=0.5"], task=CYCLE, split="validation")["mean_ratio"][0]
    assert table["difference"][0] is None and table.attrs["split"] == "validation"
    printed = capsys.readouterr().out
    assert "no entry of the leaderboard" in printed and "there is one seed" in printed
    with pytest.raises(InputError, match="only scores on the same episodes"):
        score("plan", CYCLE, against=tmp_path / "chosen")


def test_a_stopped_run_says_so_and_two_learners_are_no_seeds(tmp_path):
    first = shutil.copytree(STORED / "run-3/StaleCycle", tmp_path / "runs/seed-0")
    assert score(first, CYCLE)[["finished", "trained_on_test"]].values.tolist() == [[True, False]]
    (first / "result.json").unlink()
    for agent in (first, load(first), f"{first}@slack=0.2"):
        with pytest.warns(UserWarning, match="stopped midway"):
            assert score(agent, CYCLE)[["finished", "steps"]].values.tolist() == [[False, None]]
    second = shutil.copytree(first, tmp_path / "runs/seed-1")
    replace(RunConfig.load(second), algo="ppo", seed=1).save(second)
    with pytest.raises(InputError, match=r"differ in algo \(replay and ppo\)"):
        score(tmp_path / "runs")


@pytest.mark.parametrize("task", [SELL, CYCLE])
def test_training_on_the_test_split_is_told_where_it_is_known(task, tmp_path, monkeypatch):
    monkeypatch.setattr("ota_env.tasks.SIMULATED_EPISODES", 5)

    def flag(agent):
        return score(agent, task)["trained_on_test"][0]

    for trained, loaded in (("test", "train"), ("train", "test")):
        PPO("MlpPolicy", gym.make(task, split=trained), **SHORT).learn(8).save(tmp_path / trained)
        model = PPO.load(tmp_path / trained, env=gym.make(task, split=loaded))
        assert flag(model) == (trained == "test")
    assert flag(model.learn(8)) and flag(from_policy(lambda rows: rows[:, 0])) is None


def test_a_new_normaliser_and_weights_that_are_nan_are_told(tmp_path):
    PPO("MlpPolicy", VecNormalize(make_vec_env(CYCLE)), **SHORT).learn(48).save(tmp_path / "model")
    model = PPO.load(tmp_path / "model", env=VecNormalize(make_vec_env(CYCLE)))
    for _ in range(9):
        model.env.reset()
    with pytest.warns(UserWarning, match="seen only 9 observations, and the model 48"):
        bench([model], task=CYCLE, episodes=2)
    diverged = DQN("MlpPolicy", gym.make(SEARCH), buffer_size=1)
    next(diverged.policy.parameters()).data.fill_(float("nan"))
    with pytest.raises(InputError, match="weights are NaN"):
        score(diverged, SEARCH)


def test_a_full_disk_costs_no_result(ota, monkeypatch, quick_audits):
    def full_after_one_file(path, content):
        if any(path.parent.iterdir()):
            raise OSError(28, "No space left on device")
        path.write_text("first")

    monkeypatch.setattr("ota_env.basics.files.write_atomically", full_after_one_file)
    for command in (
        ("score", "plan", "--task", CYCLE),
        ("bench", "--task", CYCLE, "--agent", "plan"),
        ("audit", "first"),
    ):
        status, printed, errors = ota(*command, "--out", "out")
        assert status == 2 and "No space" in errors and re.search(r"\d\.\d{3}", printed)
        assert not any(Path("out").iterdir())
    with pytest.raises(OSError, match="No space") as failure:
        score("plan", CYCLE, out="out")
    assert failure.value.result["score"][0] == pytest.approx(55.4, abs=0.05)
