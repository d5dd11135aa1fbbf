"""RORO and RO-Advice.

From Lechowicz et al., "Online Conversion with Switching Costs: Robust and Learning-Augmented Algorithms" (arXiv
2310.20598). We claim no promise for either.
"""

from typing import Any

import numpy as np

from ota_agents.agent import InternalAgent
from ota_agents.baselines.planner import Planner
from ota_agents.stateful import Call, StatefulAgent
from ota_agents.thresholds.pareto import ParetoOta
from ota_agents.thresholds.threshold import fraction_to_reach
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError, check_number
from ota_env.rules.observation import REMAINING, RelativeObservation, check_raw, check_states_have_bands
from ota_env.rules.state import States


class Roro(InternalAgent):
    """Converts up to the optimal threshold's amount for this price, cut to the rate.

    That amount is ln((p − L) / (αL − L)) / α for a seller, and α·ln((U − p) / (U − U/α)) for a buyer.
    """

    ignores_clock = True
    portable = False

    def __init__(self, problem: Any) -> None:
        super().__init__(problem)
        self._threshold = ParetoOta(self.problem, 1.0)

    def fractions(self, observations: Floats) -> Floats:
        check_raw(observations)
        if self.variant.switching_cost:
            return self._with_switching_cost(check_states_have_bands(self.read_states(observations)))
        now = RelativeObservation.of(observations, self.problem.sign)
        return fraction_to_reach(self._threshold.target(now, now.price), now.remaining, self.variant.rate)

    def _with_switching_cost(self, states: States) -> Floats:
        """Keep the last amount, but for moving it between what φ asks at the prices p + β and p − β.

        In units of U, φ(w) = 1 − β − (1 − 1/α − 2β)·exp(w / α), and 1/α = 1 − 2β + W((2β + L − 1)·exp(2β − 1)).
        """
        from scipy.special import lambertw  # slow to import

        width = 1 - states["band"]
        remaining = states["remaining"]
        distance = states["scaled_price"] * width
        twice = np.minimum(2 * states["scaled_switching_cost"], 1) * width
        gap = -lambertw((twice - width) * np.exp(twice - 1)).real  # it is 1 − 1/α − 2β, and 0 where RORO only waits
        totals = np.log(np.maximum([distance - twice, distance], 1e-300) / np.maximum(gap, 1e-300)) / (1 - twice - gap)
        least, most = np.where(gap > 0, totals - (1 - remaining), 0.0)
        amount = np.clip(states["last_amount"], least, most)
        return np.clip(amount / np.clip(remaining, 1e-300, self.variant.rate), 0.0, 1.0)


class RoAdvice(StatefulAgent):
    """Converts `trust` times what the planner would, and 1 − `trust` times what RORO would, each left to itself."""

    reveal_horizon = True
    portable = False

    def __init__(self, problem: Any, trust: float) -> None:
        super().__init__(problem)
        trust = check_number("the trust T", trust, 0, 1)
        self._parts = (Planner(problem), Roro(problem))
        self._weights = np.array([trust, 1 - trust])
        if not self.problem.fractional:
            raise InputError("ro-advice mixes amounts, so it cannot play a search; choose a fractional problem")

    def playing_in(self, env: Any) -> InternalAgent:
        twin: Any = super().playing_in(env)
        twin._parts = [part.playing_in(env) for part in self._parts]
        return twin

    def _act(self, call: Call) -> Floats:
        rows = call.observations
        variant = self.variant
        opening = np.array([[1.0, 0.0]] * len(self._parts))  # for each part, what it has left and its last amount
        call.kept = np.where(call.starts[:, None, None], opening, opening if call.kept is None else call.kept)
        for agent, (remaining, last_amount) in zip(self._parts, call.kept.transpose(1, 2, 0), strict=True):
            own = rows.copy()
            own[:, REMAINING] = remaining
            if variant.switching_cost:
                own[:, variant.layout["last_amount"]] = np.minimum(last_amount / variant.rate, 1.0)
            last_amount[:] = variant.amounts(own, agent.fractions(own))
            remaining -= last_amount
        return fraction_to_reach(1 - call.kept[:, :, 0] @ self._weights, rows[:, REMAINING], variant.rate)
