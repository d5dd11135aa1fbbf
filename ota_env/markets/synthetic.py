"""Simulated prices, clipped to a fixed band."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.compiling import compiled
from ota_env.basics.errors import InputError, check_bounds, check_choice, check_count, check_number
from ota_env.basics.limits import check_size
from ota_env.markets.base import BatchMarket, Market, UserMarket
from ota_env.rules.instances import Instances


@dataclass(frozen=True, kw_only=True)
class SyntheticMarket(BatchMarket):
    bounds: tuple[float, float] = (2.0, 10.0)
    horizon: tuple[int, int] = (50, 150)
    """The number of prices is uniform on this range, ends included."""
    kind: str = field(init=False, repr=False)
    """A spec's JSON keeps only the fields, so one of them names the class."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "bounds", check_bounds(self.bounds))
        object.__setattr__(self, "kind", f"{type(self).__module__}.{type(self).__name__}")
        if np.shape(self.horizon) != (2,):
            raise InputError(f"horizon is {self.horizon!r}; give (fewest, most) prices")
        check_count("the longest horizon", self.horizon[1], check_count("the horizon", self.horizon[0], 2))
        check_size("window", self.horizon[1])

    @property
    def longest(self) -> int:
        return self.horizon[1]

    @property
    def shortest(self) -> int:
        return self.horizon[0]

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
    """The default: x = ln price follows x ← x + reversion·(ln √(LU) − x) + volatility·ε, from its stationary law.

    Args:
        bounds: The band (L, U), to which prices are clipped.
        horizon: The fewest and the most prices in an episode.
        reversion: The share of its distance from the centre that x loses in a step.
        volatility: The deviation of a step.

    Raises:
        InputError: If an argument is out of range.
    """

    reversion: float = 0.05
    volatility: float = 0.1
    default_crash_probability = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("reversion", self.reversion, 1e-9, 1)
        check_number("volatility", self.volatility, 0)

    def _paths(self, rng: np.random.Generator, length: Ints) -> tuple[Floats, Ints]:
        # Step after step, with the longest paths first, so that no number is drawn for a path that has ended.
        alive = length.size - np.cumsum(np.bincount(length))[: int(length.max())]
        values = rng.standard_normal(int(length.sum()))
        _revert(values, alive, 1.0 - self.reversion, float(self.volatility), self._centre)
        np.exp(values, out=values)
        order, start = np.argsort(-length, kind="stable"), np.empty_like(length)
        start[order] = np.cumsum(length[order]) - length[order]
        buffer = np.empty_like(values)
        _lay_end_to_end(values, alive, length[order], buffer)
        return buffer, start


@compiled
def _revert(values: Floats, alive: Ints, kept: float, volatility: float, centre: float) -> None:
    """Turn noise into log prices. `values` has a row for each step, as long as the paths `alive` then."""
    row = values[: alive[0]]
    for path in range(row.size):
        row[path] /= math.sqrt(1.0 - kept**2)
    first = alive[0]
    for step in range(1, alive.size + 1):
        before, row = row, values[first : first + (alive[step] if step < alive.size else 0)]
        for path in range(row.size):
            row[path] += before[path] * kept
        for path in range(before.size):
            before[path] = before[path] * volatility + centre
        first += row.size


@compiled
def _lay_end_to_end(values: Floats, alive: Ints, length: Ints, buffer: Floats) -> None:
    first = 0
    for path in range(length.size):
        prices, place = buffer[first : first + length[path]], path
        for step in range(prices.size):
            prices[step] = values[place]
            place += alive[step]
        first += prices.size


@dataclass(frozen=True, kw_only=True)
class RandomWalk(SyntheticMarket):
    """A geometric random walk from √(LU): ln price moves by drift + volatility·ε.

    Args:
        bounds: The band (L, U), to which prices are clipped.
        horizon: The fewest and the most prices in an episode.
        volatility: The deviation of a step.
        drift: The mean of a step.

    Raises:
        InputError: If an argument is out of range.
    """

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
    """Every price is uniform on the band.

    Args:
        bounds: The band (L, U), to which prices are clipped.
        horizon: The fewest and the most prices in an episode.

    Raises:
        InputError: If an argument is out of range.
    """

    def _paths(self, rng: np.random.Generator, length: Ints) -> tuple[Floats, Ints]:
        return rng.uniform(*self.bounds, int(length.sum())), np.cumsum(length) - length


@dataclass(frozen=True, kw_only=True)
class PInstances(SyntheticMarket):
    """The paper's worst cases: an even climb from L to a peak, then L. The peak is uniform unless given.

    A buyer gets the mirror image: a descent from U to `peak`, then U.

    Args:
        bounds: The band (L, U), to which prices are clipped.
        horizon: The fewest and the most prices in an episode.
        peak: The best price of every episode.
        falling: Whether to descend. A buyer's environment sets this.

    Raises:
        InputError: If an argument is out of range.
    """

    peak: float | None = None
    falling: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("the horizon of a p-instance", self.horizon[0], 3)
        if self.peak is not None:
            check_number("peak", self.peak, *self.bounds)

    def for_a_buyer(self) -> BatchMarket:
        return replace(self, falling=True)

    def _paths(self, rng: np.random.Generator, length: Ints) -> tuple[Floats, Ints]:
        worst = self.bounds[self.falling]
        peak = rng.uniform(*self.bounds, length.size) if self.peak is None else np.full(length.size, self.peak)
        start = np.cumsum(length) - length
        climbed = (np.arange(length.sum()) - np.repeat(start, length)) / np.repeat(length - 2, length)
        buffer = worst + climbed * np.repeat(peak - worst, length)
        buffer[start + length - 2] = peak
        buffer[start + length - 1] = worst
        return buffer, start


SYNTHETIC: dict[str, type[SyntheticMarket]] = {
    "default": MeanReverting,
    "random-walk": RandomWalk,
    "independent": IndependentPrices,
    "p-instances": PInstances,
}
_BY_CLASS = {f"{__name__}.{kind.__name__}": kind for kind in SYNTHETIC.values()}


def simulated(market: Any, bounds: Any, window: Any) -> BatchMarket:
    """The market that a user's name or object stands for."""
    if isinstance(market, dict) and market.get("kind") in _BY_CLASS:  # as `EnvSpec.to_json` writes it
        market = _BY_CLASS[market["kind"]](**{key: value for key, value in market.items() if key != "kind"})
    if market is None or isinstance(market, str):
        others = ["daily-cycle", "ecb:<currency>", "carbon:<zone>", "power:<zone>", "vix", "btc"]
        market = SYNTHETIC[check_choice("market", "default" if market is None else market, [*SYNTHETIC, *others])]()
    if isinstance(market, SyntheticMarket) and type(market).sample is BatchMarket.sample:
        if window is not None:
            length = check_size("window", int(window) if str(window).isdigit() else window, 2)
            market = replace(market, horizon=(length, length))
        return market if bounds is None else replace(market, bounds=bounds)
    if isinstance(market, type):
        raise InputError(f"market is the class {market.__name__}; give an instance: {market.__name__}()")
    if not isinstance(market, Market):
        raise InputError(f"market is a {type(market).__name__}; give a name, or an object with sample(rng)")
    if window is not None:
        raise InputError("window does not apply to your own market; leave it out")
    return UserMarket(market, None if bounds is None else check_bounds(bounds))
