"""Stable-Baselines3's algorithms as learners."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import stable_baselines3 as sb3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from torch import nn

from ota_agents.policies.encodings import Decoder
from ota_agents.policies.network import Network
from ota_agents.policies.runs import RunConfig
from ota_agents.policies.vec_wrappers import VecEncoding
from ota_agents.training.learner import Learner, Setup, dense_layers
from ota_agents.wrappers import Features
from ota_env.basics.errors import InputError
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield


class Sb3Learner(Learner):
    def __init__(self, config: RunConfig, setup: Setup) -> None:
        self._config = config
        self._model = make_model(
            config, training_env(config, setup.market, setup.spread), config.seed, setup.tensorboard
        )
        self.steps = 0

    def learn(self, between_updates: Callable[[], None]) -> None:
        model = self._model

        def note_progress() -> None:
            self.steps = model.num_timesteps
            between_updates()

        model.learn(self._config.steps - self.steps, _AtEachRollout(note_progress), reset_num_timesteps=False)
        note_progress()
        model.logger.dump(self.steps)
        model.logger.close()

    def network(self) -> Network:
        return export(self._model)

    def state(self) -> dict[str, Any]:
        return {"parameters": self._model.get_parameters(), "entropy": getattr(self._model, "log_ent_coef", None)}

    def restore(self, state: dict[str, Any], steps: int) -> None:
        model: Any = self._model
        model.set_parameters(state["parameters"])
        if state["entropy"] is not None:
            model.log_ent_coef.data.copy_(state["entropy"])
        self.steps = model.num_timesteps = steps
        if steps:  # so that a resumed run does not see its first episodes again
            model.set_random_seed(int(np.random.SeedSequence([self._config.seed, steps]).generate_state(1)[0]))

    def record(self, validation_ratio: float) -> None:
        self._model.logger.record("validation/mean_ratio", validation_ratio)


class _AtEachRollout(BaseCallback):
    def __init__(self, call: Callable[[], None]) -> None:
        super().__init__()
        self._call = call

    def _on_rollout_start(self) -> None:
        self._call()

    def _on_step(self) -> bool:
        return True


class _ScaledRewards(VecEnvWrapper):
    def __init__(self, env: VecEnv, scale: float) -> None:
        super().__init__(env)
        self._scale = scale

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, done, infos = self.venv.step_wait()
        return observations, rewards * self._scale, done, infos


def training_env(config: RunConfig, market: dict[str, Any], spread: float) -> VecEnv:
    shown: dict[str, Any] = {**market, "reveal_horizon": config.variant.clock, "reward": "excess"}
    env: Any = NativeVecEnv(config.problem, config.hyperparameters["n_envs"], split="train", **shown)
    if config.shield:
        env = Shield(env, config.promise)
    decoder = Decoder(config.variant, config.encoding, config.promise)
    if config.encoding != "fraction":
        env = VecEncoding(env, decoder)
    env = Features(env, decoder.ota.lam, config.horizon)
    return _ScaledRewards(env, config.hyperparameters["reward_spread"] / max(spread, 1e-4))


def make_model(config: RunConfig, env: VecEnv, seed: int, tensorboard: str | None = None) -> BaseAlgorithm:
    arguments = copy.deepcopy(config.hyperparameters)
    del arguments["n_envs"], arguments["reward_spread"]
    rate = arguments["learning_rate"]
    # The schedule is read after a rollout. Counted from there, the last rollout would teach nothing.
    rollout = env.num_envs * arguments.get("n_steps", 1) / max(config.steps, 1)
    arguments["learning_rate"] = lambda left: rate * min(max(left + rollout, 0.0), 1.0)
    if "action_noise" in arguments:
        arguments["action_noise"] = NormalActionNoise(np.zeros(1), np.full(1, arguments["action_noise"]))
    algorithm = getattr(sb3, config.algo.upper())
    try:
        return algorithm("MlpPolicy", env, gamma=1.0, seed=seed, device="cpu", tensorboard_log=tensorboard, **arguments)
    except (TypeError, AssertionError) as error:
        raise InputError(f"{config.algo} does not take these hyperparameters: {error}") from error


def export(model: Any) -> Network:
    """The model's deterministic policy."""
    policy = model.policy
    if isinstance(model, sb3.DQN):
        modules = [*policy.q_net.q_net]
    elif isinstance(model, sb3.SAC):
        modules = [*policy.actor.latent_pi, policy.actor.mu, nn.Tanh()]
    elif isinstance(model, sb3.TD3):
        modules = [*policy.actor.mu]
    else:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    return dense_layers(modules)
