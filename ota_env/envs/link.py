"""A shield's side of `Shieldable`: its promise, carried through any wrappers to the environments beneath."""

from contextlib import suppress
from typing import Any

import numpy as np

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import EpisodeOverError, InputError
from ota_env.basics.stacks import reach
from ota_env.guarantees.promise import Promise

_BYPASSED = (
    "a wrapper beneath the shield answered a step without stepping the environment that it wraps, so nothing can be "
    "promised about that step; apply Shield beneath that wrapper"
)


class Link:
    def __init__(self, env: Any, promise: Promise) -> None:
        self._call, self._promise = reach(env), promise
        for terms in set(self._call("state_terms")):
            promise.checked(terms, env)

    def enter(self, resetting: bool = False) -> None:
        """From here until `leave` or `abandon`, whatever reaches the environments comes from the shield."""
        refusals = self._call("enter_shield", self._promise, resetting)
        if any(refusals):
            self.abandon()
            raise InputError(next(filter(None, refusals)))

    def leave(self, resetting: bool = False) -> list[Any]:
        """Whether an action was changed: for each environment, a flag or an array of them."""
        changed = []
        for intervened, moved, refusal in self._call("leave_shield"):
            if refusal or not (moved or resetting):
                raise InputError(refusal or _BYPASSED)
            changed.append(False if intervened is None else intervened)
        return changed

    def leave_all(self) -> Bools:
        """`leave`, with a flag for each slot."""
        changed = self.leave()
        return changed[0] if len(changed) == 1 and type(changed[0]) is np.ndarray else np.hstack(changed)

    def abandon(self) -> None:
        with suppress(Exception):  # the error that brought us here may have ended a worker, and is the one to tell
            self._call("leave_shield")

    def adopt(self) -> None:
        """Bind the episodes under way, if anything has happened in them since `note` or the last call."""
        for refusal in filter(None, self._call("adopt_promise", self._promise)):
            raise InputError(refusal)

    def note(self) -> None:
        self._call("adopt_promise", None)

    def masks(self) -> Bools:
        masks = self._call("safe_actions", self._promise)
        if any(mask is None for mask in masks):
            raise EpisodeOverError("no episode is under way; call reset first")
        return np.concatenate(masks)

    def through(self, work: Any, *arguments: Any, **keywords: Any) -> Any:
        """Do a reset or a step, after `enter`."""
        try:
            return work(*arguments, **keywords)
        except BaseException:
            self.abandon()
            raise

    def reset(self, reset: Any, **keywords: Any) -> Any:
        self.enter(resetting=True)
        answer = self.through(reset, **keywords)
        self.leave(resetting=True)
        return answer
