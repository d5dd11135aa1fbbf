"""The rules of conversion. Every environment, shield, audit and piece of advice moves an episode by these.

An episode is a `state`, an `observation`, and a `path` that holds its prices and, if they are revised, its predictions.
"""

import numpy as np

from ota_env.basics.arrays import Floats, Numbers
from ota_env.basics.compiling import compiled
from ota_env.rules.observation import (
    BAND,
    BEST_PRICES,
    CLOCK,
    FLOOR,
    OPENING_PREDICTION,
    PREDICTION,
    PRICE,
    REMAINING,
    RUNNING_MAX,
)
from ota_env.rules.rate import admit, capacity, due_amount
from ota_env.rules.rewards import score
from ota_env.rules.state import Rules, State

PRICES, PREDICTIONS = 0, 1  # the rows of a path
_FLOAT32_ERROR = 2.5e-7


@compiled
def step(rules: Rules, state: State, observation: Floats, path: Floats, fraction: float) -> tuple[float, float, bool]:
    """Act on the price shown and reveal the next, at which the rest goes if it is the last.

    Returns the amount that the action converted, the reward, and whether the deadline forced more than was asked for.
    """
    amount, forced = fraction * observation[REMAINING], False
    if rules.best_count:
        most = capacity(observation[REMAINING], rules.rate)
        due = due_amount(observation[REMAINING], rules.rate, state.last_step - state.step)
        amount, forced = max(fraction * most, due), due > (fraction + _FLOAT32_ERROR) * most
    convert(state, observation, amount)

    state.step += 1
    reveal(rules, state, observation, path[PRICES, state.step])
    if state.revised:
        state.prediction = path[PREDICTIONS, state.step]
        observation[PREDICTION] = scale(state.prediction, state.low, state.high, rules.sign)

    state.over = state.step == state.last_step or observation[REMAINING] == 0.0
    if state.over:
        convert(state, observation, observation[REMAINING])
    before, state.score = state.score, score(rules, state, observation[REMAINING])
    return float(amount), float(state.score - before), bool(forced)


@compiled
def convert(state: State, observation: Floats, amount: float) -> None:
    """Convert this share of the whole unit at the price shown."""
    observation[REMAINING] -= amount
    state.total += amount * state.price
    observation[FLOOR] = min(observation[FLOOR] + amount * observation[PRICE], 1.0)  # guarantees use clipped prices


@compiled
def reveal(rules: Rules, state: State, observation: Floats, price: float) -> None:
    """Show this price as that of the current step."""
    state.price, observation[PRICE] = price, scale(price, state.low, state.high, rules.sign)
    state.best_price = rules.sign * max(rules.sign * state.best_price, rules.sign * price)
    observation[RUNNING_MAX] = max(observation[RUNNING_MAX], observation[PRICE])
    if rules.shows_clock:
        observation[CLOCK] = 1.0 / (state.last_step - state.step + 1.0)
    if rules.best_count:
        admit(observation[BEST_PRICES : BEST_PRICES + rules.best_count], observation[PRICE])


@compiled
def begin(rules: Rules, state: State, observation: Floats, path: Floats, buffer: Floats, revisions: Floats) -> None:
    """Fill in the path and the first observation of an episode whose state has just been set."""
    span = slice(state.start, state.start + state.last_step + 1)
    copy_into(buffer[span], path[PRICES])
    copy_into(revisions[span], path[PREDICTIONS])  # empty where there are none
    path[PRICES, state.last_step] = state.last_price
    for field in range(observation.size):
        observation[field] = 0.0
    observation[REMAINING], observation[BAND] = 1.0, state.low / state.high
    observation[PREDICTION] = scale(state.prediction, state.low, state.high, rules.sign)
    observation[OPENING_PREDICTION] = observation[PREDICTION]
    reveal(rules, state, observation, state.price)


@compiled
def copy_into(source: Floats, target: Floats) -> None:
    for place in range(source.size):
        target[place] = source[place]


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
