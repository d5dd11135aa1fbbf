"""A simulator's arrays, and the compiled loops that apply the rules to each of its slots.

These do not check their arguments' types, so only `Simulator` calls them.
"""

from typing import NamedTuple

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.compiling import FixedTypes, compiled, prefetch
from ota_env.rules.forecast_table import prefetch_forecast, scale_shown_errors, show_forecast
from ota_env.rules.observation import show
from ota_env.rules.state import Episode, Rules, State
from ota_env.rules.step import PREDICTIONS, PRICES, begin, step

_LOOK_AHEAD = 20  # slots, which take about as long as memory does to answer

StepNumbers = tuple[float, float, float, float, bool, bool]
"""A slot's `Transition`, from its price on."""


class Slots(NamedTuple):
    rules: Rules
    states: State
    best_prices: Floats
    episodes: Episode
    paths: Floats
    # The `ForecastTable` of the episodes whose `table` is this number.
    table_number: int
    table_rows: Floats
    table_fixed: bool


@FixedTypes
@compiled
def begin_slots(slots: Slots, chosen: Ints, drawn: Episode, first: int, buffer: Floats, revisions: Floats) -> None:
    for place, slot in enumerate(chosen):
        slots.episodes[slot] = drawn[first + place]
        episode = slots.episodes[slot]
        path = slots.paths[slot]
        episode.table = slots.table_number
        span = slice(episode.start, episode.start + episode.last_step + 1)
        _copy_into(buffer[span], path[PRICES])
        _copy_into(revisions[span], path[PREDICTIONS])  # empty where there are none
        path[PRICES, episode.last_step] = episode.last_price
        begin(slots.rules[0], slots.states[slot], slots.best_prices[slot], episode, path[PRICES, 0])


@FixedTypes
@compiled
def advance_one(slots: Slots, fraction: float, observation: Floats) -> StepNumbers:
    numbers = _step_and_show(slots, 0, fraction, observation)
    if slots.rules[0].lead_count:
        _show_forecast(slots, 0, observation)
    return numbers


@FixedTypes
@compiled
def advance_all(
    slots: Slots, every: Ints, fractions: Floats, observations: Floats, numbers: Floats, flags: Bools
) -> None:
    for slot in range(every.size):
        soon = min(slot + _LOOK_AHEAD, every.size - 1)
        prefetch(slots.paths[soon, PRICES], slots.states[soon].step + 1)
        found = _step_and_show(slots, slot, fractions[slot], observations[slot])
        numbers[0, slot], numbers[1, slot], numbers[2, slot], numbers[3, slot], flags[0, slot], flags[1, slot] = found
    _show_forecasts(slots, every, observations)


@FixedTypes
@compiled
def observe_slots(slots: Slots, chosen: Ints, observations: Floats) -> None:
    """Fill in the rows of the chosen slots."""
    for slot in chosen:
        show(slots.rules[0], slots.states[slot], slots.best_prices[slot], observations[slot])
    _show_forecasts(slots, chosen, observations)


@FixedTypes
@compiled
def scale_errors_of_slots(slots: Slots, chosen: Ints, error: float, observations: Floats) -> None:
    """A call of its own, so that no other environment compiles it or pays for it."""
    for slot in chosen:
        prices = slots.paths[slot, PRICES]
        scale_shown_errors(slots.rules[0], slots.states[slot], slots.episodes[slot], prices, error, observations[slot])


@FixedTypes
@compiled
def quote_slots(slots: Slots, chosen: Ints, prices: Floats, predictions: Floats) -> None:
    for slot in chosen:
        prices[slot] = slots.states[slot].price
        predictions[slot] = slots.states[slot].prediction


@FixedTypes
@compiled
def outcome_of_one(slots: Slots) -> tuple[float, float, float, bool]:
    return _outcome(slots, 0)


@FixedTypes
@compiled
def outcomes_of_ended(slots: Slots, ended: Bools, numbers: Floats, outside: Bools) -> None:
    for slot in range(ended.size):
        if ended[slot]:
            numbers[0, slot], numbers[1, slot], numbers[2, slot], outside[slot] = _outcome(slots, slot)


@compiled
def _step_and_show(slots: Slots, slot: int, fraction: float, observation: Floats) -> StepNumbers:
    rules = slots.rules[0]
    state = slots.states[slot]
    best_prices = slots.best_prices[slot]
    sold = 0.0
    reward = 0.0
    forced = False
    ended = False
    if not state.over:
        sold, reward, forced = step(rules, state, best_prices, slots.episodes[slot], slots.paths[slot], fraction)
        ended = bool(state.over)
    show(rules, state, best_prices, observation)
    return float(state.price), float(state.prediction), sold, reward, forced, ended


@compiled
def _show_forecasts(slots: Slots, chosen: Ints, observations: Floats) -> None:
    """In a loop of its own, so that steps without a forecast pay nothing for it."""
    for place in range(chosen.size if slots.rules[0].lead_count else 0):
        slot = chosen[place]
        soon = chosen[min(place + _LOOK_AHEAD, chosen.size - 1)]
        prefetch_forecast(slots.states[soon], slots.episodes[soon], slots.table_rows)
        _show_forecast(slots, slot, observations[slot])


@compiled
def _show_forecast(slots: Slots, slot: int, observation: Floats) -> None:
    state = slots.states[slot]
    episode = slots.episodes[slot]
    if episode.table == slots.table_number:
        show_forecast(slots.rules[0], state, episode, slots.table_rows, slots.table_fixed, observation)


@compiled
def _outcome(slots: Slots, slot: int) -> tuple[float, float, float, bool]:
    total = float(slots.states[slot].total)
    optimal = float(slots.episodes[slot].optimal)
    ratio = optimal / total if slots.rules[0].sign > 0.0 else total / optimal
    return total, optimal, ratio, bool(slots.episodes[slot].out_of_bounds)


@compiled
def _copy_into(source: Floats, target: Floats) -> None:
    for place in range(source.size):
        target[place] = source[place]
