import pytest

import ota_agents
from ota_env import InputError, Problem
from support import make, play

ENVS = {problem: make(problem) for problem in Problem if problem.sign > 0}


def staircase(amount):
    return 4 if amount < 0.25 else 6 + 4 * max(amount - 0.5, 0)


def test_any_threshold_with_jumps_and_flat_parts():
    options = {"prices": [3, 4, 5, 6, 5, 7, 8, 2], "prediction": 5, "bounds": (2, 10)}
    trading, search = (play(env, ota_agents.ThresholdAgent(staircase, env), **options) for env in ENVS.values())
    assert trading.sold == pytest.approx([0, 0.25, 0, 0.25, 0, 0.25, 0.25], abs=1e-6)
    assert search.sold == [0, 0, 0, 1]  # the integral of the threshold is 6


def test_a_threshold_may_follow_the_episode():
    env = make(Problem.ONE_WAY_TRADING, market="ecb:USD")
    agent = ota_agents.ThresholdAgent(lambda w, low=2, high=10, prediction=8: prediction, env)
    for seed in range(5):
        assert play(env, agent, seed).sold == play(env, ota_agents.make("follow", env), seed).sold


def test_a_falling_threshold_is_refused():
    env = ENVS[Problem.ONE_WAY_TRADING]
    with pytest.raises(InputError, match="never decrease"):
        play(env, ota_agents.ThresholdAgent(lambda w: 9 - w, env), 0)


def test_a_buyers_threshold_falls():
    env, options = make(Problem.ONE_WAY_BUYING), {"prices": [9, 6, 7, 5, 10], "prediction": 5}
    assert play(env, ota_agents.ThresholdAgent(lambda w: 8 - 4 * w, env), **options).sold == pytest.approx(
        [0, 0.5, 0, 0.25], abs=1e-6
    )
    with pytest.raises(InputError, match="never increase"):
        play(env, ota_agents.ThresholdAgent(lambda w: 4 + w, env), 0)
