import numpy as np
import pytest

import ota_agents
from ota_agents.comparing.playing import Block, Player
from ota_env import InputError, Problem
from ota_env.episodes.scenario import Scenario
from ota_env.markets import MeanReverting
from support import make, play

OPTIONS = {"prices": [3, 8, 4, 5], "prediction": 8, "bounds": (2, 10)}


@pytest.mark.parametrize(("spec", "revenue"), [("first", 3), ("last", 5), ("twap", 5), ("follow", 8)])
def test_baselines(spec, revenue):
    env = make(Problem.ONE_WAY_TRADING, reveal_horizon=True)
    assert play(env, ota_agents.make(spec, env), **OPTIONS).infos[-1]["revenue"] == pytest.approx(revenue)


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


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"window": 2},
        {"market": MeanReverting(horizon=(2, 400))},
        {"market": "ecb:USD", "window": 300},
        {"market": "ecb:CHF", "crash_probability": 0.3, "window": 200},
        {"market": "ecb:USD", "bounds": (1, 1.2)},
    ],
)
@pytest.mark.parametrize("spec", ["ota:0", "ota:0.8", "worst-case", "blend:0.3"])
def test_every_way_of_playing_agrees(problem, settings, spec):
    instances = next(Scenario(**settings).episodes(25, 0))
    player = Player(spec, problem)
    whole, together = player.revenues(Block(instances)), player.step_through(instances)
    stepped = np.zeros((25, instances.length.max() - 1))
    player.step_through(instances, stepped)
    assert player.sales(instances) == pytest.approx(stepped, abs=1e-6)
    player.batched = False
    assert together == pytest.approx(player.step_through(instances), rel=1e-12)
    assert whole == pytest.approx(together, rel=1e-6)
