"""Where prices come from."""

from ota_env.markets.base import Market
from ota_env.markets.synthetic import IndependentPrices, MeanReverting, PInstances, RandomWalk

__all__ = ["IndependentPrices", "Market", "MeanReverting", "PInstances", "RandomWalk"]
