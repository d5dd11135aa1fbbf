import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

import ota_agents
from ota_agents import from_policy
from ota_agents.wrappers import Encoding, Features
from ota_benchmarks import bench, evaluate
from ota_env import InputError
from ota_env.wrappers import Shield
from support import play

SHORT = {"window": 15}


def summed(rows):
    return np.sin(3 * rows.reshape(len(rows), -1).sum(axis=1, keepdims=True))


def stateless(env):
    env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.FlattenObservation(Encoding(Shield(env, lam=0.8))))
    env = gym.wrappers.NormalizeObservation(
        gym.wrappers.ClipAction(gym.wrappers.RescaleAction(env, *np.float32([-0.5, 2])))
    )
    env.obs_rms.update(np.random.default_rng(0).random((9, 7)))
    env.update_running_mean = False
    env = gym.wrappers.TransformObservation(env, lambda obs: np.clip(obs - obs[0], -1, 1), env.observation_space)
    return gym.wrappers.NormalizeReward(gym.wrappers.TransformAction(env, lambda action: -action, env.action_space))


def remembering(env):
    before = np.zeros(7)

    def change(obs):
        difference, before[:] = (obs - before) * (obs[4] < 1), obs
        return difference + obs

    return gym.wrappers.TransformObservation(env, change, env.observation_space)


def by_nonlocal(env):
    last = 0.0

    def change(obs):
        nonlocal last
        difference, last = (obs[0] - last) * (obs[4] < 1), obs[0]
        return obs + difference

    return gym.wrappers.TransformObservation(env, change, env.observation_space)


def one_hot(env):
    quarters = gym.wrappers.TransformObservation(env, lambda obs: int(min(obs[0] * 4, 3)), gym.spaces.Discrete(4))
    return gym.wrappers.TransformObservation(gym.wrappers.FlattenObservation(quarters), np.cumsum, None)


def in_two_parts(env):
    space = gym.spaces.Dict(price=gym.spaces.Box(0, 1, (1,), float), rest=gym.spaces.Box(0, 1, (6,), float))
    return gym.wrappers.TransformObservation(env, lambda obs: {"price": obs[:1], "rest": obs[1:]}, space)


class Opaque(gym.Wrapper):
    """Makes the real wrappers play."""


WRAPS = {
    "none": None,
    "ours": lambda env: Features(Encoding(Shield(env, lam=0.8)), horizon=15),
    "frames": lambda env: gym.wrappers.FrameStackObservation(Shield(env, lam=0.8), 3),
    "delayed": lambda env: gym.wrappers.DelayObservation(env, 2),
    "stateless": stateless,
    "remembering": remembering,
    "nonlocal": by_nonlocal,
    "one-hot": one_hot,
    "joined": lambda env: gym.wrappers.FlattenObservation(in_two_parts(env)),
}


@pytest.mark.parametrize("name", WRAPS)
def test_a_policy_plays_as_it_does_in_its_wrappers(name):
    env = (WRAPS[name] or (lambda env: env))(gym.make("OneWayTrading-v0", split="test", **SHORT))
    truth = [play(env, lambda obs: summed(obs[None])[0], seed).ratio for seed in (0, *[None] * 6)]
    table = evaluate([from_policy(summed, WRAPS[name])], episodes=7, **SHORT)  # as many rows as fields
    assert table["ratio"].tolist() == pytest.approx(truth, rel=1e-5)
    assert table["robustness"].notna().all() == (name in ("ours", "frames", "stateless"))
    agent = ota_agents.make(from_policy(summed, WRAPS[name]), gym.make("OneWayTrading-v0"))
    assert agent.batched == (name in ("none", "ours", "stateless", "one-hot", "joined"))


@pytest.mark.parametrize("outermost", [lambda env: env, Opaque])
def test_a_policy_gets_its_wrappers_kind_of_observation_and_gives_their_kind_of_action(outermost):
    def wrap(env):
        env = gym.wrappers.TransformAction(env, lambda n: np.float32([[0, 0.2, 1][n]]), gym.spaces.Discrete(3))
        return outermost(in_two_parts(env))

    agents = {
        "plain": from_policy(lambda rows: 0.2 * (rows[:, 0] > 0.6)),
        "whole numbers": from_policy(lambda parts: parts["price"][:, 0] > 0.6, wrap),
        "logits": from_policy(lambda parts: (parts["price"] - 0.6) * [0, 1, 0], wrap),
    }
    assert bench(agents, episodes=5, **SHORT)["minus_best"].max() < 1e-6
    with pytest.raises(InputError, match=r"returned 0\.5; Discrete\(3\) takes whole numbers"):
        bench([from_policy(lambda parts: 0 * parts["price"] + 0.5, wrap)], episodes=5)


