"""Any agent, with its actions clipped to the corridor of a promise."""

import copy
from typing import Any

import numpy as np

from ota_agents.agent import (
    Agent,
    PredictCall,
    bounds_of,
    check_suits,
    like,
    reseed,
    takes_batches,
    trained_variant,
    training_data,
    wants_clock,
)
from ota_env.basics.stacks import is_bare
from ota_env.envs.shielding import ShieldConnection
from ota_env.guarantees.observed import ObservationChecker, ObservedCorridor
from ota_env.guarantees.promise import Promise
from ota_env.rules.observation import as_batch, check_raw
from ota_env.rules.variant import Variant, check_layout


class Clipped(Agent):
    """`Shielded`, for an agent and a promise that are made already."""

    portable = False

    def __init__(self, agent: Any, env: Any, promise: Promise) -> None:
        super().__init__(env)
        self.agent, self.promise = agent, promise.checked(self.variant, env)
        self.batched, self.reveal_horizon = takes_batches(agent), wants_clock(agent) or promise.finite_horizon
        self.ignores_clock, self.trained_on = getattr(agent, "ignores_clock", False), trained_variant(agent)
        self.written_for = bounds_of(agent) if promise.profile is None else promise.profile.bounds
        self.slow = isinstance(agent, Agent) and agent.slow
        self._note_training(training_data(agent))
        self._draws_at_random = isinstance(agent, Agent) and agent._draws_at_random
        self._corridor = ObservedCorridor(promise, self.variant)
        self._checker: ObservationChecker | None = ObservationChecker()
        self._ask = PredictCall(agent)
        # A wrapper may change or repeat the action on its way, so the environment has to hold it to the promise too.
        self._connection = None if isinstance(env, str | Variant) or is_bare(env) else ShieldConnection(env, promise)
        if self._connection is not None:
            self._connection.adopt(bind=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_connection": None}  # a copy plays elsewhere, and an environment may not be copyable

    def _playing_in(self, env: Any) -> Agent:
        inner = self.agent._playing_in(env) if isinstance(self.agent, Agent) else self.agent
        placed: Any = super()._playing_in(env)
        if inner is self.agent and placed is self:
            return self
        twin = copy.copy(placed)
        twin.agent, twin._ask, twin._connection = inner, PredictCall(inner), self._connection
        return twin

    def _check_suits(self, scenario: Any) -> None:
        check_suits(self.agent, scenario)

    def set_random_seed(self, seed: int) -> None:
        reseed(self.agent, seed)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        observations = as_batch(observation)
        check_layout(self.variant, observations)
        if self._checker is not None:
            check_raw(observations)
        corridor = self._corridor.at(observations, episode_start, self._band_source)
        if self._checker is not None:
            self._checker.check(observations, episode_start, corridor)
        if self._connection is not None:
            self._connection.adopt()
        actions, state = self._ask(observation, state, episode_start, deterministic)
        actions = np.asarray(actions)
        if np.ndim(observation) == 1:
            actions = (np.atleast_1d(actions) if self.problem.fractional else actions)[None]
        actions, intervened = corridor.correct(actions)
        self._intervened = intervened | getattr(self.agent, "_intervened", False)
        return like(observation, actions), state


def forgiving(agent: Any) -> Any:
    """The agent for a caller that reports a lost promise by itself, where `Clipped` would refuse to go on."""
    if not isinstance(agent, Clipped):
        return agent
    twin = copy.copy(agent)
    twin._checker, twin._ask = None, PredictCall(forgiving(agent.agent))
    return twin
