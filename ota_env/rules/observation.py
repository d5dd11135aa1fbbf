"""What an agent sees, and the same in the units that the theory uses."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError


class Field(IntEnum):
    """Positions in the observation. Prices are clipped to the band and scaled as (x − L) / (U − L)."""

    PRICE = 0
    PREDICTION = 1
    OPENING_PREDICTION = 2
    RUNNING_MAX = 3
    REMAINING = 4
    FLOOR = 5
    BAND = 6
    URGENCY = 7


def observation_size(reveal_horizon: bool) -> int:
    return len(Field) if reveal_horizon else len(Field) - 1


def observation_space(reveal_horizon: bool) -> spaces.Space[Any]:
    return spaces.Box(0.0, 1.0, (observation_size(reveal_horizon),), np.float64)


def check_raw_observations(space: Any) -> None:
    if space not in (observation_space(False), observation_space(True)):
        raise InputError(f"the observations are {space}, not the environment's own; apply this wrapper first")


def as_batch(observation: Any) -> Floats:
    """One observation or many, as rows."""
    rows = np.asarray(observation, dtype=np.float64)
    if rows.ndim not in (1, 2) or rows.shape[-1] not in (observation_size(False), observation_size(True)):
        raise InputError(f"the observation has shape {rows.shape}; give the environment's own, or rows of them")
    return rows.reshape(-1, rows.shape[-1])


_POSITION = np.array(
    [Field.PRICE, Field.OPENING_PREDICTION, Field.RUNNING_MAX, Field.FLOOR, Field.REMAINING, Field.BAND]
)


class Position(NamedTuple):
    """A batch of observations with prices in units of L, so in [1, θ]."""

    theta: Floats
    price: Floats
    prediction: Floats  # the opening one, which guarantees refer to
    running_max: Floats
    remaining: Floats
    floor: Floats

    @classmethod
    def of(cls, observations: Floats) -> "Position":
        columns = observations.T[_POSITION]
        prices, theta = columns[:4], 1.0 / columns[5]
        prices *= theta - 1.0
        prices += 1.0
        return cls(theta, columns[0], columns[1], columns[2], columns[4], columns[3])


class EpisodeCache:
    """Remembers a function of (θ, P) for each slot of a batch, and recomputes only where those changed.

    The function returns an array whose last axis is the slot.
    """

    def __init__(self, compute: Callable[[Floats, Floats], Floats]) -> None:
        self._compute = compute
        self._theta = self._prediction = self._values = np.empty(0)

    def __call__(self, position: Position) -> Floats:
        theta, prediction = position.theta, position.prediction
        if theta.shape != self._theta.shape:
            self._values = self._compute(theta, prediction)
        else:
            changed = ((theta != self._theta) | (prediction != self._prediction)).nonzero()[0]
            if changed.size:
                self._values[..., changed] = self._compute(theta[changed], prediction[changed])
        self._theta, self._prediction = theta, prediction
        return self._values