@pytest.mark.parametrize("kind", [np.asarray, lambda x: torch.distributions.Categorical(logits=x, validate_args=False)])
def test_nan_logits_are_refused(kind):
    with pytest.raises(InputError, match="logits are NaN"):
        bench([from_policy(lambda rows: kind(torch.full((len(rows), 2), np.nan)))], problem="one-max-search")


def test_stable_baselines_wrappers_serve_too():
    stacked = from_policy(summed, lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 1))
    assert bench([stacked, from_policy(summed)], episodes=3, **SHORT)["minus_best"].max() < 1e-6
    with pytest.raises(InputError, match="seen nothing"):
        bench([from_policy(summed, gym.wrappers.NormalizeObservation)])
    with pytest.raises(InputError, match=r"ota_agents\.make"):
        from_policy(summed, Features).predict(gym.make("OneWayTrading-v0").reset()[0])


def test_a_module_gets_float32_tensors_without_its_dropout():
    module = torch.nn.Sequential(torch.nn.Dropout(), torch.nn.Linear(7, 2, bias=False))
    module[1].weight.data = torch.eye(7)[[1, 0]] * torch.tensor([[1], [1.000001]])  # convert from the prediction on
    table = bench(
        [from_policy(module), "follow"], problem="one-max-search", episodes=50, bounds=(1, 5), market="random-walk"
    )
    assert table["minus_best"].max() < 1e-6 and module.training

    def sampling(rows):
        return torch.distributions.Categorical(logits=module[1](torch.tensor(rows, dtype=torch.float32)))

    played = [bench([from_policy(sampling)], problem="one-max-search", episodes=50, sample=s) for s in (False, True)]
    assert played[0]["mean_ratio"][0] < played[1]["mean_ratio"][0]
    drawn = bench([from_policy(module)], problem="one-max-search", episodes=50, sample=True)["mean_ratio"][0]
    assert drawn == pytest.approx(played[1]["mean_ratio"][0], abs=0.15) and drawn > played[0]["mean_ratio"][0] + 0.15


@pytest.mark.parametrize("bare", [lambda obs: obs[:, 0], lambda obs: 3.0, lambda x: x[:, 0], torch.nn.Linear(7, 1)])
def test_a_bare_policy_is_sent_to_from_policy(bare):
    with pytest.raises(InputError, match="from_policy"):
        ota_agents.make(bare, gym.make("OneWayTrading-v0"))


def test_a_policy_for_one_observation_is_not_misread():
    with pytest.raises(InputError, match="a row for each episode"):
        bench([from_policy(lambda obs: obs[0] - 0.5)], episodes=7)


def test_numpy_needs_no_rl_extra():
    code = (
        "import sys; sys.modules['torch'] = sys.modules['stable_baselines3'] = None\n"
        "import gymnasium as gym, ota_agents\n"
        "env = gym.make('OneWayTrading-v0')\n"
        "agent = ota_agents.from_policy(lambda rows: rows[:, 0] * 0 + 1, gym.wrappers.FlattenObservation)\n"
        "print(ota_agents.make(agent, env).predict(env.reset()[0])[0])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[1.]\n"


def test_a_squashed_gaussian_acts_by_its_squashed_mean():
    def policy(rows):
        normal = torch.distributions.Normal(torch.tensor(rows[:, 0]), 1.0)
        return torch.distributions.TransformedDistribution(normal, [torch.distributions.TanhTransform()])

    assert from_policy(policy).predict([0.5, 0.8, 0.8, 0.5, 1, 0, 0.2])[0] == pytest.approx([np.tanh(0.5)])


def test_a_factory_is_one_whatever_it_calls_the_environment():
    assert ota_agents.make(lambda obs: ota_agents.make("ota:0.5", obs), gym.make("OneWayTrading-v0")).lam == 0.5
