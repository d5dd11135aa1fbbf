import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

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


def test_changed_observations_are_refused():
    normalised = gym.wrappers.NormalizeObservation(make(TRADING))
    for env in (VecNormalize(NativeVecEnv(TRADING, 2)), Features(NativeVecEnv(TRADING, 2)), normalised):
        with pytest.raises(InputError, match="changes the observations"):
            Features(env)


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point", "sb3"])
def test_a_partial_reset_leaves_the_other_slots_history(mode):
    sb3, hold, options = mode == "sb3", np.zeros((2, 1), np.float32), {"reset_mask": np.array([True, False])}

    def features(partly):
        envs = Features(NativeVecEnv(TRADING, 2) if sb3 else gym.make_vec(TRADING.env_id, 2, mode), horizon=100)
        (envs.seed(0), envs.reset()) if sb3 else envs.reset(seed=0)
        for _ in range(20):
            seen = envs.step(hold)[0]
        if partly:
            seen = (envs.set_options(dict(options)), envs.reset())[1] if sb3 else envs.reset(options=dict(options))[0]
        return np.array([seen, envs.step(hold)[0]])

    whole, partly = features(False), features(True)
    assert np.array_equal(whole[:, 1], partly[:, 1])
    assert partly[0, 0, 9] == -1.5 < whole[0, 0, 9]  # the steps so far


@pytest.mark.parametrize("horizon", [None, 50])
def test_an_episode_cut_short_has_its_true_last_features(horizon):
    def short():
        return make(TRADING, max_episode_steps=10)

    last = []
    for envs in DummyVecEnv([lambda: Features(short(), horizon=horizon)]), Features(DummyVecEnv([short]), 0.8, horizon):
        envs.seed(0), envs.reset()
        last.append([envs.step(HOLD[None])[3][0] for _ in range(10)][-1]["terminal_observation"])
    assert last[0].any()
    assert last[1] == pytest.approx(last[0])
