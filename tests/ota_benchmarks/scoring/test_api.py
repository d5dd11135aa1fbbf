import copy
import json
import pickle
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from ota_agents import from_policy, from_sb3
from ota_agents.policies.runs import RunConfig
from ota_agents.training.configuring import configure_task
from ota_benchmarks import bench, evaluate, score
from ota_benchmarks.scoring.entries import agents_by_task, commands_behind
from ota_env import TASKS, InputError, in_prices
from ota_env.tasks import ALL_TASKS, Suite
from support import ROOT, play

SELL, BUY, SEARCH, CYCLE = *TASKS[:3], TASKS[-1]


@pytest.fixture
def few(monkeypatch):
    monkeypatch.setattr("ota_env.tasks.SIMULATED_EPISODES", 30)


def test_the_rules_have_their_reference_values(capsys):
    table = score({SELL: "ota:0.8", CYCLE: "plan"}).set_index("task")
    assert table["classical_mean_ratio"].tolist() == pytest.approx([1.215, 1.243], abs=0.002)
    assert table["mean_ratio"][CYCLE] == pytest.approx(1.107, abs=0.005) and not table["broken"].any()
    assert table["score"].tolist() == pytest.approx([0, 56], abs=1) and table["episodes"][SELL] == 20_000
    assert table["intervened"][SELL] == 0 < table["intervened"][CYCLE] < 0.2
    assert table.attrs["score"] is None and table.attrs["groups"] == {}
    assert "no overall score" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:.*plays as last")
def test_every_form_of_agent_plays_inside_the_shield(few):
    class Holds:
        def predict(self, observation):
            return [0.0]

    def never(prices, low, high, prediction):
        return [0] * (len(prices) - 1) + [1]

    model = PPO("MlpPolicy", gym.make(SELL))  # whose own shield steps in first
    model.policy.action_net.bias.data -= 9
    shielded = bench(["last@lam=0.8"], episodes=30)["mean_ratio"][0]
    rows = [score(agent, [SELL]).iloc[0] for agent in ("last", Holds, never, from_policy(lambda x: -x[:, 0]), model)]
    assert [row.mean_ratio for row in rows] == pytest.approx([shielded] * 5)
    assert [row.intervened for row in rows] == pytest.approx([rows[0].intervened] * 5) and rows[0].intervened > 0


def test_the_whole_suite_with_seeds_and_its_files(few, made_up_markets, tmp_path):
    with pytest.warns(UserWarning, match="first and last are scored as seeds of one"):
        table = score({task: ["first", "last"] for task in TASKS}, out=tmp_path / "out")
    stored = json.loads((tmp_path / "out/score.json").read_text())
    assert np.shape(stored["matrix"]) == (2, 12) and stored["tasks"] == list(TASKS) == table["task"].tolist()
    assert np.mean(stored["matrix"]) == pytest.approx(table.attrs["score"]) == stored["score"]
    assert table.attrs["groups"] == pytest.approx(table.groupby("group")["score"].mean().to_dict())
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"score.json", "table.md", "table.tex", "score.png"}
    assert table["data_sha256"].notna().sum() == 9 and "numpy" in stored["versions"]
    with pytest.raises(InputError, match="already exists"):
        score("first", out=tmp_path / "out")


def test_a_task_that_cannot_be_played_is_named_and_the_others_go_on(few, ota):
    status, output, _ = ota("score", "twap", "--offline", "--json")
    found = json.loads(output)
    assert status == 0 and found["score"] is None and [row["task"] for row in found["rows"]] == [CYCLE]
    assert list(found["failures"]) == [SELL, BUY, SEARCH] and "needs the clock" in found["failures"][SELL]
    assert "could not be fetched" in ota("score", "first", "--task", SELL, "--task", "PowerPJM")[1]
    assert "unknown task" in ota("score", "first", "--task", "Sel")[2]
    status, _, errors = ota("score", "plan", "--task", SELL)
    assert status == 2 and "needs a forecast" in errors and "--forecast" not in errors
    assert "leave out --offline" in ota("score", "plan", "--task", "PowerPJM", "--offline")[2]


