"""Slots that each play an episode by the compiled rules. Every environment, single or vector, has one simulator."""

from typing import Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.compiling import FixedTypes, compiled
from ota_env.basics.errors import InputError
from ota_env.basics.limits import check_size
from ota_env.guarantees.clipping import SafeCorridor, clip, clip_all
from ota_env.rules.forecast_table import NO_FORECASTS, ForecastTable, prefetch_forecast, show_forecast
from ota_env.rules.instances import Instances
from ota_env.rules.observation import show
from ota_env.rules.state import EPISODE, Episode, Rules, State, States
from ota_env.rules.step import PREDICTIONS, PRICES, begin, step
from ota_env.rules.variant import Variant

_NO_REVISIONS = np.empty(0)
_JUST_BOUND = -1
_LOOK_AHEAD = 12  # slots, which take about as long as memory does to answer
_LOST = (
    "steps were taken without the shield, and its promise can no longer be kept; "
    "reset through the shield, and let every step pass through it"
)
_CONFLICT = "no action keeps the promises of all the shields on this environment; use one shield"


class Transition(NamedTuple):
    """What a step did in each slot. In a slot that was over already, it did nothing."""

    observations: Floats
    fraction: Floats
    """The action as it was taken, after any shield."""
    price: Floats
    prediction: Floats
    sold: Floats
    reward: Floats
    forced: Bools
    ended: Bools


class Present(NamedTuple):
    """The current step of episodes that are played elsewhere. It holds nothing of their later prices."""

    states: States
    observations: Floats

    def observe(self) -> Floats:
        return self.observations.copy()


