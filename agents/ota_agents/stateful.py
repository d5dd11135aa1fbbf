"""The base of agents that remember an episode so far."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ota_agents.agent import Agent, like
from ota_env.basics.arrays import Bools, Floats
from ota_env.envs.quotes import Quote, in_prices
from ota_env.guarantees.observed import follows
from ota_env.rules.observation import as_batch, check_raw
from ota_env.rules.variant import Variant


@dataclass
class Memory:
    before: Floats
    """The latest observations."""
    kept: Any = None


class StatefulAgent(Agent):
    """Its memory travels in `state`. A caller that drops that gets the latest one, so a plain loop works too."""

    _env: Any = None
    _latest: Memory | None = None

    def _playing_in(self, env: Any) -> "StatefulAgent":
        twin: Any = copy.copy(super()._playing_in(env))
        twin._env = None if isinstance(env, str | Variant) else env
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_latest": None}  # a copy plays other episodes

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        rows = self._rows(as_batch(observation))
        check_raw(rows)
        memory, starts = self._latest if state is None else state, np.ones(len(rows), bool)
        if memory is not None and memory.before.shape == rows.shape:
            starts &= ~follows(memory.before.T, rows.T) if episode_start is None else np.asarray(episode_start, bool)
        if memory is None or memory.before.shape != rows.shape or (state is None and starts.all()):
            memory = Memory(rows)
        memory.before, self._latest = rows.copy(), None  # an error leaves nothing to go on from
        fractions = self._follow(memory, starts, deterministic)
        self._latest = memory
        return like(observation, self.problem.actions(fractions)), memory

    def _quote(self, rows: Floats) -> Quote:
        return self._quote_alone(rows) if self._env is None else in_prices(rows, self._env)

    def _quote_alone(self, rows: Floats) -> Quote:
        """Real prices, as far as they are known without an environment."""
        raise NotImplementedError

    def _follow(self, memory: Memory, starts: Bools, deterministic: bool) -> Floats:
        """The fraction to convert in each row of `memory.before`, which holds the observations."""
        raise NotImplementedError
