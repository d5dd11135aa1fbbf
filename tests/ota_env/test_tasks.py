"""The suite's tasks. Those on downloaded markets play made-up prices here."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_for_sb3
from stable_baselines3.common.env_util import make_vec_env

from ota_env import SUITES, TASKS, InputError, task_prices
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield
from support import play

OFFLINE = ("ota/Sell-v0", "ota/Buy-v0", "ota/Search-v0", "ota/StaleCycle-v0", "ota/SwitchingCycle-v0")
ALL = [*TASKS, *SUITES["dispatch"]]
pytestmark = pytest.mark.usefixtures("made_up_markets")


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("task", ALL)
def test_it_comes_shielded_on_the_training_split_and_survives_its_spec(task):
    env = gym.make(f"ota_env:{task}")
    assert isinstance(env, Shield) and env.unwrapped.scenario.split == "train"
    check_for_sb3(env)
    check_env(env, skip_render_check=True, skip_close_check=task not in OFFLINE)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.spec == env.spec and not isinstance(again.env, Shield)
    holding = env.unwrapped.problem.action(0.0)
    first, second = (play(one, lambda _: holding, 3) for one in (env, pickle.loads(pickle.dumps(again))))
    assert first.ratio == second.ratio and "intervened" in first.infos[-1]


@pytest.mark.parametrize(
    "task", ["ota/Search-v0", "ota/StaleCycle-v0", "ota/SwitchingCycle-v0", "ota/DayAheadNewYork-v0"]
)
def test_every_kind_of_vector_environment_plays_it(task):
    first = gym.make(task).reset(seed=0)[0]
    envs = gym.make_vec(task, 3)
    for made in (envs, gym.make_vec(EnvSpec.from_json(envs.spec.to_json())), gym.make_vec(task, 2, "sync")):
        recorded = gym.wrappers.vector.RecordEpisodeStatistics(made)  # as CleanRL has it
        assert np.array_equal(recorded.reset(seed=0)[0][0], first)
        assert "intervened" in recorded.step(recorded.action_space.sample())[4]
    for made in (NativeVecEnv(task, 3), make_vec_env(task, 2)):
        made.seed(0)
        assert np.array_equal(made.reset()[0], first)
        assert "intervened" in made.step(np.array([made.action_space.sample()] * made.num_envs))[3][0]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, NativeVecEnv])
def test_it_takes_four_arguments_and_names_the_call_for_any_other(make):
    bare = make("ota/Sell-v0", split="test", reward="excess", shield=False)
    assert not isinstance(bare, Shield) and bare.scenario.split == "test"
    call = "Shield(gym.make('OneWayTrading-v0', market='default', split='train', window=9), lam=0.8)"
    with pytest.raises(InputError) as refusal:
        make("ota/Sell-v0", window=9)
    assert call in str(refusal.value)
    with pytest.raises(InputError, match=r"split='train'\), slack=1\)"):
        make("ota/Sell-v0", slack=1)


def test_a_task_renders_and_is_listed(ota):
    env = gym.make("ota/Buy-v0", render_mode="ansi")
    env.reset(seed=0)
    listed = ota("markets")[1]
    assert "prediction" in env.render() and all(task in listed for task in ALL) and (len(TASKS), len(ALL)) == (12, 18)


def test_its_prices_are_those_of_one_split():
    parts = [task_prices("ota/SwitchingCycle-v0", split) for split in ("train", "validation", "test")]
    assert pd.concat(parts).equals(task_prices("ota/SwitchingCycle-v0", "all"))
    for part, split in zip(parts[1:], ("validation", "test"), strict=True):
        played = gym.make("ota/SwitchingCycle-v0", split=split).unwrapped.scenario.series
        assert (played["first"], played["last"]) == (str(part.index[0]), str(part.index[-1]))
    parts[0][:] = 0
    assert task_prices("ota/SwitchingCycle-v0").min() > 0
    with pytest.raises(InputError, match="has no series"):
        task_prices("ota/Sell-v0")


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, NativeVecEnv])
@pytest.mark.parametrize("task", ["ota/StaleCycle-v0", "ota/DayAheadNewYork-v0"])
def test_it_takes_a_forecaster_and_no_other_forecast(make, task):
    env = make(task, forecast=lambda history, steps: np.full(steps, 1e9))
    shown = env.reset()[0][..., gym.make(task).unwrapped.layout["forecast"]]
    assert isinstance(env, Shield) and (shown == ("DayAhead" in task)).all()
    for refused, forecast in ((task, "linear"), ("ota/Sell-v0", max)):
        with pytest.raises(InputError, match="another task"):
            make(refused, forecast=forecast)
