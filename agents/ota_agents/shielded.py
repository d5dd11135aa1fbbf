"""Agents that stay inside the safe corridor."""

from typing import Any

from ota_agents.baselines.clipped import Clipped
from ota_agents.specs import resolve
from ota_env.guarantees.profile import Profile
from ota_env.guarantees.promise import Promise, promise_from


class Shielded(Clipped):
    """Any agent, with its actions clipped to the safe corridor as by `Shield`.

    Args:
        agent: An agent or a spec.
        env: The environment that it will play, or a problem's name. One that has wrappers is held to the promise
            on its own state, in each episode that this agent is asked about.
        lam: Keep the (η, γ) of this λ. Or give a whole `Promise` here, in place of all the keywords.
        tolerance: As for `Shield`.
        profile: As for `Shield`.
        slack: As for `Shield`.
        finite_horizon: As for `Shield`.

    Raises:
        InputError: From `predict`, if observations are not the environment's own or do not follow from one another.
    """

    def __init__(
        self,
        agent: Any,
        env: Any,
        lam: float | Promise | None = None,
        tolerance: float | None = None,
        profile: Profile | None = None,
        slack: float | Promise | None = None,
        finite_horizon: bool = False,
    ) -> None:
        promise = promise_from(lam, tolerance, profile, slack, finite_horizon)
        super().__init__(resolve(agent, env, promise), env, promise)
