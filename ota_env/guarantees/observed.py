"""The corridor for an agent, which has only observations to go by, and checks that each follows from the one before."""

from typing import Any, Self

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
)
from ota_env.rules.state import States
from ota_env.rules.variant import Variant, check_layout

_CLOSE = 1e-6  # observations may have passed through float32


class ObservedCorridor:
    """`SafeCorridor` at the observations that `at` was last given.

    It remembers what a single observation does not show: each episode's length, and the switching costs that it has
    been spared. An episode that it has not followed from the opening counts as beginning now, which promises no less.
    """

    def __init__(self, promise: Promise, variant: Variant) -> None:
        self._corridor, self._variant = SafeCorridor(promise, variant), variant
        self.remembers = promise.finite_horizon or variant.switching_cost > 0
        self._observations, self._states = np.empty(0), variant.blank_states(0)
        self._converts = np.zeros(0, bool)

    def at(self, observations: Floats, episode_start: Any = None, env: Any = None) -> Self:
        """Move on to these observations. Under a switching cost, `env` tells their band."""
        before, now = self._states, self._variant.read(observations, env)
        if self.remembers:
            check_layout(self._variant, observations)
            if self._observations.shape == observations.shape:
                going_on = self._going_on(observations, now, episode_start)
                spared = np.where(
                    now["later"] == before["later"] - 1, np.minimum(now["last_amount"], before["last_amount"]), 0
                )
                now["length"][going_on] = before["length"][going_on]
                now["unswitched"][going_on] = (before["unswitched"] + spared)[going_on]
            self._observations, self._converts = observations.copy(), np.zeros(len(now), bool)
        self._states = now
        return self

    def _going_on(self, observations: Floats, now: States, episode_start: Any) -> Bools:
        """An agent that has only held may be shown what looks like an opening, at each new best price."""
        earlier, rows, fewer = self._observations.T, observations.T, self._states["later"] - now["later"]
        held = follows(earlier, rows) & ~self._converts & (fewer == 1)
        held |= (earlier == rows).all(axis=0) if episode_start is None else fewer == 0
        starts = False if episode_start is None else np.asarray(episode_start, bool)
        return _alike(earlier, rows) & np.logical_not(starts) & (held | (~opens(rows) & (fewer >= 0)))

    def limits(self) -> tuple[Floats, Floats]:
        return self._corridor.limits(self._states)

    def lost(self) -> Bools:
        return self._corridor.lost(self._states)

    def clip(self, fractions: Floats) -> Floats:
        safe = self._corridor.clip(self._states, fractions)
        self._converts = safe > ROUNDING
        return safe

    def correct(self, actions: Any) -> tuple[Any, Bools]:
        """A batch of actions with the unsafe ones replaced, and which those were, beyond rounding."""
        problem = self._variant.problem
        wanted = problem.fractions(actions, len(self._states))
        safe = self.clip(wanted)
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

    def __init__(self) -> None:
        self._before = np.empty(0)

    def check(self, observations: Floats, episode_start: Any, corridor: ObservedCorridor) -> None:
        """The corridor must be at these observations."""
        before, self._before = self._before, observations.copy()
        if before.shape == observations.shape and _jumps(before.T, observations.T, episode_start):
            raise InputError(
                "an observation does not follow from the one before, so prices were skipped, delayed or changed; "
                f"{RAW_ONLY}, or pass episode_start=True to ask about unrelated states"
            )
        if corridor.lost().any():
            remedy = "let it follow each episode from the opening, " if corridor.remembers else ""
            raise InputError(
                "the promise can no longer be kept from this observation, so it or an earlier action was changed on "
                f"its way; {remedy}pass the shielded agent's actions on unchanged, and {RAW_ONLY}"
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
