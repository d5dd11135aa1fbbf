import json
from pathlib import Path

import numpy as np
import pytest

import ota_agents
from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_agents.policies.network import Network
from ota_agents.policies.runs import TrainedAgent, read_arrays, write_arrays
from ota_agents.training.configuring import configure
from ota_agents.training.gate import BaselineGate
from ota_benchmarks import audit, bench
from ota_env import InputError

pytestmark = pytest.mark.usefixtures("few_episodes")
CHARGING = {"market": "daily-cycle", "rate": 0.25}


def constant(config, action):
    inputs = TrainedAgent(config, Network([], [], []))._features.space.shape[0]
    return Network([np.zeros((1, inputs))], [np.array([action])], ["none"])


def test_only_a_gain_beyond_the_interval_leaves_the_baseline():
    config = configure(CHARGING, problem="one-way-buying")
    gate = BaselineGate(config, EpisodeSet.at_most(100, config.problem, CHARGING, "validation"))
    level, worse = (gate.judge(constant(config, action)) for action in (0.0, 1.0))
    assert level["baseline"] == "plan@slack=0.5" and level["validation_gain"] == pytest.approx(0, abs=1e-7)
    assert worse["plays_baseline"] and worse["validation_gain"] < 0
    kept = TrainedAgent(config, gate.policy(constant(config, 1.0)))
    assert gate.validation.ratios(kept) == pytest.approx(gate.ratios)

    own = gate.validation.ratios(TrainedAgent(config, constant(config, 1.0)))
    for noise, leaves in ((0.0, True), (0.5, False)):
        gate.ratios = own + 0.01 + noise * np.repeat([1, -1], 50)
        assert gate.judge(constant(config, 1.0))["plays_baseline"] is not leaves


def test_a_run_with_a_forecast_says_so_and_keeps_its_meaning(ota, quick_audits):
    market = ("--market", "daily-cycle", "--problem", "one-way-buying", "--rate", 0.25)
    status, output, _ = ota("train", "--out", "run", *market, "--algo", "ppo", "--steps", 100)
    result = json.loads(Path("run/result.json").read_text())
    assert status == 0 and [row["agent"] for row in result["rows"]] == ["ppo", "worst-case", "plan@slack=0.5", "plan"]
    assert result["plays_baseline"] and "run plays its baseline, plan@slack=0.5" in output
    with pytest.warns(UserWarning, match="plays its baseline"):
        played = bench(["run", "run@slack=0.5", "plan@slack=0.5"], problem="one-way-buying", episodes=50, **CHARGING)
    assert played["mean_ratio"].tolist() == pytest.approx([played["mean_ratio"][2]] * 3)
    assert audit("run", problem="one-way-buying", rate=0.25).kept
    with pytest.raises(InputError, match="--forecast"):
        bench(["run"], problem="one-way-buying", rate=0.25)

    write_arrays(Path("run/policy.npz"), {**read_arrays(Path("run/policy.npz")), "baseline": np.array("os:getcwd")})
    with pytest.raises(InputError, match="unknown baseline"):
        ota_agents.load("run")


def test_a_run_without_a_forecast_is_shown_none():
    stored = Path(__file__).parents[2] / "stored" / "run-1"
    market = {"market": "daily-cycle", "predictor": "previous-max", "episodes": 50}
    shown, blind = bench([stored], **market), bench([stored], **market, forecast="none")
    assert shown["mean_ratio"][0] == blind["mean_ratio"][0] and not shown["clock"][0]
