"""Clipping actions to the safe corridor, given observations. Every shield is built on this."""

from typing import Any

import numpy as np

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.compiling import compiled
from ota_env.guarantees.corridor import (
    EXCESS_ALLOWED,
    SHORTFALL_ALLOWED,
    corridor,
    keepable,
    least_to_convert,
    widest_merit,
)
from ota_env.guarantees.promise import ROUNDING, Promise
from ota_env.rules.observation import BAND, FLOOR, OPENING_PREDICTION, PRICE, REMAINING, RUNNING_MAX, Terms
from ota_env.rules.problem import rounded


class Clipper:
    """The corridor of a promise, for rows of observations. Actions come and go as fractions of what remains."""

    def __init__(self, promise: Promise, terms: Terms) -> None:
        self.promise, self._problem = promise.checked(terms), terms.problem
        self._sign, self._fractional = terms.problem.sign, terms.problem.fractional
        self._known = self._profiles = np.empty(0)

    def limits(self, observations: Floats) -> tuple[Floats, Floats]:
        """The least and the most that is safe."""
        found = np.zeros((2, len(observations)))
        _limits(observations, self._profiles_of(observations), self._sign, self._fractional, found)
        return found[0], found[1]

    def masks(self, observations: Floats) -> Bools:
        """Whether holding, and converting everything, is safe in each row."""
        least, most = self.limits(observations)
        return np.column_stack([least == 0, most == 1])

    def clip(self, observations: Floats, fractions: Floats) -> Floats:
        """The nearest safe fractions that an action can hold. Safe ones come back as they are."""
        safe = np.array(fractions, np.float64)
        _clip_all(observations, self._profiles_of(observations), self._sign, self._fractional, safe)
        return safe

    def clip_one(self, observations: Floats, fraction: float) -> float:
        """`clip` for a batch of one row."""
        return _clip(observations, self._profiles_of(observations), self._sign, self._fractional, 0, fraction)

    def correct(self, observations: Floats, actions: Any) -> Any:
        """A batch of actions with the unsafe ones replaced."""
        wanted = self._problem.fractions(actions, len(observations))
        safe = self.clip(observations, wanted)
        changed = (safe != wanted).nonzero()[0]
        if not changed.size:
            return actions
        given = np.asarray(actions)
        corrected = given.astype(np.result_type(given, np.float32), "C") if self._fractional else given.copy()
        corrected.ravel()[changed] = self._problem.actions(safe[changed]).ravel()
        return corrected

    def lost(self, observations: Floats) -> Bools:
        """Whether, in each row, the promise can no longer be kept. Rounding alone never makes it so."""
        eased = self._profiles_of(observations) * [1.0, 1.0, 1 + ROUNDING / 3]
        lost = np.empty(len(observations), bool)
        _lost(observations, eased, self._sign, self._fractional, lost)
        return lost

    def _profiles_of(self, observations: Floats) -> Floats:
        if len(observations) != len(self._known):
            self._known = np.full((len(observations), 2), np.nan)
            self._profiles = self.promise.blank_profiles(len(observations))
        self.promise.refresh(self._problem, observations, (BAND, OPENING_PREDICTION), self._known, self._profiles)
        return self._profiles


@compiled
def state_of(seen: Floats, sign: float) -> tuple[float, float, float, float]:
    """An observation in the corridor's terms: the merit, the best merit, what remains, and the gain."""
    widest = widest_merit(seen[BAND], sign)
    return seen[PRICE] * widest, seen[RUNNING_MAX] * widest, seen[REMAINING], seen[FLOOR] * widest


@compiled
def _clip(observations: Floats, profiles: Floats, sign: float, fractional: bool, row: int, fraction: float) -> float:
    merit, best, remaining, gain = state_of(observations[row], sign)
    if remaining == 0.0:
        return fraction
    wanted = fraction * remaining
    least, enough = least_to_convert(profiles[row], sign, fractional, merit, best, remaining, gain)
    if wanted < enough:
        return rounded(least / remaining, sign)
    if wanted <= least:
        return fraction
    most = corridor(profiles[row], sign, fractional, merit, best, remaining, gain)[1]
    return rounded(most / remaining, sign) if wanted > most + EXCESS_ALLOWED else fraction


@compiled
def _clip_all(observations: Floats, profiles: Floats, sign: float, fractional: bool, fractions: Floats) -> None:
    for row in range(fractions.size):
        fractions[row] = _clip(observations, profiles, sign, fractional, row, fractions[row])


@compiled
def _limits(observations: Floats, profiles: Floats, sign: float, fractional: bool, found: Floats) -> None:
    for row in range(len(observations)):
        merit, best, remaining, gain = state_of(observations[row], sign)
        if remaining > 0.0:
            least, most = corridor(profiles[row], sign, fractional, merit, best, remaining, gain)
            found[0, row], found[1, row] = least / remaining, most / remaining


@compiled
def _lost(observations: Floats, profiles: Floats, sign: float, fractional: bool, lost: Bools) -> None:
    for row in range(lost.size):
        merit, best, remaining, gain = state_of(observations[row], sign)
        kept = keepable(profiles[row], sign, fractional, merit, best, remaining, gain, SHORTFALL_ALLOWED)
        lost[row] = remaining > 0.0 and not kept
