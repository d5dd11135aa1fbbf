"""How a shield's promise reaches the environments beneath it, through any wrappers and into other processes.

A shield clips nothing itself. Around each of its resets and steps, its `ShieldConnection` calls `enter_shield` and
`leave_shield` on every `Shieldable` at the bottom of the stack:

1. `enter_shield` binds the promise's corridor to the environment's simulator.
2. The step goes down through the wrappers, and the simulator clips whatever arrives.
3. `leave_shield` tells whether a step did arrive, and whether it was changed.

The promise then binds every step, whoever takes it, until a reset that does not come through that shield.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import EpisodeOverError, InputError
from ota_env.basics.stacks import base_env_caller
from ota_env.envs.simulator import Present, Simulator

if TYPE_CHECKING:
    from ota_env.guarantees.clipping import SafeCorridor
    from ota_env.guarantees.promise import Promise

_BYPASSED = (
    "a wrapper beneath the shield answered a step without stepping the environment that it wraps, so nothing can be "
    "promised about that step; apply Shield beneath that wrapper"
)


class ShieldConnection:
    """The shield's side."""

    def __init__(self, env: Any, promise: Promise) -> None:
        self._call = base_env_caller(env)
        self._promise = promise
        for variant in set(self._call("state_terms")):
            promise.checked(variant, env)

    def reset(self, reset: Callable[..., Any], **keywords: Any) -> Any:
        self.enter(resetting=True)
        answer = self.run(reset, **keywords)
        self.leave(resetting=True)
        return answer

    def step(self, step: Callable[..., Any], action: Any) -> tuple[Any, list[Any]]:
        """The step's answer, and what `leave` returns."""
        self.enter()
        return self.run(step, action), self.leave()

    def enter(self, resetting: bool = False) -> None:
        refusals = self._call("enter_shield", self._promise, resetting)
        if any(refusals):
            self._abandon()
            raise InputError(next(filter(None, refusals)))

    def run(self, work: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        try:
            return work(*arguments, **keywords)
        except BaseException:
            self._abandon()
            raise

    def leave(self, resetting: bool = False) -> list[Any]:
        """Whether an action was changed: for each environment, a flag or an array of them."""
        answers = self._call("leave_shield")
        for _, moved, refusal in answers:
            if refusal or not (moved or resetting):
                raise InputError(refusal or _BYPASSED)
        return [intervened for intervened, _, _ in answers]

    def _abandon(self) -> None:
        with suppress(Exception):  # the error that brought us here may have ended a worker, and is the one to tell
            self._call("leave_shield")

    def adopt(self, bind: bool = True) -> None:
        """For a shielded agent, which takes no steps itself: bind the episodes that it is asked about."""
        for refusal in filter(None, self._call("adopt_promise", self._promise if bind else None)):
            raise InputError(refusal)

    def masks(self) -> Bools:
        masks = self._call("safe_actions", self._promise)
        if any(mask is None for mask in masks):
            raise EpisodeOverError("no episode is under way; call reset first")
        return np.concatenate(masks)


class _ShieldCall(NamedTuple):
    """A shield's reset or step that is under way, and the simulator's count of moves before it."""

    corridor: SafeCorridor
    moves: int


class Shieldable:
    """The environment's side. Errors are returned as text, since raising one would end a worker process."""

    stands_for: Present | None = None
    """The current step, while an agent that was made from this environment plays episodes without it."""

    def _use(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._calls: list[_ShieldCall] = []
        self._latest: SafeCorridor | None = None  # kept for its profiles, whether it binds or not
        self._adopted_at = -1

    @property
    def _present(self) -> Present | Simulator:
        return self.stands_for or self._simulator

    def enter_shield(self, promise: Promise, resetting: bool) -> str | None:
        simulator = self._simulator
        corridor = self._corridor_of(promise)
        self._calls.append(_ShieldCall(corridor, simulator.moves))
        simulator.intervention_logs.append([])
        simulator.bind(corridor)
        return None if resetting else self._refusal()

    def leave_shield(self) -> tuple[Any, bool, str | None]:
        """Whether an action was changed since the shield entered, whether anything happened, and any error."""
        if not self._calls:  # a wrapper swapped environments
            return False, False, None
        simulator = self._simulator
        call = self._calls.pop()
        log = simulator.intervention_logs.pop() or [np.zeros(len(simulator.states), bool)]
        return reduce(or_, log), simulator.moves != call.moves, self._refusal()

    def adopt_promise(self, promise: Promise | None) -> str | None:
        """Bind the episodes under way, if they have moved since the last call. None only notes where they stand."""
        moved = self._simulator.moves != self._adopted_at
        self._adopted_at = self._simulator.moves
        if promise is None or not moved:
            return None
        self._simulator.bind(self._corridor_of(promise))
        return self._refusal()

    def safe_actions(self, promise: Promise) -> Bools | None:
        """Whether holding, and converting everything, is safe in each slot. None before the first reset."""
        if self.stands_for is None and not self._simulator.begun:
            return None
        return self._corridor_of(promise).masks(self._present.states)

    def _corridor_of(self, promise: Promise) -> SafeCorridor:
        if self._latest is None or (self._latest.promise is not promise and self._latest.promise != promise):
            from ota_env.guarantees.clipping import SafeCorridor  # only now, so that others start sooner

            bound = [corridor for corridor in self._simulator.corridors if corridor.promise == promise]
            self._latest = bound[0] if bound else SafeCorridor(promise, self._simulator.variant)
        return self._latest

    def _release(self) -> None:
        """Every episode has begun anew, so only the shields that asked for that still bind."""
        asked = [call.corridor for call in self._calls]
        self._simulator.corridors = [corridor for corridor in self._simulator.corridors if corridor in asked]

    def _refusal(self) -> str | None:
        try:
            self._simulator.update_profiles()
        except InputError as error:
            return str(error)
        return None
