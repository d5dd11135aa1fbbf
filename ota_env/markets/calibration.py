"""Bands that held a given share of the windows before them. All of it is in logarithms of prices."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.indexers import BaseIndexer

from ota_env.basics.arrays import Floats, Ints

DEFAULT_COVERAGE = 0.95
HISTORY = 30  # windows before the first band
VOLATILITY_WINDOWS = 4
RANGE_WINDOWS = 20
SCORED_WINDOWS = 200
# A band's reach on each side of its centre.
NARROWEST_BAND = 0.005
WIDEST_BAND = 6.0


def calibrated_bands(prices: Floats, axis: Ints, width: int, stretches: Ints, coverage: float) -> Floats:
    """L and U, in two rows, for a window that opens at each price. Each depends on no later price.

    There are two candidates, each a centre and a scale: the opening price and the recent volatility, and the middle
    and half the width of the recent range. A window's score is its largest distance from the centre, over the scale.
    The band reaches the `coverage` quantile of earlier scores, and the candidate that has been narrower is taken.
    """
    logs = np.log(prices)
    place = np.arange(prices.size)

    def back(windows: int, origin: Ints = place) -> Ints:
        return np.searchsorted(axis, axis[origin] - windows * width)

    end = np.searchsorted(axis, axis + width)
    window = _over(logs, place, end)
    recent = _over(logs, back(RANGE_WINDOWS), place + 1)
    highest, lowest, top, bottom = (
        part.to_numpy() for part in (window.max(), window.min(), recent.max(), recent.min())
    )
    squares = np.append(0.0, np.cumsum(np.diff(logs) ** 2))
    since = back(VOLATILITY_WINDOWS)
    # The scale needs no √N: a factor that all windows share cancels.
    volatility = np.sqrt((squares - squares[since]) / np.maximum(place - since, 1))

    stretch = np.searchsorted(stretches, place, "right")
    scored = (axis - axis[0] >= VOLATILITY_WINDOWS * width) & (stretch == stretch[end - 1])
    ended = np.searchsorted(axis, axis - width, "right")  # how many windows are over when each opens
    past = back(SCORED_WINDOWS, np.maximum(ended - 1, 0)), ended
    bands = []
    widths = []
    for centre, scale in ((logs, volatility), ((top + bottom) / 2, (top - bottom) / 2)):
        scale = np.maximum(scale, 1e-6)
        scores = np.where(scored, np.maximum(highest - centre, centre - lowest) / scale, np.nan)
        # With no score at all, as after a long gap, nothing is known: the band is the widest.
        quantile = _over(scores, *past).quantile(coverage, interpolation="higher").fillna(np.inf).to_numpy()
        reach = np.clip(quantile * scale, NARROWEST_BAND, WIDEST_BAND)
        bands.append(np.array([np.minimum(centre - reach, logs), np.maximum(centre + reach, logs)]))
        widths.append(_over(np.where(np.isfinite(quantile), np.ptp(bands[-1], axis=0), np.nan), *past).mean())
    low, high = np.exp(np.where(widths[0] <= widths[1], *bands))
    return np.array([np.minimum(low, prices), np.maximum(high, prices)])  # exp(ln p) may miss p by a rounding


class _Spans(BaseIndexer):
    spans: tuple[Ints, Ints]

    def get_window_bounds(
        self, num_values: int = 0, min_periods: Any = None, center: Any = None, closed: Any = None, step: Any = None
    ) -> tuple[Ints, Ints]:
        return self.spans


def _over(values: Floats, first: Ints, stop: Ints) -> Any:
    """For a statistic of each `values[first:stop]`. Both ends only move forward, so the time is linear."""
    return pd.Series(values).rolling(_Spans(spans=(first, stop)), min_periods=1)