class Simulator:
    """Each step is clipped to the `corridors`, here where no wrapper can come between clipping and converting."""

    def __init__(self, count: int, variant: Variant, reward: str = "ratio") -> None:
        self.variant, self.reward, self.rules = variant, reward, variant.rules(reward)
        self.states = variant.blank_states(check_size("num_envs", count))
        self.episodes, self.paths = np.zeros(count, EPISODE), np.zeros((count, 2, 0))
        self.corridors: list[SafeCorridor] = []
        self.interventions: Any = 0
        """How often a corridor has changed an action: a count, or one for each slot."""
        self.begun = self.moves = 0
        """How often episodes were begun, and how often anything happened at all."""
        self._profiles_are_from = self.begun
        self._all_slots = np.arange(count)
        self._table, self._table_number = NO_FORECASTS, 0
        self._other_tables: dict[int, ForecastTable] = {}  # slots that were reset with options may each have their own

    @classmethod
    def of(cls, instances: Instances, variant: Variant, corridor: SafeCorridor | None = None) -> "Simulator":
        """A slot for each of these instances, begun."""
        simulator = cls(len(instances), variant, "sparse")
        simulator.corridors = [] if corridor is None else [corridor]
        simulator.begin(np.arange(len(instances)), instances.posed(variant), 0)
        return simulator

    def begin(self, slots: Ints, instances: Instances, first: int) -> None:
        """Begin the instances from `first` on in these slots."""
        count, _, width = self.paths.shape
        if instances.longest > width:
            check_size("num_envs × window", count * instances.longest)
            self.paths = np.pad(self.paths, [(0, 0), (0, 0), (0, instances.longest - width)])
        self.begun += 1
        self.moves += 1
        if self.variant.leads and instances.forecast_table is not self._table:
            self._use_table(instances.forecast_table)
        revisions = _NO_REVISIONS if instances.revisions is None else instances.revisions
        source = instances.episodes, first, instances.buffer, revisions, self._table_number
        _begin_all(self.rules, self.states.records, self.states.best_prices, self.episodes, self.paths, slots, *source)

    def bind(self, corridor: SafeCorridor) -> None:
        """Clip every later step to this corridor too, also in the episodes under way."""
        if corridor not in self.corridors:
            self.corridors.append(corridor)
            self._profiles_are_from = _JUST_BOUND

    def update_profiles(self) -> None:
        """Give new episodes theirs, or say why not: a promise came too late, or is for another band."""
        if self.begun and self._profiles_are_from != self.begun:
            for corridor in self.corridors:
                corridor.update(self.states, banded=True)
                if self._profiles_are_from == _JUST_BOUND and corridor.lost(self.states).any():
                    raise InputError(_LOST)
            self._profiles_are_from = self.begun

    def clip(self, wanted: Floats) -> Floats:
        """The fractions nearest to these that lie in every corridor."""
        self.update_profiles()
        safe = wanted
        for corridor in self.corridors:
            safe = corridor.clip(self.states, safe)
        for corridor in self.corridors[:-1]:
            if not np.allclose(corridor.clip(self.states, safe), safe, rtol=2.5e-7, atol=0):  # each rounds to float32
                raise InputError(_CONFLICT)
        self.interventions = self.interventions + (safe != wanted)
        return safe

    def step(self, wanted: Floats) -> Transition:
        if len(self.corridors) != 1:
            return self.advance(self.clip(wanted) if self.corridors else wanted)
        self.update_profiles()
        transition = self.advance(wanted, self.corridors[0])
        self.interventions = self.interventions + (transition.fraction != wanted)
        return transition

    def advance(self, fractions: Floats, corridor: SafeCorridor | None = None) -> Transition:
        """One compiled call that clips to this corridor, steps and observes."""
        count, states, table = fractions.size, self.states, self._table
        observations, numbers, flags = (
            np.empty((count, self.variant.size)),
            np.empty((5, count)),
            np.empty((2, count), bool),
        )
        numbers[0] = fractions
        shield = None if corridor is None else (corridor.rules, corridor.profiles)
        (_advance_all if shield is None else _advance_all_clipped).call(
            self.rules, states.records, states.best_prices, self.episodes, self.paths, shield,
            self._table_number, table.rows, table.fixed, observations, numbers, flags, np.empty(count, np.int64),
        )  # fmt: skip
        self.moves += 1
        if self._other_tables:
            observations = self.observe()
        return Transition(observations, numbers[0], numbers[1], numbers[2], numbers[3], numbers[4], flags[0], flags[1])

    def step_one(self, wanted: float) -> tuple[Floats, tuple[float, float, float, float, float, bool, bool]]:
        """`step` for a single slot: the observation, and the rest of the `Transition` as plain numbers."""
        advance, shield, states, table = _advance_one, None, self.states, self._table
        if len(self.corridors) == 1:
            if self._profiles_are_from != self.begun:
                self.update_profiles()
            advance, shield = _advance_one_clipped, (self.corridors[0].rules, self.corridors[0].profiles)
        elif self.corridors:
            wanted = self.clip(np.array([wanted])).item()
        observation = np.empty(self.variant.size)
        numbers = advance.call(
            self.rules, states.records, states.best_prices, self.episodes, self.paths, shield,
            wanted, table.rows, table.fixed, observation,
        )  # fmt: skip
        self.moves += 1
        self.interventions = self.interventions + (numbers[0] != wanted)
        return observation, numbers

    def observe(self, slots: Ints | None = None) -> Floats:
        """The observations of these slots, or of all, in a new array."""
        slots = self._all_slots if slots is None else np.ascontiguousarray(slots, np.int64)
        observations, states = np.empty((slots.size, self.variant.size)), self.states
        for number, table in (*self._other_tables.items(), (self._table_number, self._table)):
            source = number, table.rows, table.fixed
            _observe_all.call(
                self.rules, states.records, states.best_prices, self.episodes, slots, *source, observations
            )
        return observations

    def outcomes(self, ended: Bools) -> dict[str, np.ndarray]:
        """What the final `info` adds, with zeros in the slots that have not ended."""
        numbers, outside = np.zeros((3, ended.size)), np.zeros(ended.size, bool)
        _outcomes.call(self.rules, self.states.records, self.episodes, ended, numbers, outside)
        total_name = self.variant.problem.words.total
        return {total_name: numbers[0], "optimal": numbers[1], "ratio": numbers[2], "out_of_bounds": outside}

    def outcome(self) -> dict[str, Any]:
        """`outcomes` for a single slot, as plain numbers."""
        total, optimal, ratio, outside = _outcome_of_one.call(self.rules, self.states.records, self.episodes, 0)
        return {self.variant.problem.words.total: total, "optimal": optimal, "ratio": ratio, "out_of_bounds": outside}

    def _use_table(self, table: ForecastTable) -> None:
        """Make this the table of new episodes, and keep those that others are still using."""
        known, in_use = {**self._other_tables, self._table_number: self._table}, set(self.episodes["table"].tolist())
        self._table = table
        self._table_number = next((number for number, other in known.items() if other is table), self.begun)
        self._other_tables = {number: known[number] for number in in_use - {self._table_number, 0} if number in known}


