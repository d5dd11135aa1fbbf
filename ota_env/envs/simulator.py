"""Slots that each play an episode by the compiled rules. Every environment, single or vector, has one simulator."""

from typing import Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.compiling import FixedTypes, compiled
from ota_env.basics.limits import check_size
from ota_env.rules.forecast_table import ForecastTable, show_forecast
from ota_env.rules.instances import Instances
from ota_env.rules.observation import BAND
from ota_env.rules.state import STATE, Rules, State
from ota_env.rules.step import begin, copy_into, step
from ota_env.rules.variant import Variant

_NO_REVISIONS = np.empty(0)


class Step(NamedTuple):
    """What a step did in each slot. In a slot that was over already, it did nothing."""

    price: Floats
    prediction: Floats
    sold: Floats
    reward: Floats
    forced: Bools
    ended: Bools


class Simulator:
    def __init__(self, count: int, variant: Variant, reward: str = "ratio") -> None:
        self.variant, self.reward, self.rules = variant, reward, variant.rules(reward)
        self.states = np.zeros(check_size("num_envs", count), STATE)
        self.states["over"] = True
        self.observations = np.zeros((count, variant.size_before_forecast))
        """Without the forecast, which no rule reads. `observe` adds it."""
        self.observations[:, BAND] = 0.5  # any valid band, until the first episode
        self.paths = np.zeros((count, 2, 0))
        self._leads, self._all_slots = np.array(variant.leads, np.int64), np.arange(count)
        self._tables: dict[ForecastTable, int] = {}  # slots that were reset with options may each have their own
        self.begun = self.moves = 0
        """How often episodes were begun, and how often anything happened at all."""

    @classmethod
    def of(cls, instances: Instances, variant: Variant) -> "Simulator":
        """A slot for each of these instances, begun."""
        simulator = cls(len(instances), variant, "sparse")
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
        table = self._number_of(instances.forecast_table) if self.variant.leads else 0
        revisions = _NO_REVISIONS if instances.revisions is None else instances.revisions
        source = instances.initial_states, first, instances.buffer, revisions, table
        _begin_all(self.rules, self.states, self.observations, self.paths, slots, *source)

    def step(self, fractions: Floats) -> Step:
        numbers, flags = np.empty((4, fractions.size)), np.empty((2, fractions.size), bool)
        _step_all(self.rules, self.states, self.observations, self.paths, fractions, numbers, flags)
        self.moves += 1
        return Step(numbers[0], numbers[1], numbers[2], numbers[3], flags[0], flags[1])

    def step_one(self, fraction: float) -> tuple[float, float, float, float, bool, bool]:
        """`step` for a single slot, with `Step`'s fields as plain numbers."""
        self.moves += 1
        return _step_one.call(self.rules, self.states, self.observations, self.paths, 0, fraction)

    def observe(self, slots: Ints | None = None) -> Floats:
        """The whole observations of these slots, or of all, in a new array."""
        if not self._tables:
            return self.observations.copy() if slots is None else self.observations[slots]
        slots = self._all_slots if slots is None else np.ascontiguousarray(slots, np.int64)
        whole = np.empty((slots.size, self.variant.size))
        for table, number in self._tables.items():
            source = number, self._leads, table.prices, table.fixed, table.times
            _observe_all.call(self.rules, self.states, self.observations, slots, whole, *source)
        return whole

    def outcomes(self, ended: Bools) -> dict[str, np.ndarray]:
        """What the final `info` adds, with zeros in the slots that have not ended."""
        numbers, outside = np.zeros((3, ended.size)), np.zeros(ended.size, bool)
        _outcomes(self.rules, self.states, ended, numbers, outside)
        total_name = self.variant.problem.words.total
        return {total_name: numbers[0], "optimal": numbers[1], "ratio": numbers[2], "out_of_bounds": outside}

    def outcome(self) -> dict[str, Any]:
        """`outcomes` for a single slot, as plain numbers."""
        total, optimal, ratio, outside = _outcome_of_one.call(self.rules, self.states, 0)
        return {self.variant.problem.words.total: total, "optimal": optimal, "ratio": ratio, "out_of_bounds": outside}

    def _number_of(self, table: ForecastTable) -> int:
        if table not in self._tables:
            in_use = set(self.states["table"].tolist())
            self._tables = {other: number for other, number in self._tables.items() if number in in_use}
            self._tables[table] = self.begun
        return self._tables[table]


class Present(NamedTuple):
    """The current step of episodes that are played elsewhere. It holds nothing of their later prices."""

    states: dict[str, Floats]
    observations: Floats

    @classmethod
    def of(cls, simulator: Simulator, observations: Floats) -> "Present":
        known = ("low", "high", "price", "prediction", "best_price")
        return cls({name: simulator.states[name].copy() for name in known}, observations)

    def observe(self) -> Floats:
        return self.observations.copy()


@compiled
def _step_slot(
    rules: Rules, states: State, observations: Floats, paths: Floats, slot: int, fraction: float
) -> tuple[float, float, float, float, bool, bool]:
    state, sold, reward, forced, ended = states[slot], 0.0, 0.0, False, False
    if not state.over:
        sold, reward, forced = step(rules[0], state, observations[slot], paths[slot], fraction)
        ended = bool(state.over)
    return float(state.price), float(state.prediction), sold, reward, forced, ended


_step_one = FixedTypes(_step_slot)


@compiled
def _step_all(
    rules: Rules, states: State, observations: Floats, paths: Floats, fractions: Floats, numbers: Floats, flags: Bools
) -> None:
    for slot in range(fractions.size):
        report = _step_slot(rules, states, observations, paths, slot, fractions[slot])
        numbers[0, slot], numbers[1, slot], numbers[2, slot], numbers[3, slot], flags[0, slot], flags[1, slot] = report


@compiled
def _begin_all(
    rules: Rules, states: State, observations: Floats, paths: Floats, slots: Ints,
    initial_states: State, first: int, buffer: Floats, revisions: Floats, table: int,
) -> None:  # fmt: skip
    for place in range(slots.size):
        slot = slots[place]
        states[slot] = initial_states[first + place]
        states[slot].table = table
        begin(rules[0], states[slot], observations[slot], paths[slot], buffer, revisions)


@FixedTypes
@compiled
def _observe_all(
    rules: Rules, states: State, observations: Floats, slots: Ints, whole: Floats,
    table: int, leads: Ints, prices: Floats, fixed: bool, times: Floats,
) -> None:  # fmt: skip
    width = observations.shape[1]
    for row in range(slots.size):
        state = states[slots[row]]
        if state.table == table:
            copy_into(observations[slots[row]], whole[row])
            show_forecast(state, whole[row][width:], rules[0].sign, leads, prices, fixed, times)


@compiled
def _outcome(rules: Rules, states: State, slot: int) -> tuple[float, float, float, bool]:
    total, optimal = float(states[slot].total), float(states[slot].optimal)
    return total, optimal, optimal / total if rules[0].sign > 0.0 else total / optimal, bool(states[slot].out_of_bounds)


_outcome_of_one = FixedTypes(_outcome)


@compiled
def _outcomes(rules: Rules, states: State, ended: Bools, numbers: Floats, outside: Bools) -> None:
    for slot in range(ended.size):
        if ended[slot]:
            numbers[0, slot], numbers[1, slot], numbers[2, slot], outside[slot] = _outcome(rules, states, slot)
