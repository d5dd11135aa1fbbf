"""Clipping actions to the safe corridor, given observations. Every shield is built on this."""

from typing import Any

import numpy as np

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.compiling import compiled
from ota_env.guarantees import limited_clipping
from ota_env.guarantees.corridor import (
    EXCESS_ALLOWED,
    SHORTFALL_ALLOWED,
    corridor,
    keepable,
    least_to_convert,
    upper_edge,
)
from ota_env.guarantees.promise import ROUNDING, Promise
from ota_env.rules.observation import BAND, FLOOR, OPENING_PREDICTION, PRICE, REMAINING, RUNNING_MAX, Terms
from ota_env.rules.problem import rounded


class Clipper:
    """The corridor of a promise, for rows of observations. Actions come and go as fractions of what may go."""

    def __init__(self, promise: Promise, terms: Terms) -> None:
        self.promise, self._problem = promise.checked(terms), terms.problem
        self._sign, self._fractional = terms.problem.sign, terms.problem.fractional
        # The rate and the lanes, for the corridor under a limit.
        self._limit = (terms.rate, terms.lanes) if terms.limited else None
        self._known = self._profiles = np.empty(0)
        self._deal: int | None = None

    def limits(self, observations: Floats) -> tuple[Floats, Floats]:
        """The least and the most that is safe."""
        found = np.zeros((2, len(observations)))
        if self._limit:
            limited_clipping.limits(observations, self._profiles_of(observations), self._sign, *self._limit, found)
        else:
            _limits(observations, self._profiles_of(observations), self._sign, self._fractional, found)
        return found[0], found[1]

    def masks(self, observations: Floats) -> Bools:
        """Whether holding, and converting everything, is safe in each row."""
        least, most = self.limits(observations)
        return np.column_stack([least == 0, most == 1])

    def clip(self, observations: Floats, fractions: Floats, deal: int | None = None) -> Floats:
        """The nearest safe fractions that an action can hold. Safe ones come back as they are.

        A caller that knows when episodes begin passes a `deal` that changes then, which spares looking for new ones.
        """
        safe = np.array(fractions, np.float64)
        profiles = self._profiles_of(observations, deal)
        if self._limit:
            limited_clipping.clip_all(observations, profiles, self._sign, *self._limit, safe)
        else:
            _clip_all(observations, profiles, self._sign, self._fractional, safe, self._scratch)
        return safe

    def clip_one(self, observations: Floats, fraction: float, deal: int | None = None) -> float:
        """`clip` for a batch of one row."""
        profiles = self._profiles_of(observations, deal)
        if self._limit:
            return limited_clipping.clip(observations[0], profiles[0], self._sign, *self._limit, fraction)
        return _clip_one(observations, profiles, self._sign, self._fractional, fraction)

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
        if self._limit:
            limited_clipping.lost(observations, eased, self._sign, *self._limit, lost)
        else:
            _lost(observations, eased, self._sign, self._fractional, lost)
        return lost

    def _profiles_of(self, observations: Floats, deal: int | None = None) -> Floats:
        if deal is not None and deal == self._deal:
            return self._profiles
        if len(observations) != len(self._known):
            self._known = np.full((len(observations), 2), np.nan)
            self._scratch = np.empty((len(observations), 2))
            self._profiles = self.promise.blank_profiles(len(observations))
        self.promise.refresh(self._problem, observations, (BAND, OPENING_PREDICTION), self._known, self._profiles)
        self._deal = deal
        return self._profiles


@compiled
def state_of(seen: Floats, widest: float) -> tuple[float, float, float, float]:
    """An observation in the corridor's terms: the merit, the best merit, what remains, and the gain."""
    return seen[PRICE] * widest, seen[RUNNING_MAX] * widest, seen[REMAINING], seen[FLOOR] * widest


@compiled
def _raised(seen: Floats, profile: Floats, sign: float, fractional: bool, fraction: float) -> tuple[float, float, bool]:
    """The fraction, raised if it is too small; the least amount; and whether the fraction may be too large."""
    merit, best, remaining, gain = state_of(seen, profile[-1, 1])
    wanted = fraction * remaining
    least, enough = least_to_convert(profile, sign, fractional, merit, best, remaining, gain)
    return rounded(least / remaining, sign) if wanted < enough else fraction, least, wanted > least


@compiled
def _lowered(seen: Floats, profile: Floats, sign: float, fractional: bool, fraction: float, least: float) -> float:
    merit, best, remaining, gain = state_of(seen, profile[-1, 1])
    most = upper_edge(profile, sign, fractional, merit, best, remaining, gain, least)
    return rounded(most / remaining, sign) if fraction * remaining > most + EXCESS_ALLOWED else fraction


@compiled
def _clip_one(observations: Floats, profiles: Floats, sign: float, fractional: bool, fraction: float) -> float:
    fraction, least, eager = _raised(observations[0], profiles[0], sign, fractional, fraction)
    return _lowered(observations[0], profiles[0], sign, fractional, fraction, least) if eager else fraction


@compiled
def _clip_all(
    observations: Floats, profiles: Floats, sign: float, fractional: bool, safe: Floats, eager: Floats
) -> None:
    count = 0  # the eager rows are listed first, since a branch on a policy's whims cannot be predicted
    for row in range(safe.size):
        safe[row], least, listed = _raised(observations[row], profiles[row], sign, fractional, safe[row])
        eager[count, 0], eager[count, 1] = row, least
        count += listed
    for place in range(count):
        row, least = int(eager[place, 0]), eager[place, 1]
        safe[row] = _lowered(observations[row], profiles[row], sign, fractional, safe[row], least)


@compiled
def _limits(observations: Floats, profiles: Floats, sign: float, fractional: bool, found: Floats) -> None:
    for row in range(len(observations)):
        merit, best, remaining, gain = state_of(observations[row], profiles[row, -1, 1])
        if remaining > 0.0:
            least, most = corridor(profiles[row], sign, fractional, merit, best, remaining, gain)
            found[0, row], found[1, row] = least / remaining, most / remaining


@compiled
def _lost(observations: Floats, profiles: Floats, sign: float, fractional: bool, lost: Bools) -> None:
    for row in range(lost.size):
        merit, best, remaining, gain = state_of(observations[row], profiles[row, -1, 1])
        kept = keepable(profiles[row], sign, fractional, merit, best, remaining, gain, SHORTFALL_ALLOWED)
        lost[row] = remaining > 0.0 and not kept
