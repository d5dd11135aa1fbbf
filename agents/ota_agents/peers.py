"""RORO and RO-Advice without switching costs.

From Lechowicz et al., "Online Conversion with Switching Costs: Robust and Learning-Augmented Algorithms" (arXiv
2310.20598). We claim no promise for either.
"""

from typing import Any

import numpy as np

from ota_agents.agent import Agent
from ota_agents.baselines.planner import Planner
from ota_agents.stateful import Memory, StatefulAgent
from ota_agents.thresholds.pareto import ParetoOta
from ota_agents.thresholds.threshold import fraction_to_reach
from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError, check_number
from ota_env.rules.observation import REMAINING, RelativeObservation, check_raw


class Roro(Agent):
    """Converts up to the optimal threshold's amount for this price, cut to the rate.

    That amount is ln((p − L) / (αL − L)) / α for a seller, and α·ln((U − p) / (U − U/α)) for a buyer.
    """

    ignores_clock, portable = True, False

    def __init__(self, problem: Any) -> None:
        super().__init__(problem)
        self._threshold = ParetoOta(self.problem, 1.0)

    def fractions(self, observations: Floats) -> Floats:
        check_raw(observations)
        now = RelativeObservation.of(observations, self.problem.sign)
        return fraction_to_reach(self._threshold.target(now, now.price), now.remaining, self.variant.rate)


class RoAdvice(StatefulAgent):
    """Converts `trust` times what the planner would, and 1 − `trust` times what RORO would, each left to itself."""

    reveal_horizon, portable = True, False

    def __init__(self, problem: Any, trust: float) -> None:
        super().__init__(problem)
        trust = check_number("the trust T", trust, 0, 1)
        self._parts, self._weights = (Planner(problem), Roro(problem)), np.array([trust, 1 - trust])
        if not self.problem.fractional:
            raise InputError("ro-advice mixes amounts, so it cannot play a search; choose a fractional problem")

    def _follow(self, memory: Memory, starts: Bools, deterministic: bool) -> Floats:
        rows, rate = memory.before, self.variant.rate
        memory.kept = np.where(starts, 1.0, np.ones((2, len(rows))) if memory.kept is None else memory.kept)
        for agent, remaining in zip(self._parts, memory.kept, strict=True):
            own = rows.copy()
            own[:, REMAINING] = remaining
            remaining -= self.variant.amounts(own, agent.fractions(own))
        return fraction_to_reach(1 - self._weights @ memory.kept, rows[:, REMAINING], rate)
