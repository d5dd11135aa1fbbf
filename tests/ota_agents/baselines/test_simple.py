import pytest

import ota_agents
from ota_env import Problem
from support import make, play

OPTIONS = {"prices": [3, 8, 4, 5], "prediction": 8, "bounds": (2, 10)}


@pytest.mark.parametrize(("spec", "revenue"), [("first", 3), ("last", 5), ("twap", 5), ("follow", 8)])
def test_baselines(spec, revenue):
    env = make(Problem.ONE_WAY_TRADING, reveal_horizon=True)
    assert play(env, ota_agents.make(spec, env), **OPTIONS).infos[-1]["revenue"] == pytest.approx(revenue)
