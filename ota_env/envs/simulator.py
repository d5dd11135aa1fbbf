"""Slots that each play an episode by the compiled rules. Every environment, single or vector, has one simulator."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Bools, Floats, Ints, writable
from ota_env.basics.errors import InputError
from ota_env.basics.limits import check_size
from ota_env.envs.slots import (
    Slots,
    StepNumbers,
    advance_all,
    advance_one,
    begin_slots,
    observe_slots,
    outcome_of_one,
    outcomes_of_ended,
    quote_slots,
    scale_errors_of_slots,
)
from ota_env.rules.forecast_table import NO_FORECASTS, ForecastTable
from ota_env.rules.instances import Instances
from ota_env.rules.state import EPISODE, States
from ota_env.rules.variant import Variant

if TYPE_CHECKING:  # an environment without a shield starts sooner if it does not load the guarantees
    from ota_env.guarantees.clipping import SafeCorridor

_NO_REVISIONS = np.empty(0)
_JUST_BOUND = -1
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

    _forecast_error = 1.0

    def __init__(self, count: int, variant: Variant, reward: str = "ratio") -> None:
        self.variant = variant
        self.reward = reward
        rules = variant.rules(reward)
        self.states = states = variant.blank_states(check_size("num_envs", count))
        episodes = np.zeros(count, EPISODE)
        paths = np.zeros((count, 2, 0))
        table = NO_FORECASTS
        self.slots = Slots(rules, states.records, states.best_prices, episodes, paths, 0, table.rows, table.fixed)
        self.corridors: list[SafeCorridor] = []
        self.intervened: Any = False
        """Whether a corridor changed the latest action: a flag, or one for each slot."""
        self.intervention_logs: list[list[Any]] = []
        """Each gets that at every step. A shield keeps one, since a wrapper beneath it may take several steps."""
        self.begun = self.moves = 0
        """How often episodes were begun, and how often anything happened at all."""
        self._profiles_are_from = self.begun
        self._all_slots = np.arange(count)
        self._width = variant.size
        self._table: ForecastTable | None = None
        self._other_tables: dict[int, ForecastTable] = {}  # slots that were reset with options may each have their own

    def __setstate__(self, state: dict[str, Any]) -> None:
        """joblib loads an array that is held twice as two arrays, and may make them read-only."""
        vars(self).update(state, slots=Slots(*map(writable, state["slots"])))
        self.states = States(self.slots.states, self.slots.best_prices)
        if self._table is not None:
            self.slots = self._slots_with(self.slots.table_number, self._table)

    @classmethod
    def of(cls, instances: Instances, variant: Variant, corridor: "SafeCorridor | None" = None) -> "Simulator":
        """A slot for each of these instances, begun."""
        simulator = cls(len(instances), variant, "sparse")
        simulator.corridors = [] if corridor is None else [corridor]
        simulator.begin(np.arange(len(instances)), instances.posed(variant), 0)
        return simulator

    def begin(self, slots: Ints, instances: Instances, first: int) -> None:
        """Begin the instances from `first` on in these slots."""
        count, _, width = self.slots.paths.shape
        if instances.longest > width:
            check_size("num_envs × window", count * instances.longest)
            paths = np.pad(self.slots.paths, [(0, 0), (0, 0), (0, instances.longest - width)])
            self.slots = self.slots._replace(paths=paths)
        self._forecast_error = instances.forecast_error
        self.begun += 1
        self.moves += 1
        if self.variant.leads and instances.forecast_table is not self._table:
            self._use_table(instances.forecast_table)
        chosen = np.ascontiguousarray(slots, np.int64)
        buffer = np.ascontiguousarray(instances.buffer, np.float64)
        revisions = np.ascontiguousarray(_NO_REVISIONS if instances.revisions is None else instances.revisions, float)
        begin_slots.call(self.slots, chosen, instances.episodes, first, buffer, revisions)
        if self._other_tables:
            in_use = set(self.slots.episodes["table"].tolist())
            self._other_tables = {number: table for number, table in self._other_tables.items() if number in in_use}

    def bind(self, corridor: "SafeCorridor") -> None:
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
            safe = corridor.clip(self.states, safe, updated=True)
        for corridor in self.corridors[:-1]:
            if not np.allclose(corridor.clip(self.states, safe), safe, rtol=2.5e-7, atol=0):  # each rounds to float32
                raise InputError(_CONFLICT)
        self._note(safe != wanted)
        return safe

    def step(self, wanted: Floats) -> Transition:
        return self.advance(self.clip(wanted) if self.corridors else wanted)

    def advance(self, fractions: Floats) -> Transition:
        """Step and observe, with no shield."""
        count = self._all_slots.size
        fractions = np.ascontiguousarray(fractions, np.float64)
        observations = np.empty((count, self._width))
        numbers = np.empty((4, count))
        flags = np.empty((2, count), bool)
        advance_all.call(self.slots, self._all_slots, fractions, observations, numbers, flags)
        self.moves += 1
        if self._other_tables or self._forecast_error != 1.0:
            observations = self.observe()
        return Transition(observations, fractions, numbers[0], numbers[1], numbers[2], numbers[3], flags[0], flags[1])

    def step_one(self, wanted: float) -> tuple[Floats, StepNumbers]:
        """`step` for a single slot, in plain numbers."""
        fraction = wanted
        observation = np.empty(self._width)
        if self.corridors:
            if self._profiles_are_from != self.begun:
                self.update_profiles()
            if len(self.corridors) == 1:
                fraction = self.corridors[0].clip_one(self.states, wanted)
                self._note(fraction != wanted)
            else:
                fraction = self.clip(np.array([wanted])).item()
        self.moves += 1
        numbers = advance_one.call(self.slots, fraction, observation)
        return observation if self._forecast_error == 1.0 else self.observe()[0], numbers

    def _note(self, intervened: Any) -> None:
        self.intervened = intervened
        for log in self.intervention_logs:
            log.append(intervened)

    def observe(self) -> Floats:
        """Every slot's observation, in a new array."""
        observations = np.empty((self._all_slots.size, self._width))
        self._observe_into(observations, self._all_slots)
        return observations

    def show_begun(self, transition: Transition, begun: Ints) -> None:
        """Overwrite the observation, the price and the prediction of the slots that have begun since."""
        self._observe_into(transition.observations, begun)
        quote_slots.call(self.slots, begun, transition.price, transition.prediction)

    def _observe_into(self, observations: Floats, chosen: Ints) -> None:
        observe_slots.call(self.slots, chosen, observations)
        for number, table in self._other_tables.items():
            observe_slots.call(self._slots_with(number, table), chosen, observations)
        if self._forecast_error != 1.0:
            scale_errors_of_slots.call(self.slots, chosen, self._forecast_error, observations)

    def outcomes(self, ended: Bools) -> dict[str, np.ndarray]:
        """What the final `info` adds, with zeros in the slots that have not ended."""
        numbers = np.zeros((3, ended.size))
        outside = np.zeros(ended.size, bool)
        outcomes_of_ended.call(self.slots, ended, numbers, outside)
        total_name = self.variant.problem.words.total
        return {total_name: numbers[0], "optimal": numbers[1], "ratio": numbers[2], "out_of_bounds": outside}

    def outcome(self) -> dict[str, Any]:
        """`outcomes` for a single slot, as plain numbers."""
        total, optimal, ratio, outside = outcome_of_one.call(self.slots)
        return {self.variant.problem.words.total: total, "optimal": optimal, "ratio": ratio, "out_of_bounds": outside}

    def _use_table(self, table: ForecastTable) -> None:
        """Make this the table of new episodes. Those under way keep theirs."""
        if self._table is not None:
            self._other_tables[self.slots.table_number] = self._table
        number = next((number for number, other in self._other_tables.items() if other is table), self.begun)
        self._other_tables.pop(number, None)
        self._table = table
        self.slots = self._slots_with(number, table)

    def _slots_with(self, number: int, table: ForecastTable) -> Slots:
        return self.slots._replace(table_number=number, table_rows=table.rows, table_fixed=table.fixed)
