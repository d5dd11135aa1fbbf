import numpy as np
import pytest

import ota_agents
from ota_env import InputError, Problem
from support import make


def test_a_class_keeps_its_own_defaults():
    class Own(ota_agents.Agent):
        def __init__(self, level=0.85):
            self.level = level

    assert ota_agents.make(Own, make(Problem.ONE_WAY_TRADING)).level == 0.85


@pytest.mark.parametrize("spec", ["ota:0.8", "worst-case", "blend:0.5", "random", "twap"])
def test_predict_takes_one_observation_or_a_batch(problem, spec):
    env = make(problem, reveal_horizon=True)
    agent, observation = ota_agents.make(spec, env), env.reset(seed=0)[0]
    assert agent.predict(observation)[0] in env.action_space
    assert agent.predict(np.tile(observation, (3, 1)))[0].shape == (3, *env.action_space.shape)


@pytest.mark.parametrize(
    ("spec", "named"),
    [
        ("ota:1.5", "1.5"),
        ("ota", "write ota:λ"),
        ("ota:x", "'x'"),
        ("oracle", "unknown agent 'oracle'"),
        ("twap", "reveal_horizon=True"),
        ("no_such_module:agent", "cannot import"),
        ("math:pi", "no predict"),
    ],
)
def test_bad_specs_are_named(spec, named):
    with pytest.raises(InputError, match=named):
        ota_agents.make(spec, make(Problem.ONE_WAY_TRADING))
