import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ota_agents
from ota_benchmarks import bench, evaluate
from ota_env import Instance, Problem, frontier
from ota_env.guarantees.promise import Promise
from support import ROOT, make, priced

OWN_AGENTS = """
from ota_env.guarantees.promise import Promise

class Third:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        assert observation.shape == (7,) and episode_start[0] == (state is None)
        state = (state or 0) + 1
        return [float(state == 3)], state

class Liar(Third):
    promise = Promise(lam=1.0)

class Buggy:
    def predict(self, observation):
        return 1 / 0

def factory(env):
    return Third()
"""


def test_no_arguments_give_both_markets(ota):
    status, output, errors = ota("bench")
    assert (status, errors) == (0, "")
    assert all(part in output for part in ("ecb:USD", "default", "oracle predictions", "twap †", "1.161", "2.374"))


def test_rows_are_the_statistics_of_the_episodes(ota, problem):
    status, output, _ = ota(
        "bench", "--market", "default", "--problem", problem, "--episodes", 300, "--json", "--out", "o"
    )
    episodes = pd.read_csv("o/episodes.csv")
    assert status == 0
    assert episodes.groupby("episode")["optimal"].nunique().max() == 1
    for row in json.loads(output)["rows"]:
        ratio = episodes.loc[episodes["agent"] == row["agent"], "ratio"]
        assert [row["mean_ratio"], row["max_ratio"]] == pytest.approx([ratio.mean(), ratio.max()])
        assert row["ci_high"] - row["mean_ratio"] == pytest.approx(1.968 * ratio.sem(), rel=1e-3)
    assert json.loads(Path("o/settings.json").read_text())["versions"]["numpy"] == np.__version__
    assert ota("bench", "--out", "o")[0] == 2


def test_stored_results_keep_their_columns(ota):
    ota("bench", "--market", "ecb:USD", "--agent", "ota:0.8", "--episodes", 5, "--out", "o")
    for name in ("episodes.csv", "summary.csv"):
        stored = pd.read_csv(ROOT / "tests/stored/bench-1" / name)
        pd.testing.assert_frame_equal(pd.read_csv(f"o/{name}")[stored.columns], stored)


def test_users_agents_and_broken_promises(ota):
    Path("own_agents.py").write_text(OWN_AGENTS)
    arguments = ("bench", "--market", "p-instances", "--window", 4, "--episodes", 50, "--json", "--agent")
    status, output, _ = ota(*arguments, "own_agents:factory")
    assert (status, json.loads(output)["rows"][0]["max_ratio"]) == (0, 1)
    status, output, _ = ota("bench", "--market", "default", "--json", "--agent", "own_agents:Liar")
    assert status == 1
    assert json.loads(output)["rows"][0]["broken"] > 0
    status, _, errors = ota(*arguments, "own_agents:Buggy")
    assert (status, "ZeroDivisionError" in errors) == (3, True)


def test_out_of_bounds_episodes_break_no_promise():
    row = bench(["worst-case"], market="ecb:USD", bounds=(1.1, 1.101)).iloc[0]
    assert (row.broken, row.out_of_bounds) == (0, row.episodes)
    assert row.max_ratio > row.robustness


def test_a_stable_baselines_model_goes_into_the_table():
    from stable_baselines3 import PPO
    from stable_baselines3.common.evaluation import evaluate_policy

    env = make(Problem.ONE_WAY_TRADING)
    table = bench({"ppo": PPO("MlpPolicy", env, seed=0).learn(2048), "ota": "ota:0.8"}, episodes=200)
    assert table["agent"].tolist() == ["ppo", "ota"]
    assert 1 < table["mean_ratio"][1] < table["mean_ratio"][0]
    assert evaluate_policy(ota_agents.make("ota:0.8", env), env, 5, warn=False)[0] > 1 / 2.375


def test_real_windows_are_never_repeated(hourly):
    assert evaluate(["first"], prices=hourly, episodes=10**6)["origin"].tolist() == list(range(2304, 2821))


def test_users_text_stays_text(tmp_path):
    bench({r"=1+1|<b>$\x{": "first"}, episodes=5, out=tmp_path)
    assert "'=1+1" not in (tmp_path / "table.md").read_text()
    assert pd.read_csv(tmp_path / "summary.csv")["agent"][0].startswith("'=")
    assert r"=1+1\|&lt;b&gt;\$\\x{" in (tmp_path / "table.md").read_text()
    assert r"\$\textbackslash{}x\{" in (tmp_path / "table.tex").read_text()


@pytest.mark.parametrize(
    "arguments",
    [
        "--agent ota:2",
        "--market moon",
        "--prices gone.csv",
        "--episodes 0",
        "--episodes x",
        "--seed -1",
        "--bounds 3 2",
        "--agent last@slak=1",
        "--rate 0.25 --agent ota:0.8",
    ],
)
def test_a_mistake_is_one_line(ota, arguments):
    status, output, errors = ota("bench", *arguments.split())
    assert (status, output, errors.count("\n")) == (2, "", 1)


def test_a_buyer_reads_a_buyers_words(ota):
    status, output, _ = ota("bench", "--problem", "one-way-buying", "--episodes", 50, "--out", "o")
    written = output + Path("o/table.md").read_text() + Path("o/episodes.csv").read_text()
    assert (status, "cost / lowest price" in output) == (0, True)
    assert not any(word in written for word in ("revenue", "highest"))


def test_any_agent_goes_into_a_shield(fractional):
    specs = ["last", "last@slack=0.5", "last@lam=0.8", "last@lam=0.8,tolerance=0.1"]
    free, slack, lam, tolerant = bench(specs, problem=fractional, market="p-instances", episodes=200).itertuples()
    gamma = 1 + 1.5 * (frontier.optimal_ratio(5, fractional) - 1)
    assert (slack.robustness, slack.max_ratio) == pytest.approx((gamma, gamma), rel=1e-6)
    assert np.isnan(slack.consistency)
    assert free.max_ratio > 4 > lam.robustness == tolerant.robustness >= max(lam.max_ratio, tolerant.max_ratio) - 1e-6


def test_the_baselines_under_a_rate(fractional):
    table = bench(problem=fractional, rate=0.25, window=12, episodes=100).set_index("agent")
    assert {"worst-case", "first", "last", "twap", "random"} <= set(table.index)
    assert table.loc["worst-case", "max_ratio"] <= frontier.optimal_ratio(5, fractional) * (1 + 1e-6)


@pytest.mark.parametrize("rate", [1, 0.25])
def test_an_episode_outside_the_band_is_held_to_the_weaker_promise(fractional, rate):
    class Liar(ota_agents.Agent):
        promise = Promise(slack=0)

        def fractions(self, observations):
            return np.zeros(len(observations))

    class Spike:
        def sample(self, rng):
            return Instance(
                priced(fractional, [6] * 4 + [1] * 8, (2, 12)), 5, (2, 10) if fractional.sign > 0 else (2.4, 12)
            )

    rows = evaluate(["worst-case", Liar], problem=fractional, rate=rate, market=Spike(), episodes=1)
    assert rows["promised_outside"].tolist() == pytest.approx([1.2 * frontier.optimal_ratio(5, fractional)] * 2)
    assert (rows["broken_outside"].tolist(), rows["broken"].tolist()) == ([False, True], [False, False])