@compiled
def _begin_all(
    rules: Rules, states: State, best_prices: Floats, episodes: Episode, paths: Floats, slots: Ints,
    drawn: Episode, first: int, buffer: Floats, revisions: Floats, table: int,
) -> None:  # fmt: skip
    for place in range(slots.size):
        slot = slots[place]
        episodes[slot] = drawn[first + place]
        episode, path = episodes[slot], paths[slot]
        episode.table = table
        span = slice(episode.start, episode.start + episode.last_step + 1)
        _copy_into(buffer[span], path[PRICES])
        _copy_into(revisions[span], path[PREDICTIONS])  # empty where there are none
        path[PRICES, episode.last_step] = episode.last_price
        begin(rules[0], states[slot], best_prices[slot], episode, path[PRICES, 0])


@compiled
def _copy_into(source: Floats, target: Floats) -> None:
    for place in range(source.size):
        target[place] = source[place]


@compiled
def _observe(
    rules: Rules, state: State, best_prices: Floats, episode: Episode, table: Floats, fixed: bool, observation: Floats
) -> None:
    show(rules, state, best_prices, observation)
    if rules.lead_count:
        show_forecast(rules, state, episode, table, fixed, observation)


@FixedTypes
@compiled
def _observe_all(
    rules: Rules, states: State, best_prices: Floats, episodes: Episode, slots: Ints,
    table_number: int, table: Floats, fixed: bool, observations: Floats,
) -> None:  # fmt: skip
    for row in range(slots.size):
        slot = slots[row]
        if episodes[slot].table == table_number:
            _observe(rules[0], states[slot], best_prices[slot], episodes[slot], table, fixed, observations[row])


@compiled
def _step(
    rules: Rules, state: State, best_prices: Floats, episode: Episode, path: Floats, fraction: float
) -> tuple[float, float, float, float, float, bool, bool]:
    """The numbers of a `Transition`."""
    sold, reward, forced, ended = 0.0, 0.0, False, False
    if not state.over:
        sold, reward, forced = step(rules, state, best_prices, episode, path, fraction)
        ended = bool(state.over)
    return float(fraction), float(state.price), float(state.prediction), sold, reward, forced, ended


# `shield` is a corridor's rules and profiles. Whether it is None is decided when these are compiled, so an environment
# without one compiles no corridor.
@compiled
def _advance_slot(
    rules: Rules, states: State, best_prices: Floats, episodes: Episode, paths: Floats, shield: Any,
    fraction: float, table: Floats, fixed: bool, observation: Floats,
) -> tuple[float, float, float, float, float, bool, bool]:  # fmt: skip
    if shield is not None:
        fraction = clip(shield[0][0], states[0], best_prices[0], shield[1][0], fraction)
    numbers = _step(rules[0], states[0], best_prices[0], episodes[0], paths[0], fraction)
    _observe(rules[0], states[0], best_prices[0], episodes[0], table, fixed, observation)
    return numbers


@compiled
def _advance_slots(
    rules: Rules, states: State, best_prices: Floats, episodes: Episode, paths: Floats, shield: Any,
    table_number: int, table: Floats, fixed: bool, observations: Floats, numbers: Floats, flags: Bools, order: Ints,
) -> None:  # fmt: skip
    if shield is not None:
        clip_all(shield[0], states, best_prices, shield[1], numbers[0], order)
    for slot in range(len(states)):
        soon = min(slot + _LOOK_AHEAD, len(states) - 1)
        prefetch_forecast(states[soon], episodes[soon], table)
        found = _step(rules[0], states[slot], best_prices[slot], episodes[slot], paths[slot], numbers[0, slot])
        numbers[1, slot], numbers[2, slot], numbers[3, slot], numbers[4, slot], flags[0, slot], flags[1, slot] = found[
            1:
        ]
        if episodes[slot].table == table_number:
            _observe(rules[0], states[slot], best_prices[slot], episodes[slot], table, fixed, observations[slot])


_advance_one, _advance_one_clipped = FixedTypes(_advance_slot), FixedTypes(_advance_slot)
_advance_all, _advance_all_clipped = FixedTypes(_advance_slots), FixedTypes(_advance_slots)


@compiled
def _outcome(rules: Rules, states: State, episodes: Episode, slot: int) -> tuple[float, float, float, bool]:
    total, optimal = float(states[slot].total), float(episodes[slot].optimal)
    ratio = optimal / total if rules[0].sign > 0.0 else total / optimal
    return total, optimal, ratio, bool(episodes[slot].out_of_bounds)


_outcome_of_one = FixedTypes(_outcome)


@FixedTypes
@compiled
def _outcomes(rules: Rules, states: State, episodes: Episode, ended: Bools, numbers: Floats, outside: Bools) -> None:
    for slot in range(ended.size):
        if ended[slot]:
            numbers[0, slot], numbers[1, slot], numbers[2, slot], outside[slot] = _outcome(
                rules, states, episodes, slot
            )
