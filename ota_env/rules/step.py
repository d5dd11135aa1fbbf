"""The rules of conversion. Every environment, shield, audit and piece of advice moves an episode by these.

An episode is a `state` with its `best_prices`, the hidden facts in `episode`, and a `path` that holds its prices and,
if they are revised, its predictions.
"""

import math
from typing import Any

import numpy as np

from ota_env.basics.arrays import Floats, Numbers
from ota_env.basics.compiling import compiled, formula
from ota_env.rules.rate import admit, capacity, due_amount
from ota_env.rules.rewards import score
from ota_env.rules.state import NOT_SHOWN, VALUE, Episode, Rules, State

PRICES, PREDICTIONS = range(2)  # the rows of a path
_FLOAT32_ERROR = 2.5e-7


@compiled
def begin(rules: Rules, state: State, best_prices: Floats, episode: Episode, price: float) -> None:
    """Put an episode at its first price."""
    state.step = 0
    state.later = math.inf if rules.clock == NOT_SHOWN else episode.last_step
    state.length = state.later + 1.0
    state.remaining = 1.0
    state.over = False
    state.floor = state.total = state.score = state.last_amount = state.unswitched = 0.0
    state.scaled_switching_cost = rules.switching_cost / (episode.high - episode.low)
    state.low = episode.low
    state.high = episode.high
    state.band = episode.low / episode.high
    state.best_price = price
    for rank in range(len(best_prices)):
        best_prices[rank, VALUE] = 0.0
    predict(rules, state, episode.prediction)
    state.scaled_opening_prediction = state.scaled_prediction
    reveal(rules, state, best_prices, price)


@compiled
def step(
    rules: Rules, state: State, best_prices: Floats, episode: Episode, path: Floats, fraction: float
) -> tuple[float, float, bool]:
    """Act on the price shown and reveal the next, at which the rest goes if it is the last.

    Returns the amount that the action converted, the reward, and whether the deadline forced more than was asked for.
    """
    amount, forced = amount_of(rules, state, fraction)
    convert(rules, state, amount)

    state.step = state.step + 1
    state.later = state.later - 1.0
    reveal(rules, state, best_prices, path[PRICES, state.step])
    if episode.revised:
        predict(rules, state, path[PREDICTIONS, state.step])

    state.over = state.step == episode.last_step or state.remaining == 0.0
    if state.over and state.remaining > 0.0:
        convert(rules, state, state.remaining)
    before = state.score
    state.score = score(rules, state, episode.optimal)
    return float(amount), float(state.score - before), bool(forced)


@compiled
def amount_of(rules: Rules, state: State, fraction: float) -> tuple[float, bool]:
    """The share of the whole unit that an action converts, and whether the deadline makes that more than it asks."""
    due, most = due_and_room(rules, state)
    return max(fraction * most, due), due > (fraction + _FLOAT32_ERROR) * most


@compiled
def due_and_room(rules: Rules, state: State) -> tuple[float, float]:
    """The least that must go at this price, and the most that may."""
    return due_amount(state.remaining, rules.rate * state.later), capacity(state.remaining, rules.rate)


@compiled
def convert(rules: Rules, state: State, amount: float) -> None:
    """Convert this share of the whole unit at the price shown."""
    unswitched = min(amount, state.last_amount)
    state.total += payment(amount, state.price, amount - unswitched, rules.switching_cost)
    state.remaining -= amount
    state.last_amount = amount
    state.unswitched = state.unswitched + unswitched
    state.floor = min(state.floor + amount * state.scaled_price, 1.0)


@formula
def payment(amount: Any, price: Any, rise: float = 0.0, switching_cost: float = 0.0) -> Any:
    """The revenue or cost of converting an amount that is `rise` above the last one."""
    return amount * price + 2.0 * switching_cost * rise


@compiled
def reveal(rules: Rules, state: State, best_prices: Floats, price: float) -> None:
    """Make this the price of the current step."""
    state.price = price
    state.scaled_price = scale(price, state.low, state.high, rules.sign)
    state.best_price = rules.sign * max(rules.sign * state.best_price, rules.sign * price)
    admit(best_prices, state.scaled_price)


@compiled
def predict(rules: Rules, state: State, prediction: float) -> None:
    state.prediction = prediction
    state.scaled_prediction = scale(prediction, state.low, state.high, rules.sign)


@compiled
def scale(price: float, low: float, high: float, sign: float) -> float:
    """A price as it is shown. Predictions take the same arithmetic, since η rests on the exact tie V = P."""
    return min(max((price - low if sign > 0.0 else high - price) / (high - low), 0.0), 1.0)


def scaled(prices: Floats, low: Numbers, high: Numbers, sign: float) -> Floats:
    """`scale` for an array."""
    values = np.array(np.broadcast_arrays(prices, low, high), np.float64, order="C")
    _scale_all(values, sign)
    return values[0]


@compiled
def _scale_all(values: Floats, sign: float) -> None:
    for row in range(values.shape[1]):
        values[0, row] = scale(values[0, row], values[1, row], values[2, row], sign)
