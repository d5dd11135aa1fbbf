"""Predictions of an episode's best price: the highest for a seller, the lowest for a buyer."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.basics.errors import InputError, check_number
from ota_env.episodes.guarded_prices import WRITES_TO_HISTORY, GuardedPrices
from ota_env.markets.base import BatchMarket
from ota_env.rules.forecast_table import NO_FORECASTS
from ota_env.rules.instances import Instances, span_positions

NAMES = "previous-max, previous-min, perfect, noisy, noisy:<σ>, revised, forecast, column:<name>, or a callable"


class Predictor:
    oracle = False
    """Whether it looks at the episode's true best price."""
    needs_market = False
    """Whether it cannot work on prices that come from no market."""

    @property
    def needs_history(self) -> bool:
        return self.needs_market

    def __call__(self, instances: Instances, market: BatchMarket, rng: np.random.Generator) -> Instances:
        raise NotImplementedError


class PreviousBest(Predictor):
    needs_market = True

    def __call__(self, instances: Instances, market: BatchMarket, rng: np.random.Generator) -> Instances:
        return instances.predicted(market.previous_best(instances, rng))


@dataclass
class Noisy(Predictor):
    """V·exp(σε). With σ = 0 it is perfect."""

    deviation: float
    oracle = True

    def __call__(self, instances: Instances, market: BatchMarket, rng: np.random.Generator) -> Instances:
        return instances.predicted(instances.best * np.exp(self.deviation * rng.standard_normal(len(instances))))


class Revised(PreviousBest):
    """The previous best price times √(price / opening price), and never worse than the best so far."""

    def __call__(self, instances: Instances, market: BatchMarket, rng: np.random.Generator) -> Instances:
        previous = market.previous_best(instances, rng)
        instances = instances.compact()
        paths = np.split(instances.buffer, instances.start[1:])
        better = np.maximum if instances.sign > 0 else np.minimum
        revisions = [
            better(better.accumulate(path), opening * np.sqrt(path / path[0]))
            for path, opening in zip(paths, previous, strict=True)
        ]
        return instances.revised(np.concatenate(revisions))


@dataclass
class BestForecast(Predictor):
    """The best of the prices that are forecast at the opening."""

    leads: tuple[int, ...]

    def __call__(self, instances: Instances, market: BatchMarket, rng: np.random.Generator) -> Instances:
        if instances.forecast_table is NO_FORECASTS:
            return instances.predicted(instances.buffer[instances.start])
        ahead, best = instances.opening_forecasts(self.leads), np.empty(len(instances))
        _best_in_each_row(ahead, instances.sign, best)
        return instances.predicted(best)


@compiled
def _best_in_each_row(rows: Floats, sign: float, best: Floats) -> None:
    """Several times quicker than NumPy's on rows this short."""
    for row in range(best.size):
        found = -math.inf
        for value in rows[row]:
            found = max(found, sign * value)
        best[row] = sign * found


@dataclass
class ColumnPredictor(Predictor):
    """Forecasts beside the prices of a series."""

    forecasts: Floats
    needs_market = True

    def __call__(self, instances: Instances, market: BatchMarket, rng: np.random.Generator) -> Instances:
        return instances.compact().revised(self.forecasts[span_positions(instances.origin, instances.length)])


class UserFunction(Predictor):
    """Calls `function(prices)` with the episode's prices up to each step, and `history=` if it takes that."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        try:
            self._takes_history = "history" in inspect.signature(function).parameters
        except (TypeError, ValueError):  # some built-ins, such as max, have no signature
            self._takes_history = False

    @property
    def needs_history(self) -> bool:
        return self._takes_history

    def __call__(self, instances: Instances, market: BatchMarket, rng: np.random.Generator) -> Instances:
        instances = instances.compact()
        revisions = []
        for path, origin in zip(np.split(instances.buffer, instances.start[1:]), instances.origin, strict=True):
            earlier = market.history(origin) if self._takes_history else np.empty(0)
            guarded = GuardedPrices(earlier)
            for step in range(path.size):
                extra = {"history": guarded.first(earlier.size)} if self._takes_history else {}
                revisions.append(self._ask(path[: step + 1].copy(), extra))
            if not guarded.were_always_true():
                raise InputError(f"the predictor {WRITES_TO_HISTORY}")
        return instances.revised(np.array(revisions))

    def _ask(self, prices: Floats, extra: dict[str, Floats]) -> float:
        answer = self._function(prices, **extra)
        try:
            prediction = float(answer)
        except (TypeError, ValueError):
            raise InputError(f"the predictor returned {answer!r}; it must return one number") from None
        if math.isnan(prediction):
            raise InputError(f"the predictor returned NaN after {prices.size} prices; it must return a number")
        return prediction


def parse_predictor(spec: Any) -> Predictor | str:
    """The predictor, or the name of the column that holds the predictions."""
    if callable(spec):
        return UserFunction(spec)
    if not isinstance(spec, str):
        raise InputError(f"unknown predictor {spec!r}; choose one of {NAMES}")
    name, _, argument = spec.partition(":")
    if name == "noisy":
        return Noisy(check_number("the noise of the predictor", argument or 0.1, 0, 100))
    fixed = {
        "previous-max": PreviousBest(),
        "previous-min": PreviousBest(),
        "perfect": Noisy(0.0),
        "revised": Revised(),
    }
    return fixed.get(spec, spec.removeprefix("column:"))


def scale_error(instances: Instances, level: float) -> Instances:
    """The paper's error level: P = V + level·(P₀ − V)."""
    if level == 1.0:
        return instances
    best = instances.best
    if instances.revisions is None:
        return instances.predicted(best + level * (instances.prediction - best))
    best = np.repeat(best, instances.length)
    return instances.revised(best + level * (instances.revisions - best))
