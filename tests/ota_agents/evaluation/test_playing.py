from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from ota_agents.evaluation.playing import EpisodeBatch, Player
from ota_env import InputError, Problem
from ota_env.episodes.scenario import Scenario
from ota_env.markets import MeanReverting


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
    instances = next(Scenario(problem, **settings).episodes(25, 0))
    player = Player(spec, problem)
    whole, together = player.totals(EpisodeBatch(instances)), player.step_through(instances)
    stepped = np.zeros((25, instances.length.max() - 1))
    player.step_through(instances, stepped)
    assert player.sales(instances) == pytest.approx(stepped, abs=1e-6)
    player.batched = False
    assert together == pytest.approx(player.step_through(instances), rel=1e-12)
    assert whole == pytest.approx(together, rel=1e-6)


def test_the_clock_is_never_guessed_from_a_length():
    eighth = gym.wrappers.TimeAwareObservation(gym.make("OneWayTrading-v0", max_episode_steps=200))
    clocked = gym.make("OneWayTrading-v0", reveal_horizon=True)
    models = [
        SimpleNamespace(observation_space=env.observation_space, predict=lambda _: [0]) for env in (eighth, clocked)
    ]
    with pytest.raises(InputError, match="takes inputs of shape"):
        Player(models[0], Problem.ONE_WAY_TRADING)
    assert Player(models[1], Problem.ONE_WAY_TRADING).clock
