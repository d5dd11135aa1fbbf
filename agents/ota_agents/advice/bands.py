"""The band that a sale assumes, from the prices before it."""

import numpy as np
import pandas as pd

from ota_agents.advice.timeline import FEWEST_PRICES
from ota_env.markets.calibration import DEFAULT_COVERAGE, HISTORY, NARROWEST_BAND, VOLATILITY_WINDOWS, calibrated_bands
from ota_env.markets.history import BAND_DEVIATIONS

Band = tuple[float, float]
FEWEST_WINDOWS = 10  # to calibrate on at all; below `HISTORY` the band holds every one of them
_NEAR_ZERO = 0.05  # of the usual price


def lowest_counted(history: pd.Series) -> float:
    """Bands and forecasts work on logarithms. So where prices reach 0, those at or near it are raised to this."""
    positive = history[history > 0]
    if len(positive) == len(history):
        return 0.0
    return float(max(positive.min(), _NEAR_ZERO * positive.median())) if len(positive) else 1.0


def band_after(history: pd.Series, window: int, coverage: float | None, repeats: bool) -> tuple[Band, str]:
    """The band for the next `window` prices, and how it was made."""
    prices, width = history.to_numpy(), window + 1  # the last price seen stands for the opening one
    if prices.size >= FEWEST_WINDOWS * width:
        coverage = (coverage or DEFAULT_COVERAGE) if prices.size >= HISTORY * width else 1.0
        low, high = calibrated_bands(prices, np.arange(prices.size), width, np.zeros(1, np.int64), coverage)[:, -1]
        how = f"wide enough for {coverage:.0%} of the earlier windows of {window:,} prices"
        return (float(f"{low:.13g}"), float(f"{high:.13g}")), how  # so that exp(ln 0.12) is 0.12
    if repeats:
        return (float(prices.min()), float(prices.max())), "the range of the earlier prices, which repeat"
    moves = np.diff(np.log(prices[-max(VOLATILITY_WINDOWS * width, FEWEST_PRICES) :]))
    reach = float(np.exp(np.clip(BAND_DEVIATIONS * np.sqrt(np.mean(moves**2) * window), NARROWEST_BAND, 6)))
    how = f"from recent volatility; calibrating it takes {FEWEST_WINDOWS * width:,} earlier prices, not {prices.size:,}"
    return (float(prices[-1]) / reach, float(prices[-1]) * reach), how


def band_of_known(prices: pd.Series) -> tuple[Band, str]:
    """Where every price is known, the band only gives the figures a scale."""
    counted = prices.clip(lower=lowest_counted(prices))
    low, high = float(counted.min()), float(counted.max())
    return (max(low, high * 1e-5), max(high, low * (1 + NARROWEST_BAND))), "the range of the known prices"
