"""What an agent sees: the fields of an observation, derived from the state and read back into one."""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.basics.errors import InputError
from ota_env.rules.state import NOT_SHOWN, VALUE, Rules, State, States


class Field(IntEnum):
    """Positions in the observation. Prices are clipped to the band and scaled from 0, the worst, to 1, the best.

    `CLOCK`, also called `URGENCY`, is there only if the environment's `layout` has one.
    """

    PRICE = 0
    PREDICTION = 1
    OPENING_PREDICTION = 2
    RUNNING_MAX = 3
    REMAINING = 4
    FLOOR = 5
    BAND = 6
    URGENCY = 7
    CLOCK = URGENCY


# As plain integers, for compiled code.
PRICE, PREDICTION, OPENING_PREDICTION, RUNNING_MAX, REMAINING, FLOOR, BAND, CLOCK = map(int, Field)
ALWAYS_SHOWN = BAND + 1
RAW_ONLY = "give the environment's own observations, with no wrapper that changes them"


@compiled
def show(rules: Rules, state: State, best_prices: Floats, observation: Floats) -> None:
    """Fill in all of an observation but the forecast and the times, which no rule reads."""
    observation[PRICE] = state.scaled_price
    observation[RUNNING_MAX] = best_prices[0, VALUE]
    observation[PREDICTION] = state.scaled_prediction
    observation[OPENING_PREDICTION] = state.scaled_opening_prediction
    observation[REMAINING] = state.remaining
    observation[FLOOR] = state.floor
    observation[BAND] = state.band
    if rules.clock != NOT_SHOWN:
        observation[rules.clock] = 1.0 / (state.later + 1.0)
    if rules.best_prices != NOT_SHOWN:
        for rank in range(len(best_prices)):
            observation[rules.best_prices + rank] = best_prices[rank, VALUE]
    if rules.last_amount != NOT_SHOWN:
        observation[rules.last_amount] = min(state.last_amount / rules.rate, 1.0)


@compiled
def read_back(all_rules: Rules, observations: Floats, states: State, all_best_prices: Floats) -> None:
    """The inverse of `show`, for rows of observations. They show neither true prices nor the earlier steps."""
    rules = all_rules[0]
    for row in range(len(observations)):
        observation = observations[row]
        state = states[row]
        best_prices = all_best_prices[row]
        state.scaled_price = observation[PRICE]
        best_prices[0, VALUE] = observation[RUNNING_MAX]
        state.scaled_prediction = observation[PREDICTION]
        state.scaled_opening_prediction = observation[OPENING_PREDICTION]
        state.remaining = observation[REMAINING]
        state.floor = observation[FLOOR]
        state.band = observation[BAND]
        state.later = math.inf
        state.over = state.remaining == 0.0
        if NOT_SHOWN < rules.clock < observation.size:
            state.later = math.floor(1.0 / max(observation[rules.clock], 1e-18) - 0.5)
        if rules.best_prices != NOT_SHOWN:
            for rank in range(len(best_prices)):
                best_prices[rank, VALUE] = observation[rules.best_prices + rank]
        state.length = state.later + 1.0
        if rules.last_amount != NOT_SHOWN:
            state.last_amount = observation[rules.last_amount] * rules.rate


def as_batch(observation: Any) -> Floats:
    """One observation or many, as rows that compiled code can read."""
    rows = np.require(observation, np.float64, ("C", "W", "E"))
    if rows.ndim not in (1, 2) or rows.shape[-1] < ALWAYS_SHOWN:
        raise InputError(f"the observation has shape {rows.shape}; give the environment's own, or rows of them")
    return rows.reshape(-1, rows.shape[-1])


def check_states_have_bands(states: States) -> States:
    if np.isnan(states["scaled_switching_cost"]).any():
        raise InputError(
            "under a switching cost the agent needs the band, which observations hide; make it from the environment "
            "that it plays, with ota_agents.make(agent, env)"
        )
    return states


def check_raw(observations: Floats) -> None:
    """Refuse what no environment of ours emits. A promise computed from it would mean nothing."""
    fields = observations[:, :ALWAYS_SHOWN]
    if fields.size and not (fields.min() >= 0 and fields.max() <= 1 + 1e-9 and fields[:, BAND].min() > 0):
        raise InputError(f"the observation has values that the environment never shows; {RAW_ONLY}")


_RELATIVE_FIELDS = np.array([PRICE, OPENING_PREDICTION, RUNNING_MAX, FLOOR, REMAINING, BAND])


class RelativeObservation(NamedTuple):
    """A batch of observations with relative prices, from 1 for the worst price to θ for the best."""

    theta: Floats
    price: Floats
    prediction: Floats  # the opening one, which guarantees refer to
    running_max: Floats
    remaining: Floats
    floor: Floats

    @classmethod
    def of(cls, observations: Floats, sign: float) -> "RelativeObservation":
        columns = observations.T[_RELATIVE_FIELDS]
        prices = columns[:4]
        band = columns[5]
        theta = 1.0 / band
        if sign > 0:
            prices *= theta - 1.0
            prices += 1.0
        else:
            prices[:] = 1.0 / (1.0 - prices + prices * band)
        return cls(theta, columns[0], columns[1], columns[2], columns[4], columns[3])


class EpisodeCache:
    """Remembers a function of (θ, P) for each slot of a batch, and recomputes only where those changed.

    The function returns an array whose last axis is the slot.
    """

    def __init__(self, compute: Callable[[Floats, Floats], Floats]) -> None:
        self._compute = compute
        self._theta = self._prediction = self._values = np.empty(0)

    def __call__(self, position: RelativeObservation) -> Floats:
        theta = position.theta
        prediction = position.prediction
        if theta.shape != self._theta.shape:
            self._values = self._compute(theta, prediction)
        else:
            changed = ((theta != self._theta) | (prediction != self._prediction)).nonzero()[0]
            if changed.size:
                self._values[..., changed] = self._compute(theta[changed], prediction[changed])
        self._theta = theta
        self._prediction = prediction
        return self._values
