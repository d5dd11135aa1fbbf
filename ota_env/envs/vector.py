"""The native vector environments behind `gym.make_vec`."""

from typing import Any, Unpack

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.basics.keywords import named_keywords
from ota_env.envs.dealer import Dealer, split_seed
from ota_env.envs.shielding import Shieldable
from ota_env.envs.simulator import Simulator
from ota_env.episodes.options import EpisodeOptions
from ota_env.episodes.scenario import Scenario
from ota_env.rules.problem import Problem


class ConversionVectorEnv(Shieldable, VectorEnv[Any, Any, Any]):
    """Many episodes at once, with the single environment's arguments and rules.

    A slot that has ended ignores its next action and begins a new episode instead. A seed gives the single
    environment's sequence of instances, dealt to the slots as they come free. A list of seeds gives each slot the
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
        self.num_envs, self.scenario = num_envs, Scenario(self.problem, **episodes)
        self.terms = self.scenario.terms
        self.layout = self.terms.layout
        self._simulator = Simulator(num_envs, self.terms, reward)
        self._dealer = Dealer(self.scenario, self._simulator)
        self._start_unshielded()
        self.single_action_space = self.problem.action_space()
        self.single_observation_space = self.scenario.observation_space()
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._ended = np.empty(0, np.int64)
        self._everywhere, self._nowhere = np.ones(num_envs, bool), np.zeros(num_envs, bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        shared, own = split_seed(seed)
        super().reset(seed=shared)
        begun = self._dealer.reset(self.np_random, own, options)
        if begun.size == self.num_envs:
            self._release()
        self._ended = np.setdiff1d(self._ended, begun)
        price, prediction = self._simulator.quotes(begun)
        return self._simulator.observe(), self._spread({"price": price, "prediction": prediction}, begun)

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        simulator, restarting = self._simulator, self._ended
        self._dealer.check_started()
        fractions = self.problem.fractions(actions, self.num_envs)
        price, prediction, sold, reward, self._ended = simulator.step(
            self._shielded(fractions) if self._clippers else fractions
        )
        acted, done = self._everywhere.copy(), self._nowhere.copy()
        if restarting.size:
            self._dealer.deal(restarting)
            price[restarting], prediction[restarting] = simulator.quotes(restarting)
            acted[restarting] = False
        info = {"price": price, "_price": self._everywhere.copy(), "prediction": prediction}
        info |= {"_prediction": self._everywhere.copy(), "sold": sold, "_sold": acted}
        if self.terms.limited:
            info |= {"forced": simulator.forced(), "_forced": acted.copy()}
        if self._ended.size:
            done[self._ended] = True
            info |= self._spread(simulator.outcomes(self._ended), self._ended)
        return simulator.observe(), reward, done, self._nowhere.copy(), info

    def _spread(self, values: dict[str, np.ndarray], slots: np.ndarray) -> dict[str, Any]:
        """Values of some slots in Gymnasium's form: an array for all, and a mask."""
        mask, info = self._nowhere.copy(), {}
        mask[slots] = True
        for key, given in values.items():
            info[key], info["_" + key] = np.zeros(self.num_envs, given.dtype), mask.copy()
            info[key][slots] = given
        return info


class OneWayTradingVectorEnv(ConversionVectorEnv):
    problem = Problem.ONE_WAY_TRADING


class OneMaxSearchVectorEnv(ConversionVectorEnv):
    problem = Problem.ONE_MAX_SEARCH


class OneWayBuyingVectorEnv(ConversionVectorEnv):
    problem = Problem.ONE_WAY_BUYING


class OneMinSearchVectorEnv(ConversionVectorEnv):
    problem = Problem.ONE_MIN_SEARCH
