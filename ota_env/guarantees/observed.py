"""The corridor for an agent, which has only observations to go by, and checks that each follows from the one before."""

from typing import Any

import numpy as np

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.guarantees.promise import ROUNDING, Promise
from ota_env.rules.observation import (
    BAND,
    FLOOR,
    OPENING_PREDICTION,
    PRICE,
    RAW_ONLY,
    REMAINING,
    RUNNING_MAX,
    check_raw,
)
from ota_env.rules.state import States
from ota_env.rules.variant import Variant

_CLOSE = 1e-6  # observations may have passed through float32


class ObservedCorridor:
    """`SafeCorridor`, for rows of observations."""

    def __init__(self, promise: Promise, variant: Variant) -> None:
        self._corridor, self._variant = SafeCorridor(promise, variant), variant

    def _states(self, observations: Floats) -> States:
        return self._variant.read(observations)

    def limits(self, observations: Floats) -> tuple[Floats, Floats]:
        return self._corridor.limits(self._states(observations))

    def clip(self, observations: Floats, fractions: Floats) -> Floats:
        return self._corridor.clip(self._states(observations), fractions)

    def lost(self, observations: Floats) -> Bools:
        return self._corridor.lost(self._states(observations))

    def correct(self, observations: Floats, actions: Any) -> tuple[Any, Bools]:
        """A batch of actions with the unsafe ones replaced, and which those were, beyond rounding."""
        problem = self._variant.problem
        wanted = problem.fractions(actions, len(observations))
        safe = self.clip(observations, wanted)
        changed, intervened = (safe != wanted).nonzero()[0], np.abs(safe - wanted) > ROUNDING
        if not changed.size:
            return actions, intervened
        given = np.asarray(actions)
        corrected = given.astype(np.result_type(given, np.float32) if problem.fractional else given.dtype, "C")
        corrected.ravel()[changed] = problem.actions(safe[changed]).ravel()
        return corrected, intervened


class ObservationChecker:
    """Each row must open an episode, repeat itself, or follow by one step from the row before.

    A row of another episode, told by its band and opening prediction, is taken up where it stands. In every row the
    promise must still be possible.
    """

    def __init__(self, corridor: ObservedCorridor) -> None:
        self._corridor = corridor
        self._before = np.empty(0)

    def check(self, observations: Floats, episode_start: Any) -> None:
        check_raw(observations)
        before, self._before = self._before, observations.copy()
        if before.shape == observations.shape and _jumps(before.T, observations.T, episode_start):
            raise InputError(
                "an observation does not follow from the one before, so prices were skipped, delayed or changed; "
                f"{RAW_ONLY}, or pass episode_start=True to ask about unrelated states"
            )
        if self._corridor.lost(observations).any():
            raise InputError(
                "the promise can no longer be kept from this observation, so it or an earlier action was changed on "
                f"its way; pass the shielded agent's actions on unchanged, and {RAW_ONLY}"
            )


def _jumps(before: Floats, now: Floats, episode_start: Any) -> bool:
    going_on = _alike(before, now) & ~opens(now) & (now[REMAINING] > 0) & (now != before).any(axis=0)
    if episode_start is not None:
        going_on &= ~np.asarray(episode_start, bool)
    return bool((going_on & ~follows(before, now)).any())


def opens(now: Floats) -> Bools:
    """Whether each column could be the first observation of an episode."""
    return (now[REMAINING] == 1) & (now[FLOOR] == 0) & (now[RUNNING_MAX] == now[PRICE])


def follows(before: Floats, now: Floats) -> Bools:
    """Whether each column is one step on from the one before."""
    amount = before[REMAINING] - now[REMAINING]
    stepped = (amount >= 0) & (now[RUNNING_MAX] == np.maximum(before[RUNNING_MAX], now[PRICE]))
    return _alike(before, now) & stepped & (np.abs(now[FLOOR] - before[FLOOR] - amount * before[PRICE]) <= _CLOSE)


def _alike(before: Floats, now: Floats) -> Bools:
    return (now[BAND] == before[BAND]) & (now[OPENING_PREDICTION] == before[OPENING_PREDICTION])
