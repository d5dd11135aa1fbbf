"""The planner that knows its shield: the best plan for the forecast among all that keep the promise."""

from typing import Any

import numpy as np

from ota_agents.baselines.planner import check_has_forecast, prices_ahead
from ota_agents.baselines.simple import NEEDS_CLOCK
from ota_agents.stateful import Call, StatefulAgent
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.guarantees.best_plan import best_plans, check_plannable
from ota_env.guarantees.promise import Promise
from ota_env.rules.observation import PRICE
from ota_env.rules.state import States
from ota_env.rules.variant import Variant

NAME = "pareto-plan"


class ParetoPlanner(StatefulAgent):
    """It plans anew at every price, from its real state, and converts the plan's first amount."""

    reveal_horizon = True
    portable = False

    def __init__(self, problem: Any, promise: Promise | None) -> None:
        super().__init__(problem)
        check_plannable(self.variant, promise)
        if promise is None:
            raise InputError(
                f"{NAME} plans for the shield that it plays in, and there is none; write {NAME}@slack=0.5, "
                "or use plan, which needs none"
            )
        check_has_forecast(self.variant, NAME)
        self.promise = self.shield = promise.checked(self.variant)

    def planned_amounts(self, observations: Floats, states: States) -> Floats:
        """The first amount of each episode's best plan."""
        return best_plans(self.corridor, states, forecast_paths(self.variant, observations), only_first=True)[:, 0]

    def _act(self, call: Call) -> Floats:
        if not self.variant.clock:
            raise InputError(NEEDS_CLOCK)
        capacity = np.maximum(self.variant.capacity(call.observations), 1e-300)
        fractions = np.minimum(self.planned_amounts(call.observations, call.states) / capacity, 1.0)
        # A plan often lies on the corridor's edge, and the nearest float32 just outside it.
        return self.corridor.correct(call.states, self.problem.actions(fractions))[1]


def forecast_paths(variant: Variant, observations: Floats) -> Floats:
    """For each row, the present price and the forecast of every later one, scaled. Shorter rows end in zeros."""
    forecast, counts = prices_ahead(variant, observations)
    repeats = counts.astype(np.int64)
    later = repeats.sum(axis=1)
    paths = np.zeros((len(observations), later.max(initial=0) + 1))
    paths[:, 0] = observations[:, PRICE]
    paths[:, 1:][np.arange(paths.shape[1] - 1) < later[:, None]] = np.repeat(forecast.ravel(), repeats.ravel())
    return paths
