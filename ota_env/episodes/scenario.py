"""A market, a predictor and the paper's disturbances, put together: the source of every episode."""

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.errors import InputError, check_bounds, check_choice, check_count, check_number
from ota_env.episodes.predictors import NAMES, Column, Predictor, UserFunction, parse_predictor, scale_error
from ota_env.markets.base import BatchMarket, Market, UserMarket
from ota_env.markets.ecb import ecb_rates
from ota_env.markets.history import PriceHistory
from ota_env.markets.synthetic import SYNTHETIC, SyntheticMarket
from ota_env.markets.windows import SPLITS
from ota_env.prices import read_prices
from ota_env.prices.options import ReadOptions
from ota_env.prices.reading import read_beside
from ota_env.rules.instances import Instance, Instances

# Changing these changes which instances a seed gives.
FIRST_BLOCK = 16
LARGEST_BLOCK = 4096
PRICES_IN_A_BLOCK = 2**22


class Scenario:
    """The arguments are those of the environments, which document them."""

    def __init__(
        self,
        *,
        market: Any = None,
        prices: Any = None,
        column: str | int | None = None,
        window: Any = None,
        stride: Any = None,
        start: Any = None,
        end: Any = None,
        max_gap: Any = None,
        bounds: Any = None,
        split: str = "all",
        predictor: Any = None,
        error_level: float = 1.0,
        crash_probability: float | None = None,
        **reading: Any,
    ) -> None:
        ReadOptions.of(reading)
        self.split = check_choice("split", split, SPLITS)
        self.error_level = check_number("error_level", error_level, 0, 1)
        self.hindsight = isinstance(bounds, str) and bounds == "hindsight"
        if isinstance(bounds, str) and not self.hindsight:
            raise InputError(f"unknown bounds rule {bounds!r}; give (L, U) or 'hindsight', or leave it out")
        if market is not None and prices is not None:
            raise InputError("both market and prices are given; give one of them")
        for name, value in {"column": column, **reading}.items():
            if value is not None and prices is None:
                raise InputError(f"{name} applies to your own prices; leave it out, or give prices")
        chosen = None if predictor is None else parse_predictor(predictor)
        cutting = {"stride": stride, "start": start, "end": end, "max_gap": max_gap}

        self.market: BatchMarket
        if prices is not None or (isinstance(market, str) and market.startswith("ecb:")):
            series = ecb_rates(market[4:]) if prices is None else read_prices(prices, column, **reading)
            needs_history = chosen is None or (isinstance(chosen, Predictor) and chosen.needs_history)
            self.market = PriceHistory(
                series, window=window, bounds=bounds, split=split, needs_history=needs_history, **cutting
            )
        else:
            for name, value in {**cutting, "bounds='hindsight'": self.hindsight or None}.items():
                if value is not None:
                    raise InputError(f"{name} applies to real prices only; leave it out, or give prices")
            self.market = _simulated(market, bounds, window)

        if chosen is None and self.market.default_predictor is not None:
            chosen = parse_predictor(self.market.default_predictor)
        self.predictor = self._column(prices, column, chosen, reading) if isinstance(chosen, str) else chosen
        if crash_probability is None:
            crash_probability = self.market.default_crash_probability
        self.crash_probability = check_number("crash_probability", crash_probability, 0, 1)

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The band, if every episode has the same."""
        return getattr(self.market, "bounds", None)

    @property
    def oracle(self) -> bool:
        """Whether the predictions look at the episode's true maximum."""
        return self.error_level < 1 or (self.predictor is not None and self.predictor.oracle)

    def stream(self, rng: np.random.Generator) -> "Stream":
        return Stream(self, int(rng.integers(2**63)))

    def episodes(self, count: int | None, seed: int) -> Iterator[Instances]:
        """Episodes to evaluate on, in blocks of bounded size.

        Simulated ones are those that `reset(seed=seed)` begins. Real windows come in time order and never
        twice: all of them, or `count` evenly spread.
        """
        stream = self.stream(np.random.default_rng(check_count("seed", seed, 0)))
        if isinstance(self.market, PriceHistory):
            total = len(self.market)
            count = total if count is None else min(check_count("episodes", count), total)
            chosen = np.linspace(0, total - 1, count).round().astype(np.int64)
            for first in range(0, count, stream.largest):
                yield stream.finish(self.market.select(chosen[first : first + stream.largest]))
            return
        left = check_count("episodes", count)
        while left:
            blocks, drawn, held = [], 0, 0
            while drawn < min(left, LARGEST_BLOCK // 2) and held < PRICES_IN_A_BLOCK:
                blocks.append(stream.next_block())
                drawn, held = drawn + len(blocks[-1]), held + blocks[-1].buffer.size
            yield Instances.join(blocks).take(slice(left))
            left -= min(left, drawn)

    def exactly(self, options: dict[str, Any], rng: np.random.Generator) -> Instances:
        """The instance that `reset(options=…)` asks for."""
        if "prices" not in options or not options.keys() <= {"prices", "prediction", "bounds"}:
            raise InputError(f"options has {sorted(options)}; give prices, and optionally prediction and bounds")
        instance = Instance(**{"bounds": self.bounds, **options})
        if instance.bounds is None:
            raise InputError("options has no bounds and the market fixes none; add 'bounds': (L, U)")
        batch = replace(Instances.from_list([instance]), origin=np.zeros(1, np.int64))
        if instance.prediction is not None:
            return batch
        if self.predictor is None or self.predictor.needs_market:
            raise InputError("options has no prediction and this predictor cannot make one; add 'prediction'")
        return scale_error(self.predictor(batch, self.market, rng), self.error_level)

    def _column(self, prices: Any, column: Any, name: str, reading: dict[str, Any]) -> Column:
        if (
            prices is None
            or not isinstance(self.market, PriceHistory)
            or not isinstance(prices, str | PathLike | pd.DataFrame)
        ):
            raise InputError(f"unknown predictor {name!r}; choose one of {NAMES}")
        try:
            forecasts = read_beside(prices, column, name, **reading)
        except InputError as error:
            raise InputError(f"predictor {name!r} is none of {NAMES}, and as a column: {error}") from None
        missing = forecasts.iloc[self.market.played].isna()
        if missing.any():
            raise InputError(f"column {name!r} is NaN at {missing.idxmax()}; fill it, or start later")
        return Column(forecasts)


class Stream:
    """An endless sequence of instances, fixed by a seed and the split.

    Prices, crashes and predictions have a generator each, so that changing one leaves the others as they were.
    """

    def __init__(self, scenario: Scenario, entropy: int) -> None:
        self._scenario = scenario
        seeds = np.random.SeedSequence([entropy, list(SPLITS).index(scenario.split)]).spawn(3)
        self._prices, self._crashes, self._predictions = (np.random.Generator(np.random.SFC64(s)) for s in seeds)
        self.largest = max(1, min(LARGEST_BLOCK, PRICES_IN_A_BLOCK // scenario.market.longest))
        self._size = FIRST_BLOCK

    def next_block(self) -> Instances:
        count = min(self._size, self.largest)
        if isinstance(self._scenario.market, UserMarket):
            count = 1  # users' code runs only for the episode that is about to be played
        elif not isinstance(self._scenario.predictor, UserFunction):  # too slow to run far ahead
            self._size = min(4 * self._size, LARGEST_BLOCK)
        return self.finish(self._scenario.market.draw(self._prices, count))

    def finish(self, instances: Instances) -> Instances:
        scenario = self._scenario
        crashed = self._crashes.random(len(instances)) < scenario.crash_probability
        instances = replace(instances, last=np.where(crashed, instances.low, instances.last))
        if scenario.predictor is not None:
            instances = scenario.predictor(instances, scenario.market, self._predictions)
        elif np.isnan(instances.prediction).any():
            raise InputError("the market gave no prediction; set one on the Instance or pass predictor=")
        return scale_error(instances, scenario.error_level)


def _simulated(market: Any, bounds: Any, window: Any) -> BatchMarket:
    if market is None or isinstance(market, str):
        market = SYNTHETIC[
            check_choice("market", "default" if market is None else market, [*SYNTHETIC, "ecb:<currency>"])
        ]()
    if isinstance(market, SyntheticMarket) and type(market).sample is BatchMarket.sample:
        if window is not None:
            length = check_count("window", int(window) if str(window).isdigit() else window, 2)
            market = replace(market, horizon=(length, length))
        return market if bounds is None else replace(market, bounds=bounds)
    if isinstance(market, type):
        raise InputError(f"market is the class {market.__name__}; give an instance: {market.__name__}()")
    if not isinstance(market, Market):
        raise InputError(f"market is a {type(market).__name__}; give a name, or an object with sample(rng)")
    if window is not None:
        raise InputError("window does not apply to your own market; leave it out")
    return UserMarket(market, None if bounds is None else check_bounds(bounds))
