"""The safe corridor of a promise in a batch of states, with a rate limit or without. Every shield is built on this."""

import math
from typing import Any

import numpy as np

from ota_env.basics.arrays import Bools, Floats, Ints, KeepsArraysWritable
from ota_env.basics.compiling import FixedTypes, compiled
from ota_env.guarantees.corridor import (
    END,
    EXCESS_ALLOWED,
    SHORTFALL_ALLOWED,
    corridor,
    keepable,
    least_to_convert,
    upper_edge,
)
from ota_env.guarantees.horizon_corridor import horizon_corridor
from ota_env.guarantees.promise import ROUNDING, Promise, check_written_for, no_profiles_yet, refresh_profiles
from ota_env.guarantees.rate_corridor import (
    BOTH_EDGES,
    deadline_margin,
    pooled,
    rate_corridor,
    slope_and_cover,
)
from ota_env.guarantees.screening import BLOCK, PASSED, blank_sheet, enter, screen
from ota_env.rules.actions import rounded
from ota_env.rules.observation import check_states_have_bands
from ota_env.rules.rate import capacity, prices_needed
from ota_env.rules.state import VALUE, Rules, State, States
from ota_env.rules.step import amount_of, due_and_room
from ota_env.rules.variant import Variant

_EASED = 1 + ROUNDING / 3  # twice over, a ratio still keeps its promise


class SafeCorridor(KeepsArraysWritable):
    """Actions come and go as fractions of what may go."""

    def __init__(self, promise: Promise, variant: Variant) -> None:
        self.promise = promise.checked(variant)
        self.rules = variant.rules(finite_horizon=promise.finite_horizon)
        self._problem = variant.problem
        self._switching = variant.switching_cost > 0
        self._known = self.profiles = np.empty(0)
        self._sheet = blank_sheet(prices_needed(variant.rate))
        self._order = np.empty(BLOCK + 1, np.int64)

    def update(self, states: States, banded: bool = False) -> Floats:
        """The profile of each episode, worked out anew where another has begun. `banded` states know L and U."""
        if banded and self.promise.profile is not None:
            check_written_for(self.promise.profile.bounds, states["low"], states["high"])
        if self._switching:
            check_states_have_bands(states)
        if len(states) != len(self._known):
            self._known, self.profiles = no_profiles_yet(self.promise, len(states))
        refresh_profiles(self.promise, self.rules, states.records, self._known, self.profiles)
        return self.profiles

    def limits(self, states: States) -> tuple[Floats, Floats]:
        """The least and the most that is safe."""
        found = np.zeros((2, len(states)))
        _limits(self.rules, states.records, states.best_prices, self.update(states), found)
        return found[0], found[1]

    def masks(self, states: States) -> Bools:
        """Whether holding, and converting everything, is safe in each episode."""
        least, most = self.limits(states)
        return np.column_stack([least == 0, most == 1])

    def clip(self, states: States, fractions: Floats, updated: bool = False) -> Floats:
        """The nearest safe fractions that an action can hold. Safe ones come back as they are.

        `updated` says that no episode has begun since the last `update`.
        """
        safe = np.array(fractions, np.float64)
        profiles = self.profiles if updated else self.update(states)
        _clip_all(self.rules, states.records, states.best_prices, profiles, safe, self._sheet, self._order)
        return safe

    def correct(self, states: States, actions: Any) -> tuple[Any, Floats, Bools]:
        """A batch of actions with the unsafe ones replaced, their fractions, and which changed beyond rounding."""
        wanted = self._problem.fractions(actions, len(states))
        safe = self.clip(states, wanted)
        changed = np.flatnonzero(safe != wanted)
        if changed.size:
            given = np.asarray(actions)
            actions = given.astype(np.result_type(given, np.float32) if self._problem.fractional else given.dtype, "C")
            actions.ravel()[changed] = self._problem.actions(safe[changed]).ravel()
        return actions, safe, np.abs(safe - wanted) > ROUNDING

    def clip_one(self, states: States, fraction: float) -> float:
        """`clip` for a simulator's only episode, after `update`."""
        return _clip_one.call(self.rules, states.records, states.best_prices, self.profiles, fraction)

    def lost(self, states: States) -> Bools:
        """Whether, in each episode, the promise can no longer be kept. Rounding alone never makes it so."""
        lost = np.empty(len(states), bool)
        _lost(self.rules, states.records, states.best_prices, self.update(states) * [1.0, 1.0, _EASED], lost)
        return lost


@compiled
def clip(rules: Rules, state: State, best: Floats, profile: Floats, fraction: float) -> float:
    """The safe fraction that is nearest to this one."""
    if _has_deadline(rules):
        return _clip_by_a_deadline(rules, state, best, profile, fraction)
    distance, record, remaining, gain = _in_distances(state, best, profile)
    wanted = fraction * remaining
    least, enough = least_to_convert(profile, rules.sign, rules.fractional, distance, record, remaining, gain)
    if wanted <= least:
        return rounded(least / remaining, rules.sign) if wanted < enough else fraction
    most = upper_edge(profile, rules.sign, rules.fractional, distance, record, remaining, gain, least)
    return rounded(most / remaining, rules.sign) if wanted > most + EXCESS_ALLOWED else fraction


@compiled
def _clip_by_a_deadline(rules: Rules, state: State, best: Floats, profile: Floats, fraction: float) -> float:
    """Rounds into the corridor, and upwards where it is too narrow for that.

    So the gain never lags, which a later price near the worst would have to make up at any cost. A corridor that
    narrow is at the minimum of amount + reserve, where a little more costs nothing.
    """
    due, room = due_and_room(rules, state)
    if room <= 0.0:
        return fraction
    least, most, _ = _edges_by_a_deadline(rules, state, best, profile, fraction * room)
    lowest = rounded(least / room, -1.0) if least > due else 0.0  # the environment itself converts what is due
    if fraction * room > most + EXCESS_ALLOWED:
        return max(rounded(most / room, 1.0), lowest)
    return lowest if lowest > 0.0 and fraction * room < least else fraction


