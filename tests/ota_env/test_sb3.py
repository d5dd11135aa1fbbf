import gymnasium as gym
import numpy as np
import pytest

from ota_env import InputError
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield


def test_no_two_slots_or_steps_share_an_info():
    for envs in NativeVecEnv(num_envs=4), Shield(NativeVecEnv(num_envs=4), lam=0.8):
        envs.reset()
        infos = [info for _ in range(3) for info in envs.step(np.zeros((4, 1), np.float32))[3]]
        assert len(set(map(id, infos))) == 12


@pytest.mark.parametrize("shielded", [False, True])
def test_reset_infos_are_those_of_the_episodes_under_way(shielded):
    envs = NativeVecEnv(num_envs=3, window=2)
    envs = Shield(envs, lam=0.8) if shielded else envs
    for observations in envs.reset(), None, None:
        observations = envs.step(np.zeros((3, 1)))[0] if observations is None else observations
        assert [info["price"] for info in envs.reset_infos] == pytest.approx(2 + 8 * observations[:, 0])


def test_a_list_of_seeds_and_a_reset_mask():
    envs, one = NativeVecEnv("ota_env:OneWayTrading-v0", 2), gym.make("OneWayTrading-v0")
    envs.seed([7, 3])
    first = envs.reset()
    assert first.tolist() == [one.reset(seed=seed)[0].tolist() for seed in (7, 3)]
    envs.set_options({"reset_mask": np.array([False, True])})
    assert envs.reset().tolist() == [first[0].tolist(), one.reset()[0].tolist()]


@pytest.mark.parametrize("env_id", ["CartPole-v1", "Nothing-v0", "no_module:OneWayTrading-v0"])
def test_other_ids_are_refused(env_id):
    with pytest.raises(InputError, match="ota-env's"):
        NativeVecEnv(env_id)
