import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import VecNormalize

import ota_agents
from ota_agents.wrappers import Encoding, Features
from ota_env import InputError, Problem
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield
from support import HOLD, make, play

TRADING = Problem.ONE_WAY_TRADING


def test_a_shift_of_zero_is_ota():
    env = make(TRADING)
    for seed in range(5):
        assert (
            play(Encoding(env, "shift"), lambda _: HOLD, seed).sold
            == play(env, ota_agents.make("ota:0.8", env), seed).sold
        )


@pytest.mark.parametrize(
    ("encoding", "action", "sold"),
    [("target", 0, 0.5), ("corridor", -1, 0.0636205707), ("corridor", 1, 0.1378397798), ("fraction", 0.25, 0.25)],
)
def test_encodings(encoding, action, sold):
    episode = play(Encoding(make(TRADING), encoding, lam=0.5), lambda _: HOLD + action, prices=[8, 2], prediction=10)
    assert episode.sold == pytest.approx([sold], abs=1e-7)


@pytest.mark.parametrize("encoding", ["shift", "corridor", "target"])
def test_all_three_kinds_of_environment_are_wrapped_alike(encoding):
    def wrap(env):
        return Features(Encoding(Shield(env, lam=0.8), encoding), horizon=8)

    single, vector, sb3 = map(
        wrap, (make(TRADING, window=8), gym.make_vec(TRADING.env_id, 1, window=8), NativeVecEnv(TRADING, 1, window=8))
    )
    sb3.seed(0)
    seen = [single.reset(seed=0)[0], vector.reset(seed=0)[0][0], sb3.reset()[0]]
    action = np.full((1, 1), 0.1, np.float32)
    for _ in range(40):
        assert seen[0] in single.observation_space
        assert np.allclose(seen[0], seen[1:], atol=1e-6)
        observation, _, done, _, _ = single.step(action[0])
        seen = [observation, vector.step(action)[0][0], sb3.step(action)[0][0]]
        if done:
            seen[:2] = single.reset()[0], vector.step(action)[0][0]


def test_the_wrong_order_is_refused():
    with pytest.raises(InputError, match="apply this wrapper first"):
        Shield(Features(NativeVecEnv(TRADING, 2)), lam=0.8)
    with pytest.raises(InputError, match="VecNormalize"):
        Shield(VecNormalize(NativeVecEnv(TRADING, 2)), lam=0.8)
    for env in (make(TRADING), gym.make_vec(TRADING.env_id, 2), NativeVecEnv(TRADING, 2)):
        with pytest.raises(InputError, match="Shield first"):
            Shield(Encoding(env), lam=0.8)
