"""Any agent, with its actions clipped to the corridor of a promise."""

import copy
from typing import Any

import numpy as np

from ota_agents.agent import Agent, Caller, bounds_of, like, own_terms, reseed, series_seen, takes_batches, wants_clock
from ota_env.basics.stacks import is_bare
from ota_env.envs.link import Link
from ota_env.guarantees.clipping import Clipper
from ota_env.guarantees.promise import Promise
from ota_env.guarantees.witness import Witness
from ota_env.rules.observation import Terms, as_batch, check_shown_on


class Clipped(Agent):
    """`Shielded`, for an agent and a promise that are made already."""

    portable = False

    def __init__(self, agent: Any, env: Any, promise: Promise) -> None:
        super().__init__(env)
        self.agent, self.promise = agent, promise.checked(self.terms, env)
        self.batched, self.reveal_horizon = takes_batches(agent), wants_clock(agent)
        self.ignores_clock, self.trained_on = getattr(agent, "ignores_clock", False), own_terms(agent)
        self.written_for = bounds_of(agent) if promise.profile is None else promise.profile.bounds
        self.learned_from, self.slow = series_seen(agent), isinstance(agent, Agent) and agent.slow
        self._clipper = Clipper(promise, self.terms)
        self._witness: Witness | None = Witness(self._clipper)
        self._ask = Caller(agent)
        # A wrapper may change or repeat the action on its way, so the environment has to hold it to the promise too.
        self._link = None if isinstance(env, str | Terms) or is_bare(env) else Link(env, promise)
        if self._link is not None:
            self._link.note()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_link": None}  # a copy plays elsewhere, and an environment may not be copyable

    def _playing_in(self, env: Any) -> Agent:
        inner = self.agent._playing_in(env) if isinstance(self.agent, Agent) else self.agent
        if inner is self.agent:
            return self
        twin = copy.copy(self)
        twin.agent, twin._ask = inner, Caller(inner)
        return twin

    def set_random_seed(self, seed: int) -> None:
        reseed(self.agent, seed)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        observations = as_batch(observation)
        check_shown_on(self.terms, observations)
        if self._witness is not None:
            self._witness.check(observations, episode_start)
        if self._link is not None:
            self._link.adopt()
        actions, state = self._ask(observation, state, episode_start, deterministic)
        actions = np.asarray(actions)
        if np.ndim(observation) == 1:
            actions = (np.atleast_1d(actions) if self.problem.fractional else actions)[None]
        return like(observation, self._clipper.correct(observations, actions)), state


def forgiving(agent: Any) -> Any:
    """The agent for a caller that reports a lost promise by itself, where `Clipped` would refuse to go on."""
    if not isinstance(agent, Clipped):
        return agent
    twin = copy.copy(agent)
    twin._witness, twin._ask = None, Caller(forgiving(agent.agent))
    return twin
