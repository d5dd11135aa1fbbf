"""What a sale assumes and nobody can be asked for: the band, the prediction and the agent, from earlier prices."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.episodes.forecasts import leads_for
from ota_env.episodes.regression import linear_forecasts
from ota_env.markets.calibration import DEFAULT_COVERAGE, HISTORY, NARROWEST_BAND, VOLATILITY_WINDOWS, calibrated_bands
from ota_env.markets.history import BAND_DEVIATIONS
from ota_env.rules.instances import check_positive
from ota_env.rules.variant import Variant

FEWEST_PRICES = 10
FEWEST_WINDOWS = 10  # to calibrate on at all; below `HISTORY` the band holds every one of them


class Backtest(NamedTuple):
    """The shielded planner against shielded `twap`, on the windows of the history."""

    windows: int
    mean_ratios: dict[str, float]
    gain: float
    margin: float
    coverage: float

    @property
    def favours_the_planner(self) -> bool:
        return self.gain > max(self.margin, 1e-6) and not np.isnan(self.margin)


def recent(history: pd.Series, window: int) -> pd.Series:
    """As much of the history as is used."""
    used = history.iloc[-max(40 * window, min(260 * window, 40_000)) :]
    if len(used) < FEWEST_PRICES:
        raise InputError(
            f"there are {len(used)} prices before the start, too few to take a band and a prediction from; "
            "give a file that goes further back, a later --start, or --bounds and --prediction"
        )
    check_positive(used.to_numpy(), used.index)
    return used


def band_after(history: pd.Series, window: int, coverage: float | None) -> tuple[tuple[float, float], str]:
    """The band for the next `window` prices, and how it was made."""
    prices, width = history.to_numpy(), window + 1  # the last price seen stands for the opening one
    if prices.size >= FEWEST_WINDOWS * width:
        coverage = (coverage or DEFAULT_COVERAGE) if prices.size >= HISTORY * width else 1.0
        low, high = calibrated_bands(prices, np.arange(prices.size), width, np.zeros(1, np.int64), coverage)[:, -1]
        how = f"wide enough for {coverage:.0%} of the earlier windows of {window:,} prices"
        return (float(low), float(high)), how
    moves = np.diff(np.log(prices[-max(VOLATILITY_WINDOWS * width, FEWEST_PRICES) :]))
    reach = float(np.exp(np.clip(BAND_DEVIATIONS * np.sqrt(np.mean(moves**2) * window), NARROWEST_BAND, 6)))
    how = f"from recent volatility; calibrating it takes {FEWEST_WINDOWS * width:,} earlier prices, not {prices.size:,}"
    return (float(prices[-1]) / reach, float(prices[-1]) * reach), how


def forecasts(prices: pd.Series, leads: tuple[int, ...], first: int) -> Floats:
    """The linear forecast at each price from the position `first` on. None depends on a later price."""
    return linear_forecasts(prices.to_numpy(), prices.index.as_unit("ns").asi8, leads, first)


def prediction_after(history: pd.Series, window: int, sign: float) -> float:
    ahead = forecasts(history, leads_for(window + 1), len(history) - 1)[0]
    return float(ahead.max() if sign > 0 else ahead.min())


def backtest(history: pd.Series, window: int, variant: Variant, shield: str) -> Backtest | None:
    """None if the history holds too few windows."""
    if len(history) < 3 * window:
        return None
    market: dict[str, Any] = {"prices": history.tz_convert("UTC"), "window": max(window, 2), "rate": variant.rate}
    market |= {"forecast": "linear", "predictor": "forecast", "reveal_horizon": True}
    market |= {"bounds": "calibrated"} if len(history) >= (HISTORY + 5) * window else {}
    try:
        with warnings.catch_warnings(action="ignore"):  # of a loose band: with so little history there is no other
            past = EpisodeSet(variant.problem, market, "all", 2000)
        ratios = {spec: past.ratios(spec) for spec in (f"twap{shield}", f"plan{shield}", "first")}
    except InputError:
        return None
    gains = ratios[f"twap{shield}"] - ratios[f"plan{shield}"]
    outside = np.concatenate([block.instances.out_of_bounds for block in past.blocks])
    means = {spec: float(values.mean()) for spec, values in ratios.items()}
    return Backtest(gains.size, means, float(gains.mean()), past.margin(gains), 1 - float(outside.mean()))
