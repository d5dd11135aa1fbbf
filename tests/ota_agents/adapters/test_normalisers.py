import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from ota_agents import from_sb3
from ota_env.sb3 import NativeVecEnv

ID, STEPS = "OneWayTrading-v0", 80
SHORT = {"window": 10}


def gymnasiums(count):
    return DummyVecEnv([lambda: gym.wrappers.NormalizeObservation(gym.make(ID, **SHORT))] * count)


def native(count):
    return VecNormalize(NativeVecEnv(ID, count, **SHORT))


def monitored(count):
    return VecNormalize(make_vec_env(ID, count, env_kwargs={**SHORT, "render_mode": None}))


def normaliser(env):
    return env if isinstance(env, VecNormalize) else env.envs[0]


def watched(env, steps):
    env.reset()
    for _ in range(steps):
        env.step(np.zeros((env.num_envs, 1), np.float32))
    return env


def learner(env):
    return A2C("MlpPolicy", env, n_steps=20, seed=0, policy_kwargs={"net_arch": []})


def is_doubted(model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        from_sb3(model)
    return any("statistics" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(("make", "count"), [(gymnasiums, 1), (gymnasiums, 4), (native, 4), (monitored, 2)])
def test_a_new_normaliser_is_told_from_that_of_the_training(make, count, tmp_path):
    env = make(count)
    model = learner(env).learn(STEPS)
    model.save(tmp_path / "model")
    assert not is_doubted(model) and not is_doubted(A2C.load(tmp_path / "model", watched(env, 5)))
    share = STEPS // count
    for steps in (5, share * 2 // 3, 3 * share, *([share] if make is monitored else [])):
        assert is_doubted(A2C.load(tmp_path / "model", watched(make(count), steps)))
        restored = make(1)
        normaliser(restored).obs_rms = copy.deepcopy(normaliser(env).obs_rms)
        assert not is_doubted(A2C.load(tmp_path / "model", watched(restored, steps)))


def test_watching_through_the_loaded_model_is_told_at_any_length(tmp_path):
    learner(gymnasiums(1)).learn(STEPS).save(tmp_path / "model")
    model = A2C.load(tmp_path / "model", gymnasiums(1).envs[0])
    watched(model.env, STEPS)
    assert is_doubted(model)


def test_several_calls_of_learn_and_a_frozen_warm_up_are_genuine(tmp_path):
    model = learner(native(1))
    for _ in range(4):
        model.learn(20)
    model.save(tmp_path / "model")
    assert not is_doubted(A2C.load(tmp_path / "model", model.env))
    warmed_up = watched(gymnasiums(1), 10)
    normaliser(warmed_up).update_running_mean = False
    assert not is_doubted(learner(warmed_up).learn(STEPS))
