"""The safe corridor in terms of observations, with a rate limit or without. Every shield is built on this."""

from typing import Any

import numpy as np

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.compiling import FixedTypes, compiled
from ota_env.guarantees.corridor import (
    END,
    EXCESS_ALLOWED,
    RATIO,
    SHORTFALL_ALLOWED,
    corridor,
    keepable,
    least_to_convert,
    upper_edge,
)
from ota_env.guarantees.promise import ROUNDING, Promise
from ota_env.guarantees.rate_corridor import BOTH_EDGES, later_prices, rate_corridor, rate_keepable
from ota_env.rules.actions import rounded
from ota_env.rules.observation import BAND, BEST_PRICES, FLOOR, OPENING_PREDICTION, PRICE, REMAINING, RUNNING_MAX
from ota_env.rules.rate import capacity, due_amount
from ota_env.rules.state import Rules
from ota_env.rules.variant import Variant

_EASED = 1 + ROUNDING / 3  # twice over, a ratio still keeps its promise


class SafeCorridor:
    """The corridor of a promise, for rows of observations. Actions come and go as fractions of what may go."""

    def __init__(self, promise: Promise, variant: Variant) -> None:
        self.promise, self._problem, self._rules = promise.checked(variant), variant.problem, variant.rules()
        self._known = self._profiles = np.empty(0)

    def update(self, observations: Floats) -> Floats:
        """The profile of each row, worked out anew where another episode has begun."""
        if len(observations) != len(self._known):
            self._known = np.full((len(observations), 2), np.nan)
            self._profiles = self.promise.blank_profiles(len(observations))
        self.promise.refresh(self._problem, observations, (BAND, OPENING_PREDICTION), self._known, self._profiles)
        return self._profiles

    def limits(self, observations: Floats) -> tuple[Floats, Floats]:
        """The least and the most that is safe."""
        found = np.zeros((2, len(observations)))
        _limits(self._rules, observations, self.update(observations), found)
        return found[0], found[1]

    def masks(self, observations: Floats) -> Bools:
        """Whether holding, and converting everything, is safe in each row."""
        least, most = self.limits(observations)
        return np.column_stack([least == 0, most == 1])

    def clip(self, observations: Floats, fractions: Floats) -> Floats:
        """The nearest safe fractions that an action can hold. Safe ones come back as they are."""
        self.update(observations)
        return self.clip_updated(observations, fractions)

    def clip_updated(self, observations: Floats, fractions: Any) -> Any:
        """`clip`, for a simulator in which no episode has begun since `update`. A single fraction may be a float."""
        if type(fractions) is float:
            return _clip_first.call(self._rules, observations, self._profiles, fractions)
        safe = np.array(fractions, np.float64)
        _clip_all(self._rules, observations, self._profiles, safe, np.empty(safe.size, np.int64))
        return safe

    def correct(self, observations: Floats, actions: Any) -> tuple[Any, Bools]:
        """A batch of actions with the unsafe ones replaced, and which those were, beyond rounding."""
        wanted = self._problem.fractions(actions, len(observations))
        safe = self.clip(observations, wanted)
        changed, intervened = (safe != wanted).nonzero()[0], np.abs(safe - wanted) > ROUNDING
        if not changed.size:
            return actions, intervened
        given = np.asarray(actions)
        corrected = given.astype(np.result_type(given, np.float32) if self._problem.fractional else given.dtype, "C")
        corrected.ravel()[changed] = self._problem.actions(safe[changed]).ravel()
        return corrected, intervened

    def lost(self, observations: Floats) -> Bools:
        """Whether, in each row, the promise can no longer be kept. Rounding alone never makes it so."""
        eased = self.update(observations) * [1.0, 1.0, _EASED]
        lost = np.empty(len(observations), bool)
        _lost(self._rules, observations, eased, lost)
        return lost


@compiled
def clip(rules: Rules, observation: Floats, profile: Floats, fraction: float) -> float:
    """The safe fraction that is nearest to this one."""
    if rules.best_count:
        return _clip_under_a_rate(rules, observation, profile, fraction)
    distance, best, remaining, gain = _in_distances(observation, profile)
    wanted = fraction * remaining
    least, enough = least_to_convert(profile, rules.sign, rules.fractional, distance, best, remaining, gain)
    if wanted <= least:
        return rounded(least / remaining, rules.sign) if wanted < enough else fraction
    most = upper_edge(profile, rules.sign, rules.fractional, distance, best, remaining, gain, least)
    return rounded(most / remaining, rules.sign) if wanted > most + EXCESS_ALLOWED else fraction


