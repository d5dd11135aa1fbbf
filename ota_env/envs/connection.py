"""A shield's side of `BaseEnv`: its promise, carried through any wrappers to the environments beneath."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import EpisodeOverError, InputError
from ota_env.basics.stacks import base_env_caller
from ota_env.guarantees.promise import Promise

_BYPASSED = (
    "a wrapper beneath the shield answered a step without stepping the environment that it wraps, so nothing can be "
    "promised about that step; apply Shield beneath that wrapper"
)


class ShieldConnection:
    def __init__(self, env: Any, promise: Promise) -> None:
        self._call, self._promise = base_env_caller(env), promise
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
        """From here until `leave`, whatever reaches the environments comes from the shield."""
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
        """Bind the episodes under way, if anything has happened in them since the last call."""
        for refusal in filter(None, self._call("adopt_promise", self._promise if bind else None)):
            raise InputError(refusal)

    def masks(self) -> Bools:
        masks = self._call("safe_actions", self._promise)
        if any(mask is None for mask in masks):
            raise EpisodeOverError("no episode is under way; call reset first")
        return np.concatenate(masks)
