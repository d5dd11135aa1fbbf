"""One-line rules inside the safe corridor."""

from typing import Any

import numpy as np

from ota_agents.agent import Agent, like
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import check_number
from ota_env.guarantees.observed import ObservedCorridor
from ota_env.guarantees.promise import Promise
from ota_env.rules.observation import RelativeObservation
from ota_env.rules.problem import TIE
from ota_env.rules.variant import Variant


class Trigger(Agent):
    """The most that is safe at a price of `level`·P or more, or for a buyer P / `level` or less; else the least."""

    ignores_clock, portable = True, False

    def __init__(self, problem: Any, lam: float, level: float, tolerance: float | None = None) -> None:
        super().__init__(problem)
        self.promise = Promise(lam, tolerance)
        self._level = check_number("the trigger level r", level, 0)
        self._corridor = ObservedCorridor(self.promise, self.variant)

    def fractions(self, observations: Floats) -> Floats:
        at = RelativeObservation.of(observations, self.problem.sign)
        return self._corridor.at(observations).clip(
            np.where(at.price >= self._level * at.prediction * (1 - TIE), 1.0, 0.0)
        )


def tolerant(problem: Any, lam: float, tolerance: float) -> Trigger:
    """Keeps γ(λ), and the best ratio possible for a best price within P(1 ± tolerance)."""
    tolerance = check_number("tolerance", tolerance, 0, 1)
    return Trigger(
        problem, lam, 1 - tolerance if Variant.of(problem).problem.sign > 0 else 1 / (1 + tolerance), tolerance
    )


class LowerEdge(Agent):
    """The least that keeps the best possible robustness: the classical algorithm where the deadline is known."""

    ignores_clock, portable = True, False

    def __init__(self, problem: Any, finite_horizon: bool = False) -> None:
        super().__init__(problem)
        self.promise, self.reveal_horizon = Promise(slack=0.0, finite_horizon=finite_horizon), finite_horizon
        self._corridor = ObservedCorridor(self.promise, self.variant)

    def fractions(self, observations: Floats, episode_start: Any = None) -> Floats:
        return self._corridor.at(observations, episode_start, self._band_source).clip(np.zeros(len(observations)))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        return like(observation, self.problem.actions(self.fractions(self._rows(observation), episode_start))), state
