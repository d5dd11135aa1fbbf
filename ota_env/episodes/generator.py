"""An endless sequence of instances, fixed by a seed and the split."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ota_env.basics.errors import InputError
from ota_env.episodes.predictors import Predictor, UserFunction, scale_error
from ota_env.markets.base import SPLITS, UserMarket
from ota_env.rules.instances import Instances
from ota_env.rules.variant import Variant

if TYPE_CHECKING:  # only a series needs pandas, which loads slowly
    from ota_env.episodes.forecasts import Forecaster

# Changing these changes which instances a seed gives.
FIRST_BLOCK = 16
LARGEST_BLOCK = 4096
PRICES_IN_A_BLOCK = 2**22


class EpisodeRecipe:
    """What episodes are made of. `Scenario` fills it in from a user's options."""

    variant: Variant
    split: str
    market: Any
    forecaster: "Forecaster | None" = None
    predictor: Predictor | None
    crash_probability: float
    stale_probability: float
    error_level: float
    forecast_error: float


class EpisodeGenerator:
    """Prices, crashes, predictions and staleness have a generator each, so changing one leaves the others alone."""

    def __init__(self, recipe: EpisodeRecipe, entropy: int) -> None:
        self._recipe = recipe
        seeds = np.random.SeedSequence([entropy, list(SPLITS).index(recipe.split)]).spawn(4)
        generators = [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]
        self._prices, self._crashes, self._predictions, self._staleness = generators
        self.largest = max(1, min(LARGEST_BLOCK, PRICES_IN_A_BLOCK // recipe.market.longest))
        self._size = FIRST_BLOCK

    def next_block(self) -> Instances:
        recipe = self._recipe
        count = min(self._size, self.largest)
        if isinstance(recipe.market, UserMarket):
            count = 1  # users' code runs only for the episode that is about to be played
        elif not isinstance(recipe.predictor, UserFunction):  # too slow to run far ahead
            self._size = min(4 * self._size, LARGEST_BLOCK)
        return self.draw(count)

    def draw(self, count: int) -> Instances:
        return self.finish(self._recipe.market.draw(self._prices, count))

    def finish(self, instances: Instances) -> Instances:
        """The instances with their forecasts, crashes and predictions."""
        recipe = self._recipe
        instances = instances.posed(recipe.variant)
        if recipe.forecaster is not None:
            instances = recipe.forecaster(instances, self._staleness.random(len(instances)) < recipe.stale_probability)
        crashed = self._crashes.random(len(instances)) < recipe.crash_probability
        last = np.where(crashed, instances.worst, instances.last)
        instances = replace(instances, last=last, forecast_error=recipe.forecast_error)
        if recipe.predictor is not None:
            instances = recipe.predictor(instances, recipe.market, self._predictions)
        elif np.isnan(instances.prediction).any():
            raise InputError("the market gave no prediction; set one on the Instance or pass predictor=")
        return scale_error(instances, recipe.error_level)
