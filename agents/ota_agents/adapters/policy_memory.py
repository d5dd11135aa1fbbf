"""Whether a policy keeps, in a closure, a global or an attribute, something from one episode that changes another.

A function cannot be copied, so it cannot be played again as it came. And memory such as the best price ever seen
soon stops changing, after which the function plays like one that has none. Only the first episodes show it. So those
are played again, and what is found is noted for as long as the policy holds what it learned.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ota_agents.adapters.held_values import Place, generator_states, held_values
from ota_agents.adapters.policy_calls import PolicyCall
from ota_agents.baselines.clipped import Clipped
from ota_env.basics.arrays import Floats
from ota_env.rules.instances import Instances

CHANGE = 1e-4  # of the band's width; float32 rounds a thousand times more finely
_FIRST_EPISODES = 16
_REPEATS = 8

_LEFT_BEHIND: dict[Any, dict[Place, int]] = {}
"""For each kind of policy that was found to remember, digests of the values that its play changed."""


class MemoryWatch:
    """Made just before a policy's first episode."""

    def __init__(self, call: PolicyCall) -> None:
        self._call = call
        self._kind = _kind_of(call.policy)
        self._as_it_came = held_values(call.policy)
        self._came_with_memory = self._holds_what_was_left(self._as_it_came)
        self._first_plays: list[tuple[Instances, Floats]] = []

    @classmethod
    def of(cls, agent: Any) -> "MemoryWatch | None":
        """None unless the agent is one of `from_policy`."""
        while isinstance(agent, Clipped):
            agent = agent.agent
        call = getattr(agent, "policy_call", None)
        return cls(call) if isinstance(call, PolicyCall) else None

    def note_play(self, episodes: Instances, totals: Floats) -> None:
        """These were played as one batch."""
        if sum(len(played) for played, _ in self._first_plays) < _FIRST_EPISODES:
            self._first_plays.append((episodes, totals))

    def remembers(self, play: Callable[[Instances], Floats], known: bool = False) -> bool:
        """`play` gives the totals of a batch. `known` says that another check has found memory already."""
        now = held_values(self._call.policy)
        changed = {place: digest for place, digest in now.items() if self._as_it_came.get(place) != digest}
        inherited = self._came_with_memory or self._holds_what_was_left(now)
        if not (known or inherited or (changed and self._plays_otherwise(play))):
            return False
        now = held_values(self._call.policy)
        earlier = _LEFT_BEHIND.get(self._kind, {}) if inherited else {}
        _LEFT_BEHIND[self._kind] = {place: now[place] for place in changed | earlier if place in now}
        return True

    def _holds_what_was_left(self, values: dict[Place, int]) -> bool:
        return any(values.get(place) == digest for place, digest in _LEFT_BEHIND.get(self._kind, {}).items())

    def _plays_otherwise(self, play: Callable[[Instances], Floats]) -> bool:
        """Whether one of the first batches now always has other results. It keeps its size, and so its rounding."""
        for episodes, first in self._first_plays:
            again = play(episodes)
            if _differ(first, again, episodes):
                generators = generator_states(self._call)
                repeats = (play(episodes) for _ in range(_REPEATS))
                is_settled = not any(_differ(again, repeat, episodes) for repeat in repeats)
                return is_settled and generator_states(self._call) == generators
        return False


def _kind_of(policy: Any) -> Any:
    """Its code, not its identity: a `lambda` around the same memory is a new object every time."""
    code = getattr(policy, "__code__", None)
    return type(policy) if code is None else (code.co_code, code.co_names, code.co_freevars)


def _differ(one: Floats, other: Floats, episodes: Instances) -> bool:
    return bool((np.abs(one - other) > CHANGE * (episodes.high - episodes.low)).any())
