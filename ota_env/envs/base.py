"""What the single and the vector environments share."""

from typing import Any

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.envs.shielding import Shieldable
from ota_env.envs.simulator import Simulator
from ota_env.episodes.scenario import Scenario
from ota_env.rules.state import State
from ota_env.rules.variant import Variant


class BaseEnv(Shieldable):
    """Agents call the `state_…` methods by name, since the environment may be in another process."""

    def _set_up(self, scenario: Scenario, simulator: Simulator) -> None:
        self._use(simulator)
        self.scenario = scenario
        self.variant = simulator.variant
        self.layout = simulator.variant.layout
        self.terms = self.variant  # its released name

    def state_terms(self) -> Variant:
        return self.variant

    def state_setup(self) -> tuple[Any, ...]:
        """The reward, the band if it is fixed, the real series if there is one, the split and the forecast."""
        scenario = self.scenario
        return self._simulator.reward, scenario.bounds, scenario.series, scenario.split, scenario.forecast

    def state_episodes(self) -> tuple[Floats, State]:
        """Each slot's observation and state, which hold nothing of later prices."""
        return self._present.observe(), self._present.states.copy().records

    def state_quotes(self) -> Floats:
        """L, U, the price, the prediction and the best price so far: a row each, and a column for each slot."""
        states = self._present.states
        return np.array([states[name] for name in ("low", "high", "price", "prediction", "best_price")])


def simulator_of(env: Any) -> Simulator:
    """That of one of our environments, without wrappers."""
    return env._simulator
