"""Agents that stay inside the safe corridor."""

from typing import Any

import numpy as np

from ota_agents.agent import Agent, Caller, bounds_of, like, reseed, takes_batches, wants_clock
from ota_agents.specs import resolve
from ota_env.guarantees.guard import Guard
from ota_env.guarantees.profile import Profile
from ota_env.guarantees.promise import make_promise
from ota_env.rules.observation import as_batch


class Shielded(Agent):
    """Any agent or spec, with its actions clipped as by `Shield`, whose arguments these are.

    `env` is an environment or a problem's name.
    """

    def __init__(
        self,
        agent: Any,
        env: Any,
        lam: float | None = None,
        tolerance: float | None = None,
        profile: Profile | None = None,
    ) -> None:
        super().__init__(env)
        self.agent = resolve(agent, env)
        self.batched, self.reveal_horizon = takes_batches(self.agent), wants_clock(self.agent)
        self.promise = make_promise(env, lam, tolerance, profile)
        self.written_for = bounds_of(self.agent) if profile is None else profile.bounds
        self._guard = Guard(self.promise)
        self._ask = Caller(self.agent)

    def set_random_seed(self, seed: int) -> None:
        reseed(self.agent, seed)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        actions, state = self._ask(observation, state, episode_start, deterministic)
        actions = np.asarray(actions)
        if np.ndim(observation) == 1:
            actions = (np.atleast_1d(actions) if self.problem.fractional else actions)[None]
        return like(observation, self._guard.correct(as_batch(observation), actions)[0]), state