@compiled
def _clip_under_a_rate(rules: Rules, observation: Floats, profile: Floats, fraction: float) -> float:
    """Rounds into the corridor, and upwards where it is too narrow for that.

    So the gain never lags, which a later price near the worst would have to make up at any cost. A corridor that
    narrow is at the minimum of amount + reserve, where a little more costs nothing.
    """
    room = capacity(observation[REMAINING], rules.rate)
    if room <= 0.0:
        return fraction
    best_prices, rate, sign, widest, ratio = _rate_arguments(rules, observation, profile)
    least, most, _ = rate_corridor(observation, best_prices, rate, sign, widest, ratio, fraction * room)
    due = due_amount(observation[REMAINING], rules.rate, later_prices(observation))  # the environment converts that
    lowest = rounded(least / room, -1.0) if least > due else 0.0
    if fraction * room > most + EXCESS_ALLOWED:
        return max(rounded(most / room, 1.0), lowest)
    return lowest if lowest > 0.0 and fraction * room < least else fraction


@compiled
def edges(rules: Rules, observation: Floats, profile: Floats) -> tuple[float, float]:
    """The least and the most that is safe, as shares of the whole unit."""
    if rules.best_count:
        best_prices, rate, sign, widest, ratio = _rate_arguments(rules, observation, profile)
        return rate_corridor(observation, best_prices, rate, sign, widest, ratio, BOTH_EDGES)[:2]
    return corridor(profile, rules.sign, rules.fractional, *_in_distances(observation, profile))


@compiled
def can_keep(rules: Rules, observation: Floats, profile: Floats, forgiving: bool) -> bool:
    """Whether the profile can still be kept. `forgiving` overlooks what rounding actions to float32 has cost."""
    if rules.best_count:
        best_prices, rate, sign, widest, ratio = _rate_arguments(rules, observation, profile)
        return rate_keepable(observation, best_prices, rate, sign, widest, ratio * (_EASED if forgiving else 1.0))
    distance, best, remaining, gain = _in_distances(observation, profile)
    shortfall = SHORTFALL_ALLOWED if forgiving else 0.0
    return keepable(profile, rules.sign, rules.fractional, distance, best, remaining, gain, shortfall)


@compiled
def _in_distances(observation: Floats, profile: Floats) -> tuple[float, float, float, float]:
    """The price's distance from the worst, the best distance so far, what remains, and the gain."""
    widest = profile[-1, END]
    return (
        observation[PRICE] * widest,
        observation[RUNNING_MAX] * widest,
        observation[REMAINING],
        observation[FLOOR] * widest,
    )


@compiled
def _rate_arguments(rules: Rules, observation: Floats, profile: Floats) -> tuple[Floats, float, float, float, float]:
    """Under a rate limit a profile is a single segment."""
    best_prices = observation[BEST_PRICES : BEST_PRICES + rules.best_count]
    return best_prices, rules.rate, rules.sign, profile[0, END], profile[0, RATIO]


@FixedTypes
@compiled
def _clip_first(rules: Rules, observations: Floats, profiles: Floats, fraction: float) -> float:
    return float(clip(rules[0], observations[0], profiles[0], fraction))


@compiled
def _clip_all(rules: Rules, observations: Floats, profiles: Floats, fractions: Floats, order: Ints) -> None:
    """The rows that hold come first, so that the processor can predict the branches of `clip`."""
    front, back = 0, fractions.size - 1
    for row in range(fractions.size):
        order[front] = order[back] = row
        holds = int(fractions[row] == 0.0)
        front, back = front + holds, back - 1 + holds
    for row in order:
        fractions[row] = clip(rules[0], observations[row], profiles[row], fractions[row])


@compiled
def _limits(rules: Rules, observations: Floats, profiles: Floats, found: Floats) -> None:
    for row in range(len(observations)):
        room = capacity(observations[row, REMAINING], rules[0].rate)
        if room > 0.0:
            least, most = edges(rules[0], observations[row], profiles[row])
            found[0, row], found[1, row] = least / room, most / room


@compiled
def _lost(rules: Rules, observations: Floats, profiles: Floats, lost: Bools) -> None:
    for row in range(lost.size):
        observation = observations[row]
        lost[row] = observation[REMAINING] > 0.0 and not can_keep(rules[0], observation, profiles[row], True)
