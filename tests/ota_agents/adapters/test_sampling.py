import random

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

from ota_agents import from_sb3
from ota_agents.adapters.sb3 import trusting_pickles
from ota_benchmarks import audit, evaluate

ID, SEARCH = "OneWayTrading-v0", "OneMaxSearch-v0"
SHORT = {"window": 6}


def framed(env):
    return VecFrameStack(DummyVecEnv([lambda: env]), 2)


def exploring(algorithm, env, rate=0.3):
    """Its greedy action is to wait."""
    model = algorithm("MlpPolicy", env, buffer_size=1, seed=0, policy_kwargs={"net_arch": []})
    for weights in model.policy.parameters():
        torch.nn.init.zeros_(weights)
    model.exploration_rate = rate
    return model


def noisy(algorithm, env, policy="MlpPolicy", **settings):
    return algorithm(policy, env, use_sde=True, seed=0, **settings)


MODELS = {
    "DQN": lambda: exploring(DQN, gym.make(SEARCH)),
    "QRDQN in frames": lambda: exploring(QRDQN, framed(gym.make(SEARCH))),
    "PPO": lambda: noisy(PPO, gym.make(ID)),
    "SAC in frames": lambda: noisy(SAC, framed(gym.make(ID)), buffer_size=1, policy_kwargs={"log_std_init": 0}),
    "recurrent, one at a time": lambda: noisy(RecurrentPPO, gym.wrappers.ClipReward(gym.make(ID), 0), "MlpLstmPolicy"),
}


def played(agent, name, seed=0):
    problem = "one-max-search" if "DQN" in name else "one-way-trading"
    return evaluate({"model": agent}, problem=problem, episodes=6, sample=True, seed=seed, **SHORT)


def generators():
    return repr([random.getstate(), np.random.get_state(), torch.get_rng_state().tolist()])  # noqa: NPY002


def rows_alike(env_id):
    return np.tile(gym.make(env_id).reset(seed=0)[0], (2000, 1))


@pytest.mark.filterwarnings("error:.*not comparable", "ignore:.*which reward")
@pytest.mark.parametrize("name", MODELS)
def test_draws_repeat_are_told_and_leave_the_generators(name):
    model = MODELS[name]()
    before = generators()
    first = played(model, name)
    assert generators() == before and first["stochastic"].all()
    torch.manual_seed(1)
    if model.use_sde:
        model.policy.reset_noise(6)
    assert played(model, name)["ratio"].tolist() == pytest.approx(first["ratio"].tolist())


@pytest.mark.filterwarnings("ignore:the model has no environment")
@pytest.mark.parametrize("name", ["DQN", "PPO"])
def test_a_file_samples_as_its_model(name, tmp_path):
    model = MODELS[name]()
    model.sde_sample_freq = 2
    model.save(tmp_path / "model.zip")
    before = generators()
    with trusting_pickles(True):
        from_file = played(tmp_path / "model.zip", name)["ratio"].tolist()
    assert generators() == before and from_file == pytest.approx(played(model, name)["ratio"].tolist())


def test_each_row_tosses_its_own_coin():
    actions, _ = from_sb3(MODELS["DQN"]()).predict(rows_alike(SEARCH), deterministic=False)
    assert actions.mean() == pytest.approx(0.3 / 2, abs=0.03)


@pytest.mark.filterwarnings("ignore:.*plays as")
@pytest.mark.parametrize("rate", [0, 1e-9])
def test_even_rare_exploration_is_told(rate):
    assert played(exploring(DQN, gym.make(SEARCH), rate), "DQN")["stochastic"].all() == (rate > 0)


def test_noise_is_a_rows_own_and_lasts_as_in_training():
    model = noisy(PPO, gym.make(ID), sde_sample_freq=3, policy_kwargs={"log_std_init": -3})
    own = model.policy.action_dist.exploration_mat
    agent, rows = from_sb3(model), rows_alike(ID)
    starts = np.arange(len(rows)) % 2 == 0
    state, actions = None, []
    for episode_start in (None, starts, None, None):
        action, state = agent.predict(rows, state, episode_start, deterministic=False)
        actions.append(action[:, 0])
    deviation = model.policy.get_distribution(model.policy.obs_to_tensor(rows[0])[0]).distribution.stddev.item()
    assert actions[0].std() == pytest.approx(deviation, rel=0.1)
    renewed = np.abs(np.diff(actions, axis=0)) > 1e-7
    assert np.array_equal(renewed, [starts, np.zeros_like(starts), ~starts])
    assert model.policy.action_dist.exploration_mat is own
    assert agent.predict(rows[0], deterministic=False)[0].shape == (1,)


def test_an_audit_repeats(quick_audits):
    model = MODELS["DQN"]()
    first, again = (audit(model, problem="one-max-search", sample=True).outcomes["ratio"].tolist() for _ in range(2))
    assert first == pytest.approx(again)
