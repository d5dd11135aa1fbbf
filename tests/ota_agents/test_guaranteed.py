"""Certificates, the agents that live in the corridor, and advice."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import ota_agents
from ota_agents import Advisor, certify
from ota_benchmarks import bench
from ota_env import InputError, Problem, Profile, frontier
from ota_env.wrappers import Shield
from support import climb, make, play

TRADING = Problem.ONE_WAY_TRADING


@pytest.mark.parametrize("lam", [0, 0.1, 0.8, 0.99, 1])
@pytest.mark.parametrize("prediction", [2, 3, 8, 10])
def test_the_papers_thresholds_are_certified(problem, lam, prediction):
    build = ota_agents.one_way_threshold if problem.fractional else ota_agents.reservation_price
    below, right, above = certify(build((2, 10), prediction, lam), [2, prediction, prediction, 10], problem)
    eta, gamma = frontier.guarantee(5, lam, problem)
    assert right <= eta * (1 + 1e-7)
    assert max(below, above) <= gamma * (1 + 1e-7)
    if prediction == 10:
        assert (right, below) == pytest.approx((eta, gamma), rel=1e-7)


def test_a_certificate_is_what_the_worst_climb_gives():
    def threshold(amount):
        return 4 if amount < 0.25 else 6 + 4 * max(amount - 0.5, 0)

    assert certify(threshold, [2, 4, 6, 8, 10]) == pytest.approx([2, 6 / 2.5, 6 / 3.5, 10 / 6])
    env = make(TRADING)
    episode = play(env, ota_agents.ThresholdAgent(threshold, env), prices=[3, 4, 5.999999, 2], prediction=5)
    assert episode.ratio == pytest.approx(6 / 2.5)


def test_tolerant_is_not_brittle():
    env = make(TRADING, bounds=(1, 5))
    agent = ota_agents.make("tolerant:0.5:0.05", env)
    near = [
        play(env, agent, prices=[*sorted([*climb(peak), 3.8]), 1], prediction=4).ratio for peak in (3.8, 3.9033, 4.2)
    ]
    assert max(near) == pytest.approx(1.102, abs=1e-3)


def test_trigger_means():
    table = bench(["ota:0.8", "trigger:0.8:0.88", "trigger:0.8:1"], episodes=20_000)
    assert table["mean_ratio"].tolist() == pytest.approx([1.216, 1.176, 1.31], abs=0.008)
    assert not table["broken"].any()


def test_a_shielded_agent_is_judged_by_its_shield(problem):
    agents = [ota_agents.Shielded(spec, problem, lam=0.8, tolerance=0.05) for spec in ("last", "random", "twap")]
    table = bench(agents, problem=problem, market="p-instances", predictor="noisy:0.03", episodes=300)
    assert not table["broken"].any()
    assert table["robustness"].tolist() == pytest.approx([frontier.guarantee(5, 0.8, problem).robustness] * 3)
    assert table["clock"].tolist() == [False, False, True]


@pytest.mark.parametrize("spec", ["ota:0.8", "trigger:0.8:0.9", "tolerant:0.5:0.1", "blend:0.5"])
def test_advice_is_what_the_agent_does(problem, spec):
    env = make(problem)
    for seed in range(5):
        episode = play(env, ota_agents.make(spec, env), seed)
        advisor = Advisor(spec, episode.infos[0]["prediction"], (2, 10), problem=problem)
        advice = [advisor.advise(info["price"]) for info in episode.infos[:-1]]
        assert [step.convert for step in advice] == pytest.approx(episode.sold, abs=1e-6)
        assert {step.status for step in advice} == {"kept"}


@pytest.mark.parametrize(
    ("sold", "status", "robustness"), [(0, "kept", 3.35891), (0.5, "robustness-only", 3.35891), (1, "weakened", 4)]
)
def test_advice_after_leaving_the_corridor(sold, status, robustness):
    advisor = Advisor("ota:0.5", 8, (2, 10))
    advisor.advise(2.5)
    advisor.sold(sold)
    advice = advisor.advise(3)
    assert (advice.status, advice.robustness) == (status, pytest.approx(robustness, abs=1e-5))


def test_advice_after_a_missed_peak():
    advisor = Advisor("ota:0.5", 8, (2, 10))
    advisor.advise(9)
    advisor.sold(0)
    advice = advisor.advise(2)
    assert (advice.status, advice.robustness) == ("weakened", pytest.approx(4.5))
    with pytest.raises(InputError, match="amount sold"):
        advisor.sold(1.5)
    assert advisor.advise(11).robustness is None


def test_the_advise_command(ota):
    Path("p.csv").write_text("time,close\n2024-01-01,2.5\n2024-01-02,3\n")
    arguments = ("advise", "p.csv", "--agent", "ota:0.5", "--prediction", 8, "--bounds", 2, 10)
    advice = json.loads(ota(*arguments, "--sold", "0.01646602074002@2.5", "--json")[1])
    assert np.array([advice["convert"], advice["least"], advice["most"]]) == pytest.approx([0, 0, 0.0186379832367])
    assert "only the robustness" in ota(*arguments, "--sold", "0.5@2.5")[1]
    assert ota(*arguments, "--sold", "0.5")[0] == 2
    assert "above every price" in ota(*arguments, "--sold", "0.5@9")[2]
    assert "counts as 10" in ota(*arguments, "--prediction", 80)[2]


def test_advice_without_a_promise_counts_the_chance_that_it_lets_go(problem):
    assert Advisor("last", 115, (60, 160), problem=problem).advise(160).robustness == pytest.approx(160 / 60)


def test_what_is_written_in_prices_is_never_rescaled():
    profile, other = Profile.paper((2, 10), 8, 0.5), {"bounds": (4, 20)}
    for agent in (
        ota_agents.ThresholdAgent(lambda w: 5, make(TRADING)),
        ota_agents.Shielded("last", TRADING, profile=profile),
    ):
        assert len(bench([agent], episodes=5)) == 1
        with pytest.raises(InputError, match="written for the bounds"):
            bench([agent], episodes=5, **other)
    Shield(gym.make_vec(TRADING.env_id, 2, "sync"), profile=profile).reset()
    with pytest.raises(InputError, match="written for the bounds"):
        Shield(gym.make_vec(TRADING.env_id, 2, "sync", **other), profile=profile).reset()
