"""The native vector environments behind `gym.make_vec`."""

from typing import Any, Unpack

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.basics.keywords import named_keywords
from ota_env.envs.base import BaseEnv
from ota_env.envs.sampler import EpisodeSampler, split_seed
from ota_env.envs.simulator import Simulator
from ota_env.episodes.options import EpisodeOptions
from ota_env.episodes.scenario import Scenario
from ota_env.rules.problem import Problem


class ConversionVectorEnv(BaseEnv, VectorEnv[Any, Any, Any]):
    """Many episodes at once, with the single environment's arguments and rules.

    A slot that has ended ignores its next action and begins a new episode instead. A seed gives the single
    environment's sequence of instances, given to the slots as they come free. A list of seeds gives each slot the
    sequence of its own.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}
    problem: Problem

    @named_keywords
    def __init__(
        self,
        num_envs: int = 1,
        *,
        reward: str = "ratio",
        render_mode: str | None = None,
        **episodes: Unpack[EpisodeOptions],
    ) -> None:
        if render_mode is not None:
            raise InputError("the native vector environment does not render; pass vectorization_mode='sync'")
        scenario = Scenario(self.problem, **episodes)
        self._set_up(scenario, Simulator(num_envs, scenario.variant, reward))
        self.num_envs = num_envs
        self._sampler = EpisodeSampler(scenario, self._simulator)
        self.single_action_space = self.problem.action_space()
        self.single_observation_space = scenario.observation_space(self.variant, reward)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._ended = np.empty(0, np.int64)
        self._everywhere = np.ones(num_envs, bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        shared, own = split_seed(seed)
        super().reset(seed=shared)
        begun = self._sampler.reset(self.np_random, own, options)
        if begun.size == self.num_envs:
            self._release()
        self._ended = np.setdiff1d(self._ended, begun)
        mask = np.isin(np.arange(self.num_envs), begun)
        info = {key: self._simulator.states[key] * mask for key in ("price", "prediction")}
        return self._simulator.observe(), _with_masks(info, mask)

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        simulator = self._simulator
        restarting = self._ended
        everywhere = self._everywhere
        self._sampler.check_started()
        step = simulator.step(self.problem.fractions(actions, self.num_envs))
        acted = everywhere.copy()
        if restarting.size:
            self._sampler.begin_next(restarting)
            simulator.show_begun(step, restarting)
            acted[restarting] = False
        info = _with_masks({"price": step.price, "prediction": step.prediction}, everywhere)
        info["sold"] = step.sold
        info["_sold"] = acted
        if self.variant.limited:
            info["forced"] = step.forced
            info["_forced"] = acted.copy()
        self._ended = step.ended.nonzero()[0]
        if self._ended.size:
            info |= _with_masks(simulator.outcomes(step.ended), step.ended)
        return step.observations, step.reward, step.ended, np.zeros(self.num_envs, bool), info


def _with_masks(values: dict[str, np.ndarray], mask: Bools) -> dict[str, Any]:
    """Gymnasium's form of `info`: beside each key, `_key` says which slots have a value."""
    info = {}
    for key, array in values.items():
        info[key] = array
        info["_" + key] = mask.copy()
    return info


class OneWayTradingVectorEnv(ConversionVectorEnv):
    problem = Problem.ONE_WAY_TRADING


class OneMaxSearchVectorEnv(ConversionVectorEnv):
    problem = Problem.ONE_MAX_SEARCH


class OneWayBuyingVectorEnv(ConversionVectorEnv):
    problem = Problem.ONE_WAY_BUYING


class OneMinSearchVectorEnv(ConversionVectorEnv):
    problem = Problem.ONE_MIN_SEARCH
