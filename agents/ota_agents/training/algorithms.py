"""A run's configuration as a Stable-Baselines3 model, and the model's policy as plain arrays."""

import copy
from typing import Any

import numpy as np
import stable_baselines3 as sb3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from torch import nn

from ota_agents.policies.encodings import Decoder
from ota_agents.policies.network import Network
from ota_agents.policies.runs import RunConfig
from ota_agents.policies.vec_wrappers import VecEncoding
from ota_agents.wrappers import Features
from ota_env.basics.errors import InputError
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield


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
    """`spread` is the standard deviation of the baseline's ratio, which differs a hundredfold between markets."""
    shown: dict[str, Any] = {**market, "reveal_horizon": config.variant.clock, "reward": "excess"}
    env: Any = NativeVecEnv(config.problem, config.hyperparameters["n_envs"], split="train", **shown)
    if config.shield:
        env = Shield(env, **config.promise._keywords)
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
    network = Network([], [], [])
    for module in modules:
        if isinstance(module, nn.Linear):
            network.weights.append(module.weight.detach().double().numpy())
            network.biases.append(module.bias.detach().double().numpy())
            network.activations.append("none")
        elif isinstance(module, nn.Tanh | nn.ReLU):
            network.activations[-1] = type(module).__name__.lower()
        else:
            raise InputError(f"a policy with {module} cannot be saved as a run; use dense layers with Tanh or ReLU")
    return network
