"""What an agent sees: the fields of an observation, and the terms that say which follow them."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.basics.stacks import reach
from ota_env.rules.problem import Problem
from ota_env.rules.rate import check_rate, lane_count


class Field(IntEnum):
    """Positions in the observation. Prices are clipped to the band and scaled from 0, the worst, to 1, the best.

    `URGENCY` is the clock, and is there only if the environment's `layout` has one.
    """

    PRICE = 0
    PREDICTION = 1
    OPENING_PREDICTION = 2
    RUNNING_MAX = 3
    REMAINING = 4
    FLOOR = 5
    BAND = 6
    URGENCY = 7


# As plain integers, for compiled code.
PRICE, PREDICTION, OPENING_PREDICTION, RUNNING_MAX, REMAINING, FLOOR, BAND, CLOCK = map(int, Field)
ALWAYS_SHOWN = BAND + 1
FIRST_LANE = CLOCK + 1  # a rate limit always comes with the clock
RAW_ONLY = "give the environment's own observations, with no wrapper that changes them"


@dataclass(frozen=True)
class Terms:
    """What an environment states about itself: its problem, its rate limit, and what it shows."""

    problem: Problem
    clock: bool = False
    rate: float = 1.0
    leads: tuple[int, ...] = ()
    """How many prices ahead each forecast looks."""
    timed: bool = False
    """Whether the time of day and week follow the forecast."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "leads", tuple(map(int, self.leads)))
        object.__setattr__(self, "rate", check_rate(self.rate, self.problem))
        object.__setattr__(self, "clock", self.clock or self.limited)

    @classmethod
    def of(cls, source: Any) -> "Terms":
        """Those of an environment under any wrappers, or the plainest ones of the problem with this name."""
        if isinstance(source, Terms):
            return source
        if isinstance(source, str):
            return cls(Problem.of(source))
        stated = set(reach(source)("state_terms"))
        if len(stated) > 1:
            raise InputError("the environments differ in their problem or in what they show; make them alike")
        return stated.pop()

    @classmethod
    def of_space(cls, space: Any) -> "Terms | None":
        """Those of the environment whose own observation space this is or was copied from."""
        stated = getattr(space, "ota_terms", None)
        return None if stated is None else cls.from_plain(stated)

    @classmethod
    def from_plain(cls, stated: dict[str, Any]) -> "Terms":
        return cls(**{**stated, "problem": Problem.of(stated["problem"])})

    def plain(self) -> dict[str, Any]:
        return {**asdict(self), "problem": self.problem.value, "leads": list(self.leads)}

    def beyond_the_plainest(self) -> dict[str, Any]:
        plainest = Terms(self.problem).plain()
        return {name: value for name, value in self.plain().items() if value != plainest[name]}

    def __str__(self) -> str:
        return f"{self.problem} at rate {self.rate:g}" if self.limited else str(self.problem)

    @property
    def limited(self) -> bool:
        return self.rate < 1

    @property
    def lanes(self) -> int:
        """How many of the best prices so far are shown."""
        return lane_count(self.rate) if self.limited else 0

    @property
    def ratio_in_words(self) -> str:
        if not self.limited:
            return self.problem.words.ratio
        return "highest possible revenue / revenue" if self.problem.sign > 0 else "cost / lowest possible cost"

    @cached_property
    def layout(self) -> dict[str, int | slice]:
        """Where each part of the observation is, by name."""
        places: dict[str, int | slice] = {field.name.lower(): int(field) for field in Field if field < ALWAYS_SHOWN}
        if self.clock:
            places["clock"] = CLOCK
        if self.limited:
            places["best_prices"] = slice(FIRST_LANE, FIRST_LANE + self.lanes)
        if self.leads:
            end = self.size - 2 * self.timed
            places["forecast"] = slice(end - len(self.leads), end)
            if self.timed:
                places["time_of_day"], places["time_of_week"] = end, end + 1
        return places

    @property
    def size(self) -> int:
        return ALWAYS_SHOWN + self.clock + self.lanes + len(self.leads) + 2 * self.timed

    def capacity(self, observations: Floats) -> Floats:
        """What an action of 1 converts, for each row."""
        return np.minimum(observations[:, REMAINING], self.rate)

    def observation_space(self) -> spaces.Space[Any]:
        space: Any = spaces.Box(0.0, 1.0, (self.size,), np.float64)
        space.ota_terms = self.plain()  # saved with a model, which can so tell what its inputs were
        return space


def as_batch(observation: Any) -> Floats:
    """One observation or many, as rows that compiled code can read."""
    rows = np.require(observation, np.float64, ("C", "W", "E"))
    if rows.ndim not in (1, 2) or rows.shape[-1] < ALWAYS_SHOWN:
        raise InputError(f"the observation has shape {rows.shape}; give the environment's own, or rows of them")
    return rows.reshape(-1, rows.shape[-1])


def check_shown_on(terms: Terms, observations: Floats) -> None:
    """Refuse observations with another rate limit or forecast than these terms have, which would be misread."""
    width = observations.shape[1]
    if width != terms.size and (terms.limited or terms.leads or (width > FIRST_LANE + 1 and _has_lanes(observations))):
        raise InputError(
            f"the agent was made for {terms}, but this observation is from other terms; "
            "make the agent from the environment that it plays"
        )


def _has_lanes(observations: Floats) -> bool:
    """At an episode's opening the first lane holds the price and the second is empty, as no forecast would be."""
    first, second, best = observations[:, FIRST_LANE], observations[:, FIRST_LANE + 1], observations[:, RUNNING_MAX]
    return np.array_equal(first, best) and bool(((second == 0) & (best > 0) & (best < 1)).any())


def check_raw(observations: Floats) -> None:
    """Refuse what no environment of ours emits. A promise computed from it would mean nothing."""
    fields = observations[:, :ALWAYS_SHOWN]
    if fields.size and not (fields.min() >= 0 and fields.max() <= 1 + 1e-9 and fields[:, BAND].min() > 0):
        raise InputError(f"the observation has values that the environment never shows; {RAW_ONLY}")


_POSITION = np.array([PRICE, OPENING_PREDICTION, RUNNING_MAX, FLOOR, REMAINING, BAND])


class Position(NamedTuple):
    """A batch of observations with prices as heights, from 1 for the worst price to θ for the best."""

    theta: Floats
    price: Floats
    prediction: Floats  # the opening one, which guarantees refer to
    running_max: Floats
    remaining: Floats
    floor: Floats

    @classmethod
    def of(cls, observations: Floats, sign: float) -> "Position":
        columns = observations.T[_POSITION]
        prices, band = columns[:4], columns[5]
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
