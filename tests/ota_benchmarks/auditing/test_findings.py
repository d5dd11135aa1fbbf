import json
from pathlib import Path

import numpy as np
import pytest

import ota_agents
from ota_benchmarks import audit, bench
from ota_env import Field, Problem, frontier
from support import ROOT, make, play


@pytest.mark.parametrize(("theta", "lam"), [(1.2, 0.5), (5, 0.8), (83, 0.99)])
def test_ota_lands_on_the_frontier(problem, theta, lam):
    found = audit(f"ota:{lam}", theta=theta, problem=problem)
    eta, gamma = frontier.guarantee(theta, lam, problem)
    assert 0.995 * eta <= found.consistency <= eta * (1 + 1e-9)
    assert 0.995 * gamma <= found.robustness <= gamma * (1 + 1e-9)
    assert found.kept
    assert abs(found.frontier_gap) < 0.005 * eta
    assert found.kappa["kappa"].iloc[[0, -1]].tolist() == [found.consistency, found.robustness]


@pytest.mark.parametrize(("spec", "expected"), [("follow", (1, 9)), ("blend:0.5", (3, 6))])
def test_the_naive_reservation_prices(spec, expected):
    found = audit(spec, theta=9, problem="one-max-search")
    assert (found.consistency, found.robustness) == pytest.approx(expected, rel=1e-3)


class Planted:
    """OTA until the price has dipped. Then it panics, or never sells again."""

    def __init__(self, action, batched):
        self.ota, self.action, self.batched = ota_agents.make("ota:0.8", "one-way-trading"), action, batched

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        dipped = observation[..., Field.PRICE] < observation[..., Field.RUNNING_MAX] - 0.1
        dipped = dipped if state is None else dipped | state
        return np.where(np.asarray(dipped)[..., None], self.action, self.ota.predict(observation)[0]), dipped


@pytest.mark.parametrize(("action", "batched"), [(1.0, False), (0.0, True)])
def test_it_catches_what_only_a_dip_brings_out(action, batched):
    agent = Planted(action, batched)
    found = audit(agent, lam=0.8)
    assert found.kept is False
    assert found.robustness > 4
    for episode in found.worst_episodes.values():
        assert play(make(Problem.ONE_WAY_TRADING), agent, **episode["options"]).ratio == pytest.approx(episode["ratio"])


def test_no_episode_is_worse_than_those_reported_as_the_worst(quick_audits):
    found = audit("roro", problem="one-way-buying", rate=0.25, slack=0)
    for episode in found.worst_episodes.values():
        assert episode["ratio"] <= found.robustness
        assert episode["ratio"] / episode["promised"] - 1 <= found.breach + 1e-12


def test_an_agent_with_a_clock_is_flagged_and_its_episodes_are_real():
    found = audit("twap")
    env = make(Problem.ONE_WAY_TRADING, reveal_horizon=True)
    replay = play(env, ota_agents.make("twap", env), **found.worst_episodes["robustness"]["options"])
    assert (found.clock, found.frontier_gap, found.robustness) == (True, None, pytest.approx(replay.ratio))


def test_the_command(ota):
    status, output, _ = ota("audit", "tolerant:0.5:0.05", "ota:0.5", "--lam", 0.5, "--out", "o")
    assert (status, output.count("no breach found")) == (0, 2)
    assert "lower bounds" in output
    assert {path.name for path in Path("o").iterdir()} >= {"frontier.png", "worst_ratio.png", "worst_episodes.json"}
    status, output, _ = ota("audit", "first", "--lam", 0.8, "--json")
    document = json.loads(output)
    assert (status, document["robustness"]) == (1, 5)
    assert document.keys() >= json.loads((ROOT / "tests/stored/audit-1/audit.json").read_text()).keys()
    assert ota("audit", "first", "--theta", 1)[0] == 2


def test_stored_episodes_replay():
    env = make(Problem.ONE_WAY_TRADING)
    for episode in json.loads((ROOT / "tests/stored/audit-1/worst_episodes.json").read_text())["episodes"]:
        agent = ota_agents.make(episode["agent"], env)
        assert play(env, agent, **episode["options"]).ratio == pytest.approx(episode["ratio"])


def test_bench_adds_the_pair():
    row = bench(["first"], episodes=10, audit=True).iloc[0]
    assert (row.audit_consistency, row.audit_robustness) == (5, 5)
