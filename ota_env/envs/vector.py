"""The native vector environments behind `gym.make_vec`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError, check_count
from ota_env.envs.slots import Slots
from ota_env.rules.observation import observation_space
from ota_env.rules.problem import Problem


class ConversionVectorEnv(VectorEnv[Any, Any, Any]):
    """Many episodes in NumPy arrays, with the single environment's arguments and rules.

    A slot that has ended ignores its next action and begins a new episode instead. A seed gives the single
    environment's sequence of instances, dealt to the slots as they come free.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}
    problem: Problem

    def __init__(
        self, num_envs: int = 1, *, reveal_horizon: bool = False, render_mode: str | None = None, **settings: Any
    ) -> None:
        if render_mode is not None:
            raise InputError("the native vector environment does not render; pass vectorization_mode='sync'")
        self._slots = Slots(num_envs, reveal_horizon=reveal_horizon, **settings)
        self.num_envs, self.scenario = num_envs, self._slots.scenario
        self.single_action_space = self.problem.action_space()
        self.single_observation_space = observation_space(reveal_horizon)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._ended = np.empty(0, np.int64)
        self._everywhere = np.ones((3, num_envs), bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=None if seed is None else check_count("seed", seed, 0))
        self._slots.reset(self.np_random, options)
        self._ended = np.empty(0, np.int64)
        return self._slots.observe(), self._shown(self._everywhere.copy())

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        slots, restarting = self._slots, self._ended
        slots.check_started()
        sold, reward, done, self._ended = slots.step(self.problem.fractions(actions, self.num_envs), restarting)
        masks = self._everywhere.copy()
        if restarting.size:
            slots.advance(restarting)
            reward[restarting] = 0.0
            masks[2][restarting] = False
        info = self._shown(masks)
        info["sold"], info["_sold"] = sold, masks[2]
        if self._ended.size:
            revenue, optimal, ratio = np.zeros((3, self.num_envs))
            outside = np.zeros(self.num_envs, bool)
            earned, best, outside[self._ended] = slots.outcomes(self._ended)
            revenue[self._ended], optimal[self._ended], ratio[self._ended] = earned, best, best / earned
            info.update(revenue=revenue, optimal=optimal, ratio=ratio, out_of_bounds=outside)
            info.update(_revenue=done.copy(), _optimal=done.copy(), _ratio=done.copy(), _out_of_bounds=done.copy())
        return slots.observe(), reward, done, np.zeros(self.num_envs, bool), info

    def _shown(self, masks: Bools) -> dict[str, Any]:
        shown = self._slots.shown()
        return {"price": shown[0], "_price": masks[0], "prediction": shown[1], "_prediction": masks[1]}


class OneWayTradingVectorEnv(ConversionVectorEnv):
    problem = Problem.ONE_WAY_TRADING


class OneMaxSearchVectorEnv(ConversionVectorEnv):
    problem = Problem.ONE_MAX_SEARCH
