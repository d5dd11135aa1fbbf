"""Any agent, with its actions clipped to the corridor of a promise."""

import copy
from typing import Any

import numpy as np

from ota_agents.agent import (
    Agent,
    InternalAgent,
    PredictCall,
    bounds_of,
    draws_at_random,
    like,
    own_interventions,
    reseed,
    takes_batches,
    trained_variant,
    training_data,
    wants_clock,
)
from ota_agents.memory import Memory
from ota_agents.stateful import StatefulAgent
from ota_env.basics.stacks import is_bare
from ota_env.envs.shielding import ShieldConnection
from ota_env.guarantees.promise import Promise
from ota_env.rules.variant import Variant


class Clipped(StatefulAgent):
    """`Shielded`, for an agent and a promise that are made already."""

    portable = False
    always_refuses = True

    def __init__(self, agent: Any, env: Any, promise: Promise) -> None:
        super().__init__(env)
        self.agent = agent
        self.promise = self.shield = promise.checked(self.variant, env)
        self.batched = takes_batches(agent)
        self.reveal_horizon = wants_clock(agent) or promise.finite_horizon
        self.ignores_clock = getattr(agent, "ignores_clock", False)
        self.trained_on = trained_variant(agent)
        self.written_for = bounds_of(agent) if promise.profile is None else promise.profile.bounds
        self.slow = isinstance(agent, Agent) and agent.slow
        self.note_training(training_data(agent))
        self.draws_at_random = draws_at_random(agent)
        self._ask = PredictCall(agent)
        # A wrapper may change or repeat the action on its way, so the environment has to hold it to the promise too.
        self._connection = None if isinstance(env, str | Variant) or is_bare(env) else ShieldConnection(env, promise)
        if self._connection is not None:
            self._connection.adopt(bind=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_connection": None}

    def playing_in(self, env: Any) -> InternalAgent:
        twin: Any = super().playing_in(env)
        twin._connection = self._connection
        if isinstance(self.agent, InternalAgent):
            twin.agent = self.agent.playing_in(env)
            twin._ask = PredictCall(twin.agent)
        return twin

    def check_suits(self, scenario: Any) -> None:
        if isinstance(self.agent, InternalAgent):
            self.agent.check_suits(scenario)

    def set_random_seed(self, seed: int) -> None:
        reseed(self.agent, seed)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        call = self._recall(observation, state, episode_start, deterministic)
        if self._connection is not None:
            self._connection.adopt()
        inner_state = state.inner if isinstance(state, Memory) else state
        actions, call.inner = self._ask(observation, inner_state, episode_start, deterministic)
        actions = np.asarray(actions)
        if np.ndim(observation) == 1:
            actions = (np.atleast_1d(actions) if self.problem.fractional else actions)[None]
        actions, fractions, intervened = self.corridor.correct(call.states, actions)
        self.intervened = intervened | own_interventions(self.agent)
        memory = self._remember(call, fractions)
        is_the_users = call.inner is not None and not isinstance(call.inner, Memory)
        # A recurrent policy's state stays the caller's to read and slice, where the shield can do without its own.
        return like(observation, actions), call.inner if is_the_users and not self._promise_needs_memory else memory


def innermost(agent: Any) -> Any:
    """The agent inside any shields."""
    return innermost(agent.agent) if isinstance(agent, Clipped) else agent


def forgiving(agent: Any) -> Any:
    """The agent for a caller that keeps each episode in its row, and reports a lost promise by itself."""
    if not isinstance(agent, StatefulAgent):
        return agent
    twin = copy.copy(agent)
    twin.played_env = agent.played_env
    twin.trusts_caller = True
    if isinstance(twin, Clipped):
        twin.agent = forgiving(twin.agent)
        twin._ask = PredictCall(twin.agent)
    return twin
