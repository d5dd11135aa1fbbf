import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ota_agents
from ota_agents.policies.runs import read_arrays
from ota_agents.training.algorithms import export, make_model, training_env
from ota_agents.training.configuring import configure
from ota_benchmarks import bench

ALGORITHMS = [
    *(("one-way-trading", algo) for algo in ("ppo", "a2c", "sac", "td3")),
    *(("one-max-search", algo) for algo in ("ppo", "dqn")),
]
pytestmark = pytest.mark.usefixtures("few_episodes")


def weights(folder, name="checkpoint.npz"):
    return np.concatenate([a.ravel() for a in read_arrays(Path(folder) / name).values() if a.dtype.kind == "f"])


def test_an_agent_really_learns_and_keeps_the_guarantee(tmp_path):
    agent = ota_agents.train(tmp_path, steps=600_000)
    learned, ota = bench([agent, "ota:0.8"], episodes=4000).itertuples()
    assert learned.mean_ratio < ota.mean_ratio - 0.02
    assert (learned.broken, learned.robustness) == (0, ota.robustness)


@pytest.mark.parametrize(("problem", "algo"), ALGORITHMS)
def test_the_saved_policy_is_the_models(problem, algo):
    config = configure({}, problem, algo, hyperparameters={"n_envs": 128})
    env = training_env(config, {}, 0.2)
    model, features = make_model(config, env, 0), env.reset()
    assert export(model)(features) == pytest.approx(model.predict(features, deterministic=True)[0], abs=1e-5)


@pytest.mark.parametrize(("problem", "algo"), ALGORITHMS)
def test_every_algorithm_repeats_itself_and_resumes(tmp_path, problem, algo):
    quick = {
        "n_envs": 16,
        **({"batch_size": 512} if algo == "ppo" else {} if algo == "a2c" else {"learning_starts": 200}),
    }
    for name in "ab":
        ota_agents.train(tmp_path / name, problem=problem, algo=algo, steps=700, window=8, hyperparameters=quick)
    assert np.array_equal(weights(tmp_path / "a"), weights(tmp_path / "b"))
    before = pd.read_csv(tmp_path / "a/curve.csv")
    ota_agents.train(tmp_path / "a", resume=True, steps=int(before["steps"].max()) + 200)
    after = pd.read_csv(tmp_path / "a/curve.csv")
    assert after.iloc[:-1].equals(before)
    assert problem == "one-max-search" or before["validation_mean_ratio"].is_unique
    assert not np.array_equal(weights(tmp_path / "a"), weights(tmp_path / "b"))


def test_a_killed_run_is_usable_and_goes_on(ota):
    command = [sys.executable, "-m", "ota_benchmarks", "train", "--out", "run", "--steps", "200000", "--window", "8"]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not (Path("run/curve.csv").exists() and len(pd.read_csv("run/curve.csv")) > 1):
            time.sleep(0.05)
        process.kill()
    reached = pd.read_csv("run/curve.csv")
    assert not Path("run/result.json").exists()
    assert ota("bench", "--agent", "run", "--episodes", 20)[0] == 0
    assert ota("train", "--out", "run")[0] == ota("train", "--out", "run", "--resume", "--lam", 0.5)[0] == 2
    status, output, _ = ota("train", "--out", "run", "--resume", "--json")
    assert (status, json.loads(output)["steps"] >= 200_000) == (0, True)
    assert pd.read_csv("run/curve.csv").iloc[: len(reached)].equals(reached)


def test_seeds_real_prices_and_the_warning_about_leaks(ota, hourly):
    hourly.to_csv("p.csv")
    status, output, _ = ota(
        "train", "--out", "r", "--seeds", 2, "--steps", 1, "--prices", "p.csv", "--history", "--tensorboard"
    )
    assert status == 0
    assert all(part in output for part in ("r/seed-1", "ota:0.8", "trigger:0.8:", "Over seeds"))
    assert list(Path("r/seed-0/tensorboard").rglob("events*"))
    arguments = ("bench", "--prices", "p.csv", "--agent", "r", "--episodes", 20, "--json")
    _, output, errors = ota(*arguments)
    assert ([row["agent"] for row in json.loads(output)["rows"]], "overlaps" in errors) == (
        ["r/seed-0", "r/seed-1"],
        False,
    )
    assert "overlaps" in ota(*arguments, "--split", "validation")[2]
    assert ota("advise", "p.csv", "--agent", "r/seed-0", "--prediction", 110, "--bounds", 50, 200)[0] == 0


@pytest.mark.parametrize(
    "arguments", ["--algo dqn", "--lam 2", "--no-shield --tolerance 0.1", "--steps -1", "--encoding x"]
)
def test_a_mistake_leaves_no_folder(ota, arguments):
    assert ota("train", "--out", "run", *arguments.split())[0] == 2
    assert not Path("run").exists()


def test_a_run_plays_only_its_own_side_and_rate(ota):
    variant = ("--problem", "one-way-buying", "--rate", 0.25)
    status, output, _ = ota("train", "--out", "run", "--steps", 1, "--window", 8, *variant)
    assert (status, "worst-case" in output) == (0, True)
    assert ota("bench", "--agent", "run", "--episodes", 20, *variant)[0] == 0
    for other in (("--rate", 0.25), ("--problem", "one-way-buying"), ("--problem", "one-way-buying", "--rate", 0.5)):
        status, _, errors = ota("bench", "--agent", "run", *other)
        assert (status, "--problem one-way-buying --rate 0.25" in errors) == (2, True)
