"""What people do without theory."""

from typing import Any

import numpy as np

from ota_agents.agent import InternalAgent
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.rules.observation import CLOCK, REMAINING

NEEDS_CLOCK = "this agent needs the clock; make the environment with reveal_horizon=True"


class Constant(InternalAgent):
    ignores_clock = True

    def __init__(self, problem: Any, fraction: float) -> None:
        super().__init__(problem)
        self._fraction = fraction

    def fractions(self, observations: Floats) -> Floats:
        return np.full(len(observations), self._fraction)


class Random(InternalAgent):
    """A uniform draw from the action space at every step."""

    ignores_clock = draws_at_random = True

    def __init__(self, problem: Any) -> None:
        super().__init__(problem)
        self.set_random_seed(0)

    def set_random_seed(self, seed: int) -> None:
        self._rng = np.random.default_rng([seed, 1])  # not the generator that the same seed gives an environment

    def fractions(self, observations: Floats) -> Floats:
        draws = self._rng.random(len(observations))
        return np.maximum(2 * draws - 1, 0.0) if self.problem.fractional else draws


class Twap(Random):
    """The same amount at every price. In a search, everything at a uniformly random one."""

    reveal_horizon = True
    ignores_clock = False
    portable = False

    def __init__(self, problem: Any) -> None:
        super().__init__(problem)
        self.draws_at_random = not self.problem.fractional

    def fractions(self, observations: Floats) -> Floats:
        if observations.shape[1] <= (CLOCK if self.variant.clock else self.variant.size):
            raise InputError(NEEDS_CLOCK)
        clock = observations[:, CLOCK]
        if self.variant.limited:
            return clock * np.maximum(observations[:, REMAINING] / self.variant.rate, 1.0)
        return clock if self.problem.fractional else np.where(self._rng.random(len(clock)) < clock, 1.0, 0.0)