def test_a_crash_is_placed_and_exits_with_3(few, ota):
    Path("crashing.py").write_text(
        "class Agent:\n    batched = True\n    def predict(self, rows):\n        return rows[:, 20]"
    )
    status, output, _ = ota("score", "crashing:Agent", "--offline", "--json")
    assert status == 3 and json.loads(output)["tasks"] == [CYCLE]
    assert json.loads(output)["failures"][SELL].endswith("at crashing.py, line 4")
    status, _, errors = ota("score", "crashing:Agent", "--task", SELL)
    assert status == 3 and "Traceback" in errors


@pytest.mark.filterwarnings("ignore:.*overlaps")
def test_the_table_tells_of_a_baseline_and_of_training_on_the_test_split(tmp_path):
    score(f"{ROOT / 'tests/stored/run-2'}@slack=0.5", CYCLE, out=tmp_path / "run")
    score(PPO("MlpPolicy", gym.make(CYCLE, split="test")), CYCLE, out=tmp_path / "model")
    tables = [(tmp_path / name / "table.md").read_text() for name in ("run", "model")]
    assert [("its baseline" in table, "trained on the test split" in table) for table in tables] == [
        (True, False),
        (False, True),
    ]


def test_the_tasks_shield_overrules_an_agents_own(few):
    assert score("last@lam=0.3", SELL)["broken"][0] == 0


def test_bench_plays_the_same_episodes(ota):
    row = json.loads(ota("bench", "--task", CYCLE, "--agent", "plan@slack=0.5", "--json")[1])["rows"][0]
    assert row["mean_ratio"] == pytest.approx(score("plan", CYCLE)["mean_ratio"][0])
    assert "25% of forecasts made stale" in ota("bench", "--task", CYCLE, "--agent", "plan")[1]
    assert "not the scored episodes" in ota("bench", "--task", CYCLE, "--agent", "plan", "--episodes", 9)[1]
    assert "leave out rate" in ota("bench", "--task", CYCLE, "--rate", 0.5)[2]
    assert bench(["plan@slack=0.5"], task=CYCLE)["mean_ratio"][0] == row["mean_ratio"]
    assert len(evaluate(["first"], task=SELL)) == 20_000 and len(evaluate(["first"], task=SELL, episodes=5)) == 5
    with pytest.raises(InputError, match="leave out problem"):
        evaluate(task=CYCLE, problem="one-way-trading")


def test_the_stale_episodes_are_marked():
    stale, fresh = (
        evaluate(["plan"], task=CYCLE),
        evaluate(["plan"], problem="one-way-buying", market="daily-cycle", rate=0.25, episodes=None),
    )
    same = stale["ratio"] == fresh["ratio"]
    assert stale["was_stale"].mean() == pytest.approx(0.25, abs=0.02) and not fresh["was_stale"].any()
    assert same[~stale["was_stale"]].all() and same[stale["was_stale"]].mean() < 0.1 and (stale["stale"] == 0.25).all()


def test_a_run_is_scored_by_its_network_and_not_by_its_baseline():
    run = ROOT / "tests/stored/run-2"
    with pytest.warns(UserWarning, match="plays its baseline"):
        kept = bench([run], problem="one-way-buying", market="daily-cycle", rate=0.25, episodes=5)
    assert kept["plays_baseline"][0] and score(run, CYCLE)["mean_ratio"][0] != score("plan", CYCLE)["mean_ratio"][0]


