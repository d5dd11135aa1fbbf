"""A market, a predictor and the paper's disturbances, put together: the source of every episode."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ota_env.basics.errors import InputError, check_choice, check_count, check_number
from ota_env.basics.keywords import named_keywords
from ota_env.basics.limits import check_size
from ota_env.episodes.forecasts import Forecaster, forecast_column
from ota_env.episodes.options import EpisodeOptions
from ota_env.episodes.predictors import BestForecast, Column, Predictor, parse_predictor, scale_error
from ota_env.episodes.sources import column_beside, make_market
from ota_env.episodes.stream import LARGEST_BLOCK, PRICES_IN_A_BLOCK, Stream
from ota_env.markets.history import PriceHistory
from ota_env.markets.named import with_defaults
from ota_env.markets.windows import SPLITS
from ota_env.rules.instances import Instance, Instances
from ota_env.rules.observation import Terms
from ota_env.rules.problem import Problem
from ota_env.rules.rate import check_finishes


class Scenario:
    """The episodes of one problem. `EpisodeOptions` documents the arguments."""

    @named_keywords
    def __init__(self, problem: str = Problem.ONE_WAY_TRADING, **options: Unpack[EpisodeOptions]) -> None:
        given = with_defaults(dict(options))
        self.terms = Terms(Problem.of(problem), bool(given.get("reveal_horizon")), given.get("rate", 1.0))
        self.split = check_choice("split", given.get("split", "all"), SPLITS)
        self.error_level = check_number("error_level", given.get("error_level", 1.0), 0, 1)
        self.hindsight = isinstance(given.get("bounds"), str) and given["bounds"] == "hindsight"
        chosen = parse_predictor(given["predictor"]) if "predictor" in given else None
        needs_history = chosen is None or (isinstance(chosen, Predictor) and chosen.needs_history)
        self.market = make_market(given, self.split, needs_history)
        if self.terms.problem.sign < 0:
            self.market = self.market.for_a_buyer()
        elif given.get("predictor") == "previous-min":
            raise InputError("previous-min predicts a buyer's best price; a seller's is previous-max")
        if self.market.shortest is not None:
            check_finishes(self.terms.rate, self.market.shortest)

        self._forecaster = None
        if "forecast" in given:
            assert isinstance(self.market, PriceHistory)
            name = forecast_column(given["forecast"])
            source = given["forecast"] if name is None else column_beside(given, self.market, name, "forecast")
            self._forecaster = Forecaster(self.market, source)
            self.terms = replace(self.terms, leads=self._forecaster.leads, timed=self._forecaster.timed)
            if given.get("predictor") == "forecast":  # without a forecast, it is the name of a column
                chosen = BestForecast(self.terms.leads)
        if chosen is None and self.market.default_predictor is not None:
            chosen = parse_predictor(self.market.default_predictor)
        if isinstance(chosen, str):
            chosen = Column(column_beside(given, self.market, chosen, "predictor"))
        self.predictor: Predictor | None = chosen
        crash_probability = given.get("crash_probability", self.market.default_crash_probability)
        self.crash_probability = check_number("crash_probability", crash_probability, 0, 1)

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The band, if every episode has the same."""
        return getattr(self.market, "bounds", None)

    @property
    def oracle(self) -> bool:
        """Whether the predictions look at the episode's true best price."""
        return self.error_level < 1 or (self.predictor is not None and self.predictor.oracle)

    def observation_space(self, reward: str | None = None) -> Any:
        space: Any = self.terms.observation_space()
        space.ota_reward = reward
        space.ota_series = self.market.description if isinstance(self.market, PriceHistory) else None
        return space

    def stream(self, rng: np.random.Generator) -> Stream:
        parts = (self.market, self._forecaster, self.predictor, self.crash_probability, self.error_level)
        return Stream(self.terms, *parts, self.split, int(rng.integers(2**63)))

    def count(self, episodes: int | None) -> int:
        """How many episodes are played when this many are asked for. None asks for every window of a series."""
        if isinstance(self.market, PriceHistory):
            episodes = (
                len(self.market) if episodes is None else min(check_count("episodes", episodes), len(self.market))
            )
        count = check_size("episodes", episodes)
        check_size("episodes × window", count * self.market.longest)
        return count

    def episodes(self, count: int | None, seed: int) -> Iterator[Instances]:
        """Episodes to evaluate on, in blocks of bounded size.

        Simulated ones are those that `reset(seed=seed)` begins. Real windows come in time order and never
        twice: all of them, or `count` evenly spread.
        """
        stream = self.stream(np.random.default_rng(check_count("seed", seed, 0)))
        count = left = self.count(count)
        if isinstance(self.market, PriceHistory):
            chosen = np.linspace(0, len(self.market) - 1, count).round().astype(np.int64)
            for first in range(0, count, stream.largest):
                yield stream.finish(self.market.select(chosen[first : first + stream.largest]))
            return
        while left:
            blocks, drawn, held = [], 0, 0
            while drawn < min(left, LARGEST_BLOCK // 2) and held < PRICES_IN_A_BLOCK:
                blocks.append(stream.next_block())
                drawn, held = drawn + len(blocks[-1]), held + blocks[-1].buffer.size
            yield Instances.join(blocks).take(slice(left))
            left -= min(left, drawn)

    def exactly(self, options: dict[str, Any], rng: np.random.Generator) -> Instances:
        """The instance that `reset(options=…)` asks for."""
        if "prices" not in options or not options.keys() <= {"prices", "prediction", "bounds", "forecast"}:
            raise InputError(
                f"options has {sorted(options)}; give prices, and optionally prediction, bounds and forecast"
            )
        if isinstance(options["prices"], Instances):  # how evaluation hands over an episode, with its outlook
            return options["prices"].posed(self.terms)
        instance = Instance(**{"bounds": self.bounds, **options})
        if instance.bounds is None:
            raise InputError("options has no bounds and the market fixes none; add 'bounds': (L, U)")
        batch = replace(Instances.from_list([instance]), origin=np.zeros(1, np.int64)).posed(self.terms)
        if instance.prediction is not None:
            return batch
        if self.predictor is None or self.predictor.needs_market:
            raise InputError("options has no prediction and this predictor cannot make one; add 'prediction'")
        return scale_error(self.predictor(batch, self.market, rng), self.error_level)
