"""Simulated prices, clipped to a fixed band."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.errors import InputError, check_bounds, check_count, check_number
from ota_env.markets.base import BatchMarket
from ota_env.rules.instances import Instances


@dataclass(frozen=True, kw_only=True)
class SyntheticMarket(BatchMarket):
    bounds: tuple[float, float] = (2.0, 10.0)
    horizon: tuple[int, int] = (50, 150)
    """The number of prices is uniform on this range, ends included."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "bounds", check_bounds(self.bounds))
        if np.shape(self.horizon) != (2,):
            raise InputError(f"horizon is {self.horizon!r}; give (fewest, most) prices")
        check_count("the longest horizon", self.horizon[1], check_count("the horizon", self.horizon[0], 2))

    @property
    def longest(self) -> int:
        return self.horizon[1]

    def draw(self, rng: np.random.Generator, count: int) -> Instances:
        length = rng.integers(*self.horizon, size=count, endpoint=True)
        buffer, start = self._paths(rng, length)
        np.clip(buffer, *self.bounds, out=buffer)
        return Instances.from_spans(buffer, start, length, *self.bounds)

    def _paths(self, rng: np.random.Generator, length: Ints) -> tuple[Floats, Ints]:
        """A buffer of prices, and where in it the path of each length starts."""
        raise NotImplementedError

    @property
    def _centre(self) -> float:
        return math.log(self.bounds[0] * self.bounds[1]) / 2


@dataclass(frozen=True, kw_only=True)
class MeanReverting(SyntheticMarket):
    """The default: x = ln price follows x ← x + reversion·(ln √(LU) − x) + volatility·ε, from its stationary law."""

    reversion: float = 0.05
    volatility: float = 0.1
    default_crash_probability = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("reversion", self.reversion, 1e-9, 1)
        check_number("volatility", self.volatility, 0)

    def _paths(self, rng: np.random.Generator, length: Ints) -> tuple[Floats, Ints]:
        # Step after step, with the longest paths first, so that no number is drawn for a path that has ended.
        steps, kept = int(length.max()), 1.0 - self.reversion
        alive = length.size - np.cumsum(np.bincount(length))[:steps]
        values = rng.standard_normal(int(length.sum()))
        rows = [values[end - width : end] for end, width in zip(np.cumsum(alive).tolist(), alive.tolist(), strict=True)]
        rows[0] /= math.sqrt(1.0 - kept**2)
        for before, row in pairwise(rows):
            row += before[: row.size] * kept
        values *= self.volatility
        values += self._centre
        np.exp(values, out=values)
        paths = np.zeros((length.size, steps))
        for step, row in enumerate(rows):
            paths[: row.size, step] = row
        start = np.empty_like(length)
        start[np.argsort(-length, kind="stable")] = np.arange(length.size) * steps
        return paths.ravel(), start


@dataclass(frozen=True, kw_only=True)
class RandomWalk(SyntheticMarket):
    """A geometric random walk from √(LU): ln price moves by drift + volatility·ε."""

    volatility: float = 0.04
    drift: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("volatility", self.volatility, 0)
        check_number("drift", self.drift)

    def _paths(self, rng: np.random.Generator, length: Ints) -> tuple[Floats, Ints]:
        moves = rng.normal(self.drift, self.volatility, (length.size, int(length.max())))
        moves[:, 0] = self._centre
        log_prices = np.minimum(moves.cumsum(axis=1), math.log(2 * self.bounds[1]))
        return np.exp(log_prices).ravel(), np.arange(length.size) * moves.shape[1]


@dataclass(frozen=True, kw_only=True)
class IndependentPrices(SyntheticMarket):
    """Every price is uniform on the band."""

    def _paths(self, rng: np.random.Generator, length: Ints) -> tuple[Floats, Ints]:
        return rng.uniform(*self.bounds, int(length.sum())), np.cumsum(length) - length


@dataclass(frozen=True, kw_only=True)
class PInstances(SyntheticMarket):
    """The paper's worst cases: an even climb from L to a peak, then L. The peak is uniform unless given."""

    peak: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("the horizon of a p-instance", self.horizon[0], 3)
        if self.peak is not None:
            check_number("peak", self.peak, *self.bounds)

    def _paths(self, rng: np.random.Generator, length: Ints) -> tuple[Floats, Ints]:
        low = self.bounds[0]
        peak = rng.uniform(*self.bounds, length.size) if self.peak is None else np.full(length.size, self.peak)
        start = np.cumsum(length) - length
        climbed = (np.arange(length.sum()) - np.repeat(start, length)) / np.repeat(length - 2, length)
        buffer = low + climbed * np.repeat(peak - low, length)
        buffer[start + length - 2] = peak
        buffer[start + length - 1] = low
        return buffer, start


SYNTHETIC: dict[str, type[SyntheticMarket]] = {
    "default": MeanReverting,
    "random-walk": RandomWalk,
    "independent": IndependentPrices,
    "p-instances": PInstances,
}
