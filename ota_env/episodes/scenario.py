"""A market, a predictor and the paper's disturbances, put together: the source of every episode."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ota_env.basics.errors import InputError, check_choice, check_count, check_number
from ota_env.basics.keywords import named_keywords
from ota_env.basics.limits import check_size
from ota_env.episodes.generator import LARGEST_BLOCK, PRICES_IN_A_BLOCK, EpisodeGenerator, EpisodeRecipe
from ota_env.episodes.options import SERIES_ONLY, EpisodeOptions, check_nothing_is_read
from ota_env.episodes.predictors import BestForecast, ColumnPredictor, Predictor, parse_predictor, scale_error
from ota_env.markets.base import SPLITS, BatchMarket
from ota_env.markets.catalogue import source_of, with_defaults
from ota_env.markets.synthetic import simulated
from ota_env.prices.options import NO_COLUMN
from ota_env.rules.instances import Instance, Instances
from ota_env.rules.problem import Problem
from ota_env.rules.rate import check_finishes
from ota_env.rules.variant import Variant

MOST_FORECAST_ERROR = 20  # times the error, which leaves little but the ends of the band


class Scenario(EpisodeRecipe):
    """The episodes of one problem. `EpisodeOptions` documents the arguments."""

    @named_keywords
    def __init__(self, problem: str = Problem.ONE_WAY_TRADING, **options: Unpack[EpisodeOptions]) -> None:
        given = with_defaults(dict(options))
        clock = bool(given.get("reveal_horizon"))
        rate = given.get("rate", 1.0)
        cost = given.get("switching_cost", 0.0)
        self.variant = Variant(Problem.of(problem), clock, rate, switching_cost=cost)
        self.split = check_choice("split", given.get("split", "all"), SPLITS)
        self.error_level = check_number("error_level", given.get("error_level", 1.0), 0, 1)
        self.hindsight = isinstance(given.get("bounds"), str) and given["bounds"] == "hindsight"
        chosen = parse_predictor(given["predictor"]) if "predictor" in given else None
        needs_history = chosen is None or (isinstance(chosen, Predictor) and chosen.needs_history)
        self.market = _market_of(given, self.split, needs_history)
        if self.variant.problem.sign < 0:
            self.market = self.market.for_a_buyer()
        elif given.get("predictor") == "previous-min":
            raise InputError("previous-min predicts a buyer's best price; a seller's is previous-max")
        if self.market.shortest is not None:
            check_finishes(self.variant.rate, self.market.shortest)

        self.stale_probability = check_number("stale_probability", given.get("stale_probability", 0.0), 0, 1)
        if self.stale_probability and "forecast" not in given:
            raise InputError("stale_probability needs a forecast; add --forecast linear, on real prices")
        self.forecast_error = check_number("forecast_error", given.get("forecast_error", 1.0), 0, MOST_FORECAST_ERROR)
        if self.forecast_error != 1 and "forecast" not in given:
            raise InputError("forecast_error needs a forecast; add --forecast linear, or use error_level")
        _check_times_of_issue(given, chosen)
        if "forecast" in given:
            from ota_env.episodes.forecasts import Forecaster

            self.forecaster = forecaster = Forecaster(self.market, given, self.stale_probability > 0)
            self.variant = replace(self.variant, leads=forecaster.leads, timed=forecaster.timed)
            if given.get("predictor") == "forecast":  # without a forecast, it is the name of a column
                chosen = BestForecast(self.variant.leads)
        if chosen is None and self.market.default_predictor is not None:
            chosen = parse_predictor(self.market.default_predictor)
        if isinstance(chosen, str):
            chosen = ColumnPredictor(self._predictions(given, chosen))
        self.predictor = chosen
        crash_probability = given.get("crash_probability", self.market.default_crash_probability)
        self.crash_probability = check_number("crash_probability", crash_probability, 0, 1)

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The band, if every episode has the same."""
        return getattr(self.market, "bounds", None)

    @property
    def oracle(self) -> bool:
        """Whether the predictions or the forecasts look at the episode's true prices."""
        is_scaled = self.error_level < 1 or self.forecast_error != 1
        return is_scaled or (self.predictor is not None and self.predictor.oracle)

    @property
    def series(self) -> dict[str, Any] | None:
        """Which real series is played, and the span of it."""
        return self.market.description if self.market.is_series else None

    @property
    def forecast(self) -> dict[str, Any] | None:
        """Which forecasts are shown: a `ForecastIdentity` in plain values."""
        return None if self.forecaster is None else self.forecaster.identity._asdict()

    def _predictions(self, given: dict[str, Any], column: str) -> Any:
        from ota_env.episodes.sources import SeriesSource

        return SeriesSource.of(given).predictions_beside(self.market, column).to_numpy()

    def observation_space(self, variant: Variant, reward: str) -> Any:
        space: Any = variant.observation_space()
        space.ota_series = self.series
        space.ota_split = self.split
        space.ota_forecast = self.forecast
        space.ota_reward = reward
        return space

    def generator(self, rng: np.random.Generator) -> EpisodeGenerator:
        return EpisodeGenerator(self, int(rng.integers(2**63)))

    def count(self, episodes: int | None) -> int:
        """How many episodes are played when this many are asked for. None asks for every window of a series."""
        if self.market.is_series:
            windows = len(self.market)
            episodes = windows if episodes is None else min(check_count("episodes", episodes), windows)
        count = check_size("episodes", episodes)
        check_size("episodes × window", count * self.market.longest)
        return count

    def episodes(self, count: int | None, seed: int) -> Iterator[Instances]:
        """Episodes to evaluate on, in blocks of bounded size.

        Simulated ones are those that `reset(seed=seed)` begins. Real windows come in time order and never
        twice: all of them, or `count` evenly spread.
        """
        generator = self.generator(np.random.default_rng(check_count("seed", seed, 0)))
        count = left = self.count(count)
        if self.market.is_series:
            chosen = np.linspace(0, len(self.market) - 1, count).round().astype(np.int64)
            for first in range(0, count, generator.largest):
                yield generator.finish(self.market.select(chosen[first : first + generator.largest]))
            return
        while left:
            blocks = []
            drawn = 0
            held = 0
            while drawn < min(left, LARGEST_BLOCK // 2) and held < PRICES_IN_A_BLOCK:
                blocks.append(generator.next_block())
                drawn += len(blocks[-1])
                held += blocks[-1].buffer.size
            yield Instances.join(blocks).take(slice(left))
            left -= min(left, drawn)

    def exactly(self, options: dict[str, Any], rng: np.random.Generator) -> Instances:
        """The instance that `reset(options=…)` asks for."""
        if "prices" not in options or not options.keys() <= {"prices", "prediction", "bounds", "forecast"}:
            raise InputError(
                f"options has {sorted(options)}; give prices, and optionally prediction, bounds and forecast"
            )
        if isinstance(options["prices"], Instances):  # how evaluation hands over an episode, with its forecasts
            return options["prices"].posed(self.variant)
        instance = Instance(**{"bounds": self.bounds, **options})
        if instance.bounds is None:
            raise InputError("options has no bounds and the market fixes none; add 'bounds': (L, U)")
        batch = Instances.from_list([instance]).posed(self.variant)
        batch = replace(batch, origin=np.zeros(1, np.int64), forecast_error=self.forecast_error)
        if instance.prediction is not None:
            return batch
        if self.predictor is None or self.predictor.needs_market:
            raise InputError("options has no prediction and this predictor cannot make one; add 'prediction'")
        return scale_error(self.predictor(batch, self.market, rng), self.error_level)


def _check_times_of_issue(options: dict[str, Any], predictor: Predictor | str | None) -> None:
    forecast_is_a_column = str(options.get("forecast")).startswith("column:")
    if "published" in options and not forecast_is_a_column:
        raise InputError("published says when a forecast column appears; add --forecast column:NAME, or leave it out")
    if options.get("issued", NO_COLUMN) == NO_COLUMN:
        return
    follows_the_forecast = options.get("predictor") == "forecast" and "forecast" in options
    predictor_is_a_column = isinstance(predictor, str) and not follows_the_forecast
    if not (forecast_is_a_column or predictor_is_a_column):
        raise InputError("issued says when a column's forecasts were made; add --forecast column:NAME, or leave it out")
    if "published" in options:
        raise InputError("both published and issued say when the forecasts appear; give one of them")


def _market_of(options: dict[str, Any], split: str, needs_history: bool) -> BatchMarket:
    rule = options["bounds"] if isinstance(options.get("bounds"), str) else None
    if rule not in (None, "hindsight", "calibrated"):
        raise InputError(f"unknown bounds rule {rule!r}; give (L, U), 'calibrated' or 'hindsight', or leave it out")
    if "coverage" in options and rule != "calibrated":
        raise InputError("coverage is that of a calibrated band; add --calibrated (bounds='calibrated' in Python)")
    if "prices" in options or source_of(options.get("market")) is not None:
        from ota_env.episodes.sources import windows_of_a_series  # only a series needs pandas, which loads slowly

        return windows_of_a_series(options, split, needs_history)
    check_nothing_is_read(options)
    misplaced = [name for name in SERIES_ONLY if name in options] + ([f"bounds={rule!r}"] if rule else [])
    if misplaced:
        raise InputError(
            f"{misplaced[0]} applies to real prices only; leave it out, or give prices or a market such as daily-cycle"
        )
    return simulated(options.get("market"), options.get("bounds"), options.get("window"))
