"""The base of agents that remember an episode so far, or that keep a promise by a corridor of their own."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ota_agents.agent import InternalAgent, like
from ota_agents.matching import Matcher, Sources
from ota_agents.memory import NEW, Memory, opens
from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.envs.quotes import Quote, in_prices
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.guarantees.promise import Promise, needs_memory
from ota_env.rules.observation import RAW_ONLY, as_batch, check_raw
from ota_env.rules.state import States
from ota_env.rules.variant import check_layout

_DOES_NOT_FOLLOW = (
    "an observation does not follow from the one before, so rows were moved, or prices were skipped, delayed or "
    f"changed; pass back the state that predict returned for its episode, and {RAW_ONLY}. To ask about unrelated "
    "states, pass episode_start=True"
)
_LOST = (
    "the promise can no longer be kept from this observation, so it or an earlier action was changed on its way; "
    f"let the agent follow each episode from the opening, pass its actions on unchanged, and {RAW_ONLY}"
)


@dataclass
class Call:
    """One call of `predict`, with what the agent remembers of its episodes. A policy may replace `kept` and `inner`."""

    observations: Floats
    states: States
    sources: Sources
    deterministic: bool
    earlier: Memory | None
    has_state: bool
    """Whether the caller passed back a state."""
    kept: Any = None
    """The policy's own memory, a row for each episode, which means nothing where one `starts`. None at first."""
    inner: Any = None

    @property
    def starts(self) -> Bools:
        return self.sources.rows == NEW


class StatefulAgent(InternalAgent):
    """Its memory travels in `state`. A caller that drops that gets the latest one, so a plain loop works too."""

    needs_env = True
    reads_prices = False
    """Whether it reads real prices from its environment, which its copies must then keep."""
    shield: Promise | None = None
    """The promise that a corridor of its own keeps."""
    always_refuses = False
    """Whether a lost promise is an error even where the agent could act without having followed the episode."""
    trusts_caller = False
    """Whether the caller keeps every episode in its row, says which start, and reports a lost promise by itself."""
    _latest: Memory | None = None
    _was_given_state = False

    def __getstate__(self) -> dict[str, Any]:
        """A copy plays other episodes, and an environment may not be copyable."""
        state = {**vars(self), "_latest": None, "_was_given_state": False}
        state.pop("corridor", None)
        if not (self.reads_prices or self.variant.switching_cost):
            state.pop("played_env", None)
        return state

    @cached_property
    def corridor(self) -> SafeCorridor:
        assert self.shield is not None
        return SafeCorridor(self.shield, self.variant)

    @property
    def _promise_needs_memory(self) -> bool:
        return self.shield is not None and needs_memory(self.shield, self.variant)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        call = self._recall(observation, state, episode_start, deterministic)
        fractions = self._act(call)
        return like(observation, self.problem.actions(fractions)), self._remember(call, fractions)

    def fractions(self, observations: Floats) -> Floats:
        call = self._recall(observations, None, None, True)
        fractions = self._act(call)
        self._remember(call, fractions)
        return fractions

    def _act(self, call: Call) -> Floats:
        """The fraction to convert in each row."""
        raise NotImplementedError

    def _recall(self, observation: Any, state: Any, episode_start: Any, deterministic: bool) -> Call:
        """Find each row's episode in the memory, and check that the promise still holds there."""
        rows = as_batch(observation)
        check_raw(rows)
        if not self.portable or self.shield is not None:
            check_layout(self.variant, rows)
        has_state = isinstance(state, Memory)
        earlier = state if has_state else self._latest
        if earlier is not None and earlier.observations.shape[1] != rows.shape[1]:
            earlier = None
        if episode_start is None and self._was_given_state and not has_state:
            episode_start = opens(self.variant, rows)  # this caller has states for the episodes that go on
        states = self.read_states(rows)
        matcher = Matcher(self.variant, rows, episode_start, self.played_env, self._promise_needs_memory)
        sources = matcher.as_told(earlier) if self.trusts_caller else matcher.sources(earlier, may_move=has_state)
        if earlier is not None and self._promise_needs_memory:
            sources.restore(states, earlier, self.variant)
        if self.shield is not None and not self.trusts_caller:
            self._check(sources, states)
        self._latest = None  # an error in the policy leaves nothing to go on from
        call = Call(rows, states, sources, deterministic, earlier, has_state)
        if earlier is not None and (not call.starts.all() or (has_state and not sources.moved)):
            call.inner = earlier.inner
            if earlier.kept is not None:
                call.kept = earlier.kept[sources.rows if sources.moved else slice(len(rows))].copy()
        return call

    def _check(self, sources: Sources, states: States) -> None:
        refuses = self._promise_needs_memory or self.always_refuses
        if refuses and sources.unexplained.any():
            raise InputError(_DOES_NOT_FOLLOW)
        if self.corridor.lost(states).any():
            if refuses:
                raise InputError(_LOST)
            warnings.warn(_LOST, stacklevel=1)  # such an agent may be asked about any state, as to plot its policy

    def _remember(self, call: Call, fractions: Floats) -> Memory:
        rows = call.observations
        states = call.states
        # The amounts only serve to match rows, which a trusted caller does by itself.
        amounts = np.empty(0) if self.trusts_caller else self.variant.amounts(rows, fractions)
        memory = Memory(rows.copy(), states["length"], states["unswitched"], amounts, call.kept, len(rows), call.inner)
        if call.earlier is not None and call.has_state and self._promise_needs_memory and not self.trusts_caller:
            memory = memory.with_paused(call.earlier, call.sources.paused(call.earlier, self.variant))
        self._latest = memory
        self._was_given_state = call.has_state
        return memory

    def _quote(self, rows: Floats) -> Quote:
        return self._quote_alone(rows) if self.played_env is None else in_prices(rows, self.played_env)

    def _quote_alone(self, rows: Floats) -> Quote:
        """Real prices, as far as they are known without an environment."""
        raise NotImplementedError