def test_training_on_all_tasks_goes_on_where_it_stopped(few, few_episodes, ota, monkeypatch):
    two = Suite("two", (ALL_TASKS[SEARCH], ALL_TASKS[CYCLE]))
    monkeypatch.setattr("ota_benchmarks.cli.train.suite_named", lambda _: two)
    ran = []

    def in_this_process(jobs, *_):
        for job in jobs:
            if len(ran) == 1 and not Path("killed").exists():
                Path("killed").touch()
                raise KeyboardInterrupt
            ran.append(job)
            yield job, pickle.loads(pickle.dumps(job)).run()

    monkeypatch.setattr("ota_benchmarks.scoring.training.run_jobs", in_this_process)
    command = ("train", "--task", "all", "--seeds", 2, "--steps", 1, "--out", "runs")
    assert [ota(*command)[0] for _ in range(3)] == [130, 0, 0] and len(ran) == 4
    assert "choose another --out" in ota(*command, "--steps", 2)[2]
    found = json.loads(ota("score", "runs", "--json")[1])
    assert found["tasks"] == [SEARCH, CYCLE] and np.shape(found["matrix"]) == (2, 2)
    assert (
        found["commands"][0] == "ota train --task all --seeds 2 --steps 1 --out runs"
        and found["rows"][0]["seconds"] > 0
    )


class LastIntervention(gym.Wrapper):
    def step(self, action):
        observation, *rest, info = self.env.step(action)
        return np.append(info["intervened"], observation[1:]), *rest, info


@pytest.mark.filterwarnings("error")
def test_a_policys_wrappers_go_around_the_tasks_shield(few):
    def policy(rows):
        return rows[:, :1] - 0.9

    env, model = LastIntervention(gym.make(SELL, split="test")), PPO("MlpPolicy", LastIntervention(gym.make(SELL)))
    truth = np.mean([play(env, lambda obs: policy(obs[None])[0], seed).ratio for seed in (0, *[None] * 29)])
    assert score(from_policy(policy, LastIntervention), SELL)["mean_ratio"][0] == pytest.approx(truth, rel=1e-5)
    assert from_sb3(model, LastIntervention).promise.lam == 0.8


def test_an_agent_reads_its_environment_but_cannot_step_it(few):
    class Reads:
        def __init__(self, env):
            self.env = env

        def predict(self, observation):
            assert np.array_equal(self.env.unwrapped.observation, observation)
            return [float(in_prices(observation, self.env).price > 7)]

    class LooksAhead(Reads):
        def predict(self, observation):
            return [copy.deepcopy(self.env).step([0.0])[1]]

    assert score(Reads, SELL)["broken"][0] == 0
    for play_it in (partial(score, tasks=SELL), bench):
        with pytest.raises(InputError, match="no episode is under way"):
            play_it(LooksAhead)
    with pytest.raises(InputError, match="takes one agent"):
        score(["plan", "first"], CYCLE)


@pytest.mark.parametrize(
    ("choices", "options"),
    [
        ({"algo": "a2c", "encoding": "corridor"}, "--seeds 1 --algo a2c --encoding corridor"),
        ({"history": True, "seed": 3}, "--seed 3 --history"),
    ],
)
def test_the_training_command_makes_such_runs(choices, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder, hyperparameters in (("run", None), ("tuned", {"n_envs": 2})):
        configure_task(ALL_TASKS[CYCLE], {}, steps=0, hyperparameters=hyperparameters, **choices).save(made(folder))
        assert len(commands_of(folder)) == 1  # until it has finished
        Path(folder, "result.json").touch()
    assert commands_of("run")[0] == f"ota train --task {CYCLE} {options} --steps 0 --out run"
    assert len(commands_of("tuned")) == 1


def made(name):
    Path(name).mkdir()
    return Path(name)


def commands_of(folder):
    return commands_behind(folder, agents_by_task(folder, None))


def test_a_folder_that_cannot_be_written_is_named_before_any_play(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file is no writable folder"):
        score("no such agent", [CYCLE], out=tmp_path / "file/scores")


def test_a_run_whose_prices_cannot_be_fetched_costs_no_other_score(tmp_path):
    stored, britain = ROOT / "tests/stored/run-3/StaleCycle", "ota/CarbonBritain-v0"
    shutil.copytree(stored, tmp_path / "StaleCycle/seed-0")
    other = shutil.copytree(stored, tmp_path / "CarbonBritain/seed-0")
    replace(RunConfig.load(other), task=britain).save(other)
    table = score(tmp_path)
    assert table["task"].tolist() == [CYCLE] and "could not be fetched" in table.attrs["failures"][britain]
