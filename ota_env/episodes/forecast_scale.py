"""Noticing a forecast that is in other units than the prices, or in logarithms."""

import numpy as np

from ota_env.basics.arrays import Floats

_FARTHEST = 2.5  # a price is always more than e times its logarithm


def doubt_about_scale(name: str, forecasts: Floats, prices: Floats) -> str | None:
    """A warning, if these forecasts are usually far from prices of the same time. NaN is left out."""
    forecasts, prices = (values[np.isfinite(values)] for values in (forecasts, prices))
    if not (forecasts.size and prices.size):
        return None
    forecast = np.median(forecasts)
    price = np.median(prices)
    low, high = np.quantile(prices, [0.1, 0.9])
    if price <= 0 or low <= forecast <= high or price / _FARTHEST <= forecast <= price * _FARTHEST:
        return None
    return (
        f"{name} is usually about {forecast:.4g}, and the prices about {price:.4g}, so it may be in other units or in "
        "logarithms; give it in the prices' own units"
    )