@compiled
def _edges_by_a_deadline(
    rules: Rules, state: State, best: Floats, profile: Floats, wanted: float
) -> tuple[float, float, bool]:
    slope, covered = slope_and_cover(profile, rules.sign, _gain(state))
    due, room = due_and_room(rules, state)
    price = state.scaled_price
    remaining = state.remaining
    if rules.finite_horizon:
        return horizon_corridor(
            best, counted_room(rules, state.later), slope, covered, price, remaining, due, room, wanted
        )
    return rate_corridor(best, slope, covered, price, remaining, due, room, wanted)


@compiled
def _keepable_by_a_deadline(rules: Rules, state: State, best: Floats, profile: Floats) -> bool:
    """In the corridor, or because the deadline has taken over."""
    least, _, possible = _edges_by_a_deadline(rules, state, best, profile, BOTH_EDGES)
    slope, covered = slope_and_cover(profile, rules.sign, _gain(state) + least * state.scaled_price)
    if possible:
        return pooled(best, 0.0, 0.0) - covered <= SHORTFALL_ALLOWED
    return (
        deadline_margin(best, slope, covered, state.remaining - least, rules.rate * state.later) >= -SHORTFALL_ALLOWED
    )


@compiled
def _has_deadline(rules: Rules) -> bool:
    return rules.limited or rules.finite_horizon


@compiled
def counted_room(rules: Rules, later: float) -> float:
    """The room of this many later prices, as the reserve counts it."""
    return rules.rate * later if rules.finite_horizon else math.inf


@compiled
def _gain(state: State) -> float:
    """It provides for a switching cost of 2β on the whole unit, and is credited with what turns out not to be paid."""
    return state.floor - 2.0 * state.scaled_switching_cost * (1.0 - state.unswitched)


@compiled
def _in_distances(state: State, best: Floats, profile: Floats) -> tuple[float, float, float, float]:
    """The price's distance from the worst, the best distance so far, what remains, and the gain."""
    widest = profile[-1, END]
    return state.scaled_price * widest, best[0, VALUE] * widest, state.remaining, state.floor * widest


@FixedTypes
@compiled
def _clip_one(rules: Rules, states: State, best_prices: Floats, profiles: Floats, fraction: float) -> float:
    return float(clip(rules[0], states[0], best_prices[0], profiles[0], fraction))


@compiled
def _clip_all(
    all_rules: Rules, states: State, best_prices: Floats, profiles: Floats, fractions: Floats,
    sheet: Floats, order: Ints,
) -> None:  # fmt: skip
    """Clip the fractions in place, a block at a time. `sheet` and `order` are room to work in."""
    rules = all_rules[0]
    for first in range(0, fractions.size, BLOCK):
        rows = slice(first, first + BLOCK)
        if _has_deadline(rules):
            _screen(rules, states[rows], best_prices[rows], profiles[rows], fractions[rows], sheet)
        for place in range(_list_the_rest(sheet[PASSED], fractions[rows], order)):
            row = first + order[place]
            if not states[row].over:
                fractions[row] = clip(rules, states[row], best_prices[row], profiles[row], fractions[row])


@compiled
def _screen(
    rules: Rules, states: State, best_prices: Floats, profiles: Floats, fractions: Floats, sheet: Floats
) -> None:
    for row in range(fractions.size):
        state = states[row]
        slope, covered = slope_and_cover(profiles[row], rules.sign, _gain(state))
        amount = amount_of(rules, state, fractions[row])[0]
        price = state.scaled_price
        enter(
            sheet,
            row,
            best_prices[row],
            counted_room(rules, state.later),
            slope,
            covered,
            price,
            state.remaining,
            amount,
        )
    screen(sheet, fractions.size, best_prices[0])


@compiled
def _list_the_rest(passed: Floats, fractions: Floats, order: Ints) -> int:
    """List and count the rows that have not passed. Those that hold come first, which makes branches predictable."""
    count = 0
    for holding in (True, False):
        for row in range(fractions.size):
            order[count] = row
            count += (passed[row] == 0.0) & ((fractions[row] == 0.0) == holding)
    return count


@compiled
def _limits(all_rules: Rules, states: State, best_prices: Floats, profiles: Floats, found: Floats) -> None:
    for row in range(len(states)):
        rules = all_rules[0]
        state = states[row]
        best = best_prices[row]
        profile = profiles[row]
        room = capacity(state.remaining, rules.rate)
        if room > 0.0:
            if _has_deadline(rules):
                least, most, _ = _edges_by_a_deadline(rules, state, best, profile, BOTH_EDGES)
            else:
                least, most = corridor(profile, rules.sign, rules.fractional, *_in_distances(state, best, profile))
            found[0, row] = least / room
            found[1, row] = most / room


@compiled
def _lost(all_rules: Rules, states: State, best_prices: Floats, profiles: Floats, lost: Bools) -> None:
    for row in range(lost.size):
        rules = all_rules[0]
        state = states[row]
        best = best_prices[row]
        profile = profiles[row]
        if state.remaining <= 0.0:
            lost[row] = False
        elif _has_deadline(rules):
            lost[row] = not _keepable_by_a_deadline(rules, state, best, profile)
        else:
            distance, record, remaining, gain = _in_distances(state, best, profile)
            lost[row] = not keepable(
                profile, rules.sign, rules.fractional, distance, record, remaining, gain, SHORTFALL_ALLOWED
            )
