"""Whether following a forecast would have paid, on the prices before the start."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_env.basics.errors import InputError
from ota_env.markets.calibration import HISTORY
from ota_env.rules.variant import Variant

FEWEST_WINDOWS = 3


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


def backtest(
    history: pd.Series,
    published: pd.Series | None,
    window: int,
    variant: Variant,
    stride: int,
    shield: str,
    band: tuple[float, float],
) -> Backtest:
    """It raises an `InputError` that says why, if there can be none. `band` serves where the past gives none."""
    table = history.to_frame("close")
    if published is not None:
        table = table.assign(forecast=published.reindex(history.index).ffill()).dropna()
    if len(table) < FEWEST_WINDOWS * window:
        kind = "prices" if published is None else "prices with a forecast"
        raise InputError(f"there are too few earlier {kind}, {len(table):,} of {FEWEST_WINDOWS * window:,}")
    table, window = table.iloc[::stride].tz_convert("UTC"), max(math.ceil(window / stride), 2)
    if window < variant.best_count:
        raise InputError("the amount does not fit into the time")
    market: dict[str, Any] = {"prices": table["close"], "forecast": "linear"}
    if published is not None:
        market = {"prices": table, "column": "close", "forecast": "column:forecast"}
    market |= {"window": window, "rate": variant.rate, "predictor": "forecast", "reveal_horizon": True}
    own_bands = {"bounds": "calibrated"} if len(table) >= (HISTORY + 5) * window else {}
    try:
        return _played(variant, market | own_bands, shield)
    except InputError:
        return _played(variant, market | {"bounds": band}, shield)


def _played(variant: Variant, market: dict[str, Any], shield: str) -> Backtest:
    with warnings.catch_warnings(action="ignore"):  # of a loose band: with so little history there is no other
        past = EpisodeSet(variant.problem, market, "all", 2000)
    ratios = {spec: past.ratios(spec) for spec in (f"twap{shield}", f"plan{shield}", "first")}
    gains = ratios[f"twap{shield}"] - ratios[f"plan{shield}"]
    outside = np.concatenate([block.instances.out_of_bounds for block in past.blocks])
    means = {spec: float(values.mean()) for spec, values in ratios.items()}
    return Backtest(gains.size, means, float(gains.mean()), past.margin(gains), 1 - float(outside.mean()))
