"""The work that is timed. Each maker returns a function that does it once and says how much that was."""

import subprocess
import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from ota_agents.thresholds.pareto import ParetoOta
from ota_agents.thresholds.record_prices import Records
from ota_agents.training.configuring import configure
from ota_env.rules.instances import Instances
from ota_env.wrappers import Shield

Work = Callable[[], int]
ID = "OneWayTrading-v0"
BUYING = "OneWayBuying-v0"
SLOTS = 1024
WITH_A_FORECAST: dict[str, Any] = {"market": "daily-cycle", "rate": 0.25}


def single(env: Any, actions: list[Any]) -> Work:
    env.reset(seed=0)

    def work() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def vector(envs: Any, actions: list[Any]) -> Work:
    envs.reset(seed=0)

    def work() -> int:
        for batch in actions:
            envs.step(batch)
        return len(actions) * envs.num_envs

    return work


def holding(env: Any, steps: int) -> list[Any]:
    return [np.zeros(env.action_space.shape, env.action_space.dtype)] * steps


def sampled(env: Any, steps: int) -> list[Any]:
    env.action_space.seed(0)
    few = [env.action_space.sample() for _ in range(min(steps, 1000))]
    return (few * (steps // len(few) + 1))[:steps]


def stepping(scale: float) -> dict[str, Work]:
    import gym_anytrading  # noqa: F401  (registers stocks-v0)

    steps = max(int(10_000 * scale), 1)
    batches = max(int(400 * scale), 1)
    singles = {
        "CartPole-v1": (gym.make("CartPole-v1"), sampled),
        "stocks-v0": (gym.make("stocks-v0"), holding),
        "single": (gym.make(ID), holding),
        "single, real": (gym.make(ID, market="ecb:USD"), holding),
        "single, shielded": (Shield(gym.make(ID), lam=0.8), holding),
        "single, forecast": (Shield(gym.make(BUYING, **WITH_A_FORECAST), slack=0.5), holding),
        "single, random": (gym.make(ID), sampled),
        "single, shielded, random": (Shield(gym.make(ID), lam=0.8), sampled),
    }
    vectors = {
        "CartPole's vector environment": (gym.make_vec("CartPole-v1", SLOTS), sampled),
        "vector": (gym.make_vec(ID, SLOTS), holding),
        "vector, real": (gym.make_vec(ID, SLOTS, market="ecb:USD"), holding),
        "vector, shielded": (Shield(gym.make_vec(ID, SLOTS), lam=0.8), holding),
        "vector, real, shielded, random": (Shield(gym.make_vec(ID, SLOTS, market="ecb:USD"), lam=0.8), sampled),
        "vector, limited": (
            Shield(gym.make_vec(BUYING, SLOTS, market="ecb:USD", rate=0.25), slack=0.5),
            sampled,
        ),
        "vector, limited, default": (Shield(gym.make_vec(BUYING, SLOTS, rate=0.25), slack=0.5), sampled),
        "vector, forecast": (Shield(gym.make_vec(BUYING, SLOTS, **WITH_A_FORECAST), slack=0.5), sampled),
        "vector, finite horizon": (
            Shield(gym.make_vec(BUYING, SLOTS, **WITH_A_FORECAST), slack=0.5, finite_horizon=True),
            sampled,
        ),
        "vector, random": (gym.make_vec(ID, SLOTS), sampled),
        "vector, shielded, random": (Shield(gym.make_vec(ID, SLOTS), lam=0.8), sampled),
    }
    return {
        **{name: single(env, policy(env, steps)) for name, (env, policy) in singles.items()},
        **{name: vector(envs, policy(envs, batches)) for name, (envs, policy) in vectors.items()},
    }


def first_step(env_id: str) -> Work:
    """From starting Python to the first step."""
    code = f"import gymnasium; env = gymnasium.make({env_id!r}); env.reset(); env.step(env.action_space.sample())"

    def work() -> int:
        subprocess.run([sys.executable, "-c", code], check=True)
        return 1

    return work


def whole_instances(length: int, scale: float) -> dict[str, Work]:
    """OTA on the default market's prices, from a bare array to every revenue."""
    scenario = gym.make(ID, window=length).unwrapped.scenario  # type: ignore[attr-defined]
    drawn = next(scenario.episodes(min(4096, 2**21 // length), 0)).compact()
    prices = drawn.buffer.reshape(-1, length)
    agent = ParetoOta("one-way-trading", 0.8)
    rounds = max(int(8e6 * scale / prices.size), 1)

    def ours() -> int:
        for _ in range(rounds):
            instances = Instances.from_spans(drawn.buffer, drawn.start, drawn.length, drawn.low, drawn.high)
            Records.of(instances.predicted(drawn.prediction)).totals(agent)
        return rounds * prices.size

    def reference() -> int:
        for _ in range(rounds):
            np.maximum.accumulate(prices, axis=1)
        return rounds * prices.size

    return {f"ota, {length}": ours, f"np.maximum.accumulate, {length}": reference}


def training(scale: float) -> dict[str, Work]:
    """The default PPO of `ota train`, with its shield, encoding and features, and with no environment at all."""
    import torch
    from stable_baselines3.common.vec_env import VecEnvWrapper

    from ota_agents.training.algorithms import make_model, training_env

    class Idle(VecEnvWrapper):
        def reset(self) -> Any:
            count = self.num_envs
            self._answer = self.venv.reset(), np.zeros(count), np.zeros(count, bool), [dict[str, Any]()] * count
            return self._answer[0]

        def step_async(self, actions: Any) -> None:
            """Nothing happens."""

        def step_wait(self) -> Any:
            return self._answer

    torch.set_num_threads(1)
    config = configure({})

    def learner(env: Any) -> Work:
        model = make_model(config, env, 0)

        def work() -> int:
            before = model.num_timesteps
            model.learn(int(130_000 * scale), reset_num_timesteps=False)
            return model.num_timesteps - before

        return work

    return {"ppo": learner(training_env(config, {}, 0.2)), "idle ppo": learner(Idle(training_env(config, {}, 0.2)))}
