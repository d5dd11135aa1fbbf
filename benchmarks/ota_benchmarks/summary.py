"""From episodes to a row for each agent."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ota_env.arrays import Floats, Ints

WINDOWS_IN_A_BLOCK = 4
FEWEST_BLOCKS = 5


def summarise(episodes: pd.DataFrame) -> pd.DataFrame:
    """A row for each market and agent of `evaluate`'s table.

    Ratios cover every episode. `broken` and `max_ratio_in_bounds` leave out those that left the band, which no
    guarantee covers. Where θ differs by episode, so do the promises: the table gives their range.
    """
    groups = episodes.groupby(["market", "agent"], sort=False)
    return pd.DataFrame([{"market": market, "agent": agent, **_row(rows)} for (market, agent), rows in groups])


def _row(rows: pd.DataFrame) -> dict[str, Any]:
    ratio, theta = rows["ratio"], rows["high"] / rows["low"]
    margin = margin_of_mean(ratio.to_numpy(), blocks_of(rows))
    return {
        "episodes": len(rows),
        "mean_ratio": ratio.mean(),
        "ci_low": ratio.mean() - margin,
        "ci_high": ratio.mean() + margin,
        "median_ratio": ratio.median(),
        "p95_ratio": ratio.quantile(0.95),
        "max_ratio": ratio.max(),
        "max_ratio_in_bounds": ratio[~rows["out_of_bounds"]].max(),
        "consistency_min": rows["consistency"].min(),
        "consistency": rows["consistency"].max(),
        "robustness_min": rows["robustness"].min(),
        "robustness": rows["robustness"].max(),
        "theta_min": theta.min(),
        "theta": theta.max(),
        "broken": int(rows["broken"].sum()),
        "out_of_bounds": int(rows["out_of_bounds"].sum()),
        **{flag: bool(rows[flag].any()) for flag in ("clock", "oracle", "hindsight")},
    }


def blocks_of(rows: pd.DataFrame) -> Ints:
    """A label for each episode, such that episodes with different labels are nearly independent.

    Overlapping windows share prices, so they go into blocks of time four windows long, or as short as one
    window where the series would otherwise give fewer than five.
    """
    if "origin" not in rows or rows["origin"].isna().any():
        return np.arange(len(rows))
    origin, length = rows["origin"].to_numpy(np.int64), rows["length"].to_numpy()
    if (origin[1:] >= (origin + length)[:-1]).all():
        return np.arange(len(rows))
    span = int(np.ptp(origin)) + 1
    windows = span // int(length.max())
    return (origin - origin.min()) * max(windows // WINDOWS_IN_A_BLOCK, min(windows, FEWEST_BLOCKS), 1) // span


def margin_of_mean(values: Floats, blocks: Ints) -> float:
    """Half the width of a 95 % Student interval for the mean, clustered by block. NaN with a single block."""
    _, labels = np.unique(blocks, return_inverse=True)
    totals = np.bincount(labels, values - values.mean())
    count = totals.size
    if count < 2:
        return float("nan")
    return float(stdtrit(count - 1, 0.975) * np.sqrt(count / (count - 1) * (totals**2).sum()) / values.size)
