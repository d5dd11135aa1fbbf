"""One-line rules inside the safe corridor."""

from typing import Any

import numpy as np

from ota_agents.stateful import Call, StatefulAgent
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import check_number
from ota_env.guarantees.promise import Promise
from ota_env.rules.observation import RelativeObservation
from ota_env.rules.problem import TIE
from ota_env.rules.state import States
from ota_env.rules.variant import Variant


class Trigger(StatefulAgent):
    """The most that is safe at a price of `level`·P or more, or for a buyer P / `level` or less; else the least."""

    ignores_clock = True
    portable = False

    def __init__(self, problem: Any, lam: float, level: float, tolerance: float | None = None) -> None:
        super().__init__(problem)
        self.promise = self.shield = Promise(lam, tolerance).checked(self.variant)
        self._level = check_number("the trigger level r", level, 0)

    def _act(self, call: Call) -> Floats:
        at = RelativeObservation.of(call.observations, self.problem.sign)
        wanted = np.where(at.price >= self._level * at.prediction * (1 - TIE), 1.0, 0.0)
        return self.corridor.clip(call.states, wanted)


def tolerant(problem: Any, lam: float, tolerance: float) -> Trigger:
    """Keeps γ(λ), and the best ratio possible for a best price within P(1 ± tolerance)."""
    tolerance = check_number("tolerance", tolerance, 0, 1)
    return Trigger(
        problem, lam, 1 - tolerance if Variant.of(problem).problem.sign > 0 else 1 / (1 + tolerance), tolerance
    )


class LowerEdge(StatefulAgent):
    """The least that keeps the best possible robustness: the classical algorithm where the deadline is known."""

    ignores_clock = True
    portable = False

    def __init__(self, problem: Any, finite_horizon: bool = False) -> None:
        super().__init__(problem)
        self.promise = self.shield = Promise(slack=0.0, finite_horizon=finite_horizon).checked(self.variant)
        self.reveal_horizon = finite_horizon

    def _act(self, call: Call) -> Floats:
        return self.least(call.states)

    def least(self, states: States) -> Floats:
        return self.corridor.clip(states, np.zeros(len(states)))
