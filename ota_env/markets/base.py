"""What a market is, to users and to the environment."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.rules.instances import Instance, Instances

SPLITS = {"all": (0, 100), "train": (0, 60), "validation": (60, 80), "test": (80, 100)}  # in percent of a series


def rows_of_split(split: str, begin: int, finish: int) -> tuple[int, int]:
    """Where this split of the rows from `begin` to `finish` starts and stops."""
    first, stop = (begin + max(finish - begin, 0) * percent // 100 for percent in SPLITS[split])
    return first, stop


@runtime_checkable
class Market(Protocol):
    """Anything with this method. Draw from `rng` alone, so that a seed fixes the instances."""

    def sample(self, rng: np.random.Generator) -> Instance:
        """One episode.

        Args:
            rng: The generator to draw from.

        Returns:
            An `Instance`.
        """


class BatchMarket(ABC):
    """A market that draws many instances at once, still without predictions."""

    default_predictor: str | None = "noisy"
    default_crash_probability = 0.0
    is_series = False

    @property
    @abstractmethod
    def longest(self) -> int:
        """The most prices in an episode."""

    @property
    def shortest(self) -> int | None:
        """The fewest prices in an episode, if that is known."""
        return None

    def for_a_buyer(self) -> "BatchMarket":
        """Itself, unless its prices are made to hurt one side."""
        return self

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Instances: ...

    def previous_best(self, instances: Instances, rng: np.random.Generator) -> Floats:
        """The best price of the window before each instance. Where there is no time line, of another draw."""
        return self.previous_max(instances, rng) if instances.sign > 0 else self.draw(rng, len(instances)).lowest

    def previous_max(self, instances: Instances, rng: np.random.Generator) -> Floats:
        return self.draw(rng, len(instances)).highest

    def history(self, origin: int) -> Floats:
        """The prices before the instance that opens at `origin`."""
        return np.empty(0)

    def sample(self, rng: np.random.Generator) -> Instance:
        drawn = self.draw(rng, 1).compact()
        return Instance(drawn.buffer, bounds=(drawn.low[0], drawn.high[0]))


class UserMarket(BatchMarket):
    """The user's own market, asked for one instance at a time."""

    default_predictor = None
    longest = 1

    def __init__(self, market: Market, bounds: tuple[float, float] | None) -> None:
        self._market = market
        self.bounds = bounds

    def draw(self, rng: np.random.Generator, count: int) -> Instances:
        return Instances.from_list([self._checked(self._market.sample(rng)) for _ in range(count)])

    def _checked(self, instance: Instance) -> Instance:
        name = type(self._market).__name__
        if not isinstance(instance, Instance):
            raise InputError(f"{name}.sample returned a {type(instance).__name__}; return an ota_env.Instance")
        if self.bounds is not None:
            return replace(instance, bounds=self.bounds)
        if instance.bounds is None:
            raise InputError(f"{name}.sample gave no bounds; set them on the Instance or pass bounds=(L, U)")
        return instance
