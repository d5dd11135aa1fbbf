import pytest

import ota_agents
from ota_benchmarks import bench
from ota_env import Problem
from support import climb, make, play

TRADING = Problem.ONE_WAY_TRADING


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
