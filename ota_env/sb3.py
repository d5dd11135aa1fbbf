"""Stable-Baselines3's kind of vector environment, on the same rules. Needs the `rl` extra."""

import importlib
import inspect
from collections.abc import Sequence
from functools import partial
from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from ota_env.basics.arrays import Bools, Floats, Ints, KeepsArraysWritable
from ota_env.basics.errors import InputError
from ota_env.basics.keywords import named_keywords
from ota_env.envs.base import BaseEnv
from ota_env.envs.sampler import EpisodeSampler, split_seed
from ota_env.envs.simulator import Simulator
from ota_env.envs.single import ConversionEnv
from ota_env.episodes.options import EpisodeOptions
from ota_env.episodes.scenario import Scenario
from ota_env.rules.problem import Problem
from ota_env.task_envs import shielded_for
from ota_env.tasks import find_task

__all__ = ["NativeVecEnv"]


class NativeVecEnv(BaseEnv, KeepsArraysWritable, VecEnv):
    """Many episodes at once, for Stable-Baselines3.

    A slot that ends begins anew in the same step. Its `info` is then the final one, with `terminal_observation` and
    `episode`; the `info` of any other slot is empty.

    Args:
        env_id: An id as `gym.make` takes it, or the name of a problem. A task comes inside its `Shield`.
        num_envs: The number of slots.
        reward: As for the single environment.
        shield: False leaves out a task's shield.
        **episodes: The market and what is shown of it: see `EpisodeOptions`.

    Raises:
        InputError: If the id is not one of ours, or an option is wrong.
    """

    render_mode = None

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        task = find_task(arguments[0] if arguments else keywords.get("env_id"))
        if task is not None:  # refuses other arguments, and names the call that takes them
            task.arguments({key: keywords[key] for key in keywords.keys() - {"env_id", "num_envs", "shield"}})
        if task is None or keywords.get("shield") is False:
            return super().__new__(cls)
        return shielded_for(task, cls(*arguments, **{**keywords, "shield": False}))

    @named_keywords
    def __init__(
        self,
        env_id: str = "OneWayTrading-v0",
        num_envs: int = 256,
        *,
        reward: str | None = None,
        shield: bool | None = None,
        **episodes: Unpack[EpisodeOptions],
    ) -> None:
        task = find_task(env_id)
        if task:
            self.problem = task.problem
            registered = task.arguments(dict(episodes))
        elif shield is None:
            self.problem, registered = _look_up(env_id)
        else:
            raise InputError(f"shield is an argument of the suite's tasks; put Shield around {env_id!r}")
        reward = registered.pop("reward", "ratio") if reward is None else reward
        registered.pop("reward", None)
        scenario = Scenario(self.problem, **{**registered, **episodes})
        self._set_up(scenario, Simulator(num_envs, scenario.variant, reward))
        self._rng = np.random.default_rng()
        self._seed: Any = None
        self._returns = np.zeros(num_envs)
        self._lengths = np.zeros(num_envs, np.int64)
        super().__init__(num_envs, self.observation_space, self.problem.action_space())

    def seed(self, seed: Any = None) -> Sequence[int | None]:
        """One seed for all slots, or a list with one for each. It applies at the next reset."""
        shared, own = split_seed(seed)
        seeds = super().seed(shared) if own is None else own
        self._seed = seeds[0] if own is None else own
        return seeds

    def reset(self) -> Floats:
        if any(options != self._options[0] for options in self._options[1:] if options is not self._options[0]):
            raise InputError("the options differ by slot; give one set for all")
        shared, own = split_seed(self._seed)
        if shared is not None:
            self._rng = np.random.default_rng(shared)
        begun = self._sampler.reset(self._rng, own, self._options[0])
        if begun.size == self.num_envs:
            self._release()
        self._seed = None
        self._reset_seeds()
        self._reset_options()
        self._note_begun(begun)
        return self._simulator.observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._sampler.check_started()
        self._fractions = self.problem.fractions(actions, self.num_envs)

    def step_wait(self) -> tuple[Floats, Floats, Bools, list[dict[str, Any]]]:
        simulator = self._simulator
        step = simulator.step(self._fractions)
        ended = step.ended.nonzero()[0]
        self._returns += step.reward
        self._lengths += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended.size:
            final: dict[str, Any] = {"price": step.price, "prediction": step.prediction, "sold": step.sold}
            final |= simulator.outcomes(step.ended) | ({"forced": step.forced} if self.variant.limited else {})
            columns = (values[ended].tolist() for values in (self._returns, self._lengths, *final.values()))
            rows = zip(ended.tolist(), step.observations[ended], *columns, strict=True)
            for slot, observation, total, length, *values in rows:
                infos[slot] = info = dict(zip(final, values, strict=True))
                info["terminal_observation"] = observation
                info["TimeLimit.truncated"] = False
                info["episode"] = {"r": total, "l": length}
            self._sampler.begin_next(ended)
            self._note_begun(ended)
            simulator.show_begun(step, ended)
        return step.observations, step.reward, step.ended, infos

    def _set_up(self, scenario: Scenario, simulator: Simulator) -> None:
        super()._set_up(scenario, simulator)
        self._sampler = EpisodeSampler(scenario, simulator)
        self.observation_space = scenario.observation_space(simulator.variant, simulator.reward)

    def _note_begun(self, slots: Ints) -> None:
        self._returns[slots] = 0.0
        self._lengths[slots] = 0
        prices, predictions = (self._simulator.states[key][slots].tolist() for key in ("price", "prediction"))
        for slot, price, prediction in zip(slots.tolist(), prices, predictions, strict=True):
            self.reset_infos[slot] = {"price": price, "prediction": prediction}

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("the slots are not separate environments; make a new NativeVecEnv instead")

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        raise NotImplementedError(f"the slots are not separate environments, so they have no {method_name}")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        # It reports episodes as a Monitor does, which is what `evaluate_policy` asks about.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


# For help(), which would show the signature of `__new__`.
NativeVecEnv.__signature__ = inspect.signature(partial(NativeVecEnv.__init__, None))  # type: ignore[attr-defined, arg-type]


def _look_up(env_id: str) -> tuple[Problem, dict[str, Any]]:
    """The problem of a name or id, and the arguments that the id was registered with."""
    if env_id in list(Problem):
        return Problem(env_id), {}
    module, _, name = str(env_id).rpartition(":")
    try:
        if module:
            importlib.import_module(module)
        spec = gym.spec(name)
        creator: Any = load_env_creator(spec.entry_point) if isinstance(spec.entry_point, str) else spec.entry_point
    except (ImportError, gym.error.Error) as error:
        raise InputError(f"unknown environment {env_id!r} ({error}); give one of ota-env's ids") from None
    if getattr(creator, "__base__", None) is not ConversionEnv or spec.additional_wrappers or spec.max_episode_steps:
        raise InputError(f"{env_id!r} is not one of ota-env's environments as they come; use DummyVecEnv for it")
    return creator.problem, dict(spec.kwargs)
