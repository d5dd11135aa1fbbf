"""An endless sequence of instances, fixed by a seed and the split."""

from dataclasses import replace

import numpy as np

from ota_env.basics.errors import InputError
from ota_env.episodes.forecasts import Forecaster
from ota_env.episodes.predictors import Predictor, UserFunction, scale_error
from ota_env.markets.base import BatchMarket, UserMarket
from ota_env.markets.windows import SPLITS
from ota_env.rules.instances import Instances
from ota_env.rules.observation import Terms

# Changing these changes which instances a seed gives.
FIRST_BLOCK = 16
LARGEST_BLOCK = 4096
PRICES_IN_A_BLOCK = 2**22


class Stream:
    """Prices, crashes and predictions have a generator each, so that changing one leaves the others as they were."""

    def __init__(
        self,
        terms: Terms,
        market: BatchMarket,
        forecaster: Forecaster | None,
        predictor: Predictor | None,
        crash_probability: float,
        error_level: float,
        split: str,
        entropy: int,
    ) -> None:
        self._terms, self._market, self._forecaster, self._predictor = terms, market, forecaster, predictor
        self._crash_probability, self._error_level = crash_probability, error_level
        seeds = np.random.SeedSequence([entropy, list(SPLITS).index(split)]).spawn(3)
        self._prices, self._crashes, self._predictions = (np.random.Generator(np.random.SFC64(s)) for s in seeds)
        self.largest = max(1, min(LARGEST_BLOCK, PRICES_IN_A_BLOCK // market.longest))
        self._size = FIRST_BLOCK

    def next_block(self) -> Instances:
        count = min(self._size, self.largest)
        if isinstance(self._market, UserMarket):
            count = 1  # users' code runs only for the episode that is about to be played
        elif not isinstance(self._predictor, UserFunction):  # too slow to run far ahead
            self._size = min(4 * self._size, LARGEST_BLOCK)
        return self.finish(self._market.draw(self._prices, count))

    def finish(self, instances: Instances) -> Instances:
        """The instances with their forecasts, crashes and predictions."""
        instances = instances.posed(self._terms)
        if self._forecaster is not None:
            instances = self._forecaster(instances)
        crashed = self._crashes.random(len(instances)) < self._crash_probability
        instances = replace(instances, last=np.where(crashed, instances.worst, instances.last))
        if self._predictor is not None:
            instances = self._predictor(instances, self._market, self._predictions)
        elif np.isnan(instances.prediction).any():
            raise InputError("the market gave no prediction; set one on the Instance or pass predictor=")
        return scale_error(instances, self._error_level)
