"""From episodes to a row for each agent."""

from typing import Any

import numpy as np
import pandas as pd

from ota_agents.evaluation.intervals import margin_of_mean, window_labels
from ota_env.basics.arrays import Ints


def summarise(episodes: pd.DataFrame) -> pd.DataFrame:
    """A row for each market and agent of `evaluate`'s table.

    Ratios cover every episode. `broken` and `max_ratio_in_bounds` leave out those that left the band;
    `broken_outside` checks them against their weaker promise. Where θ differs by episode, so do the promises:
    the table gives their range. `minus_best` is the difference from the comparable agent with the lowest mean,
    episode by episode, and `coverage` the share of the episodes that stayed in the band.

    Args:
        episodes: What `evaluate` returned, or rows of that.

    Returns:
        The mean ratio with its 95 % interval, the quantiles, the promises and how many were broken.

    Raises:
        KeyError: If one of `evaluate`'s columns is missing.
    """
    summary = []
    for market, played in episodes.groupby("market", sort=False):
        agents = {name: _in_time_order(rows) for name, rows in played.groupby("agent", sort=False)}
        best = min(agents.values(), key=lambda rows: (not _independent(rows), rows["ratio"].mean()))
        for name, rows in agents.items():
            summary.append({"market": market, "agent": name, **_row(rows), **_minus(rows, best)})
            summary[-1]["plays_baseline"] = "plays_baseline" in rows and bool(rows["plays_baseline"].any())
    return pd.DataFrame(summary)


def _in_time_order(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("origin", kind="stable") if "origin" in rows else rows


def _independent(rows: pd.DataFrame) -> bool:
    return "independent" not in rows or bool(rows["independent"].all())


def _minus(rows: pd.DataFrame, best: pd.DataFrame) -> dict[str, float]:
    paired = np.array_equal(rows.get("episode", len(rows)), best.get("episode", len(best)))  # a user may have cut rows
    differences = rows["ratio"].to_numpy() - best["ratio"].to_numpy() if paired else np.full(len(rows), np.nan)
    return {"minus_best": differences.mean(), "minus_best_margin": margin_of_mean(differences, labels_of(rows))}


def told_apart(summary: pd.DataFrame) -> pd.Series:
    """Whether each agent is worse than the best beyond the interval, and by more than rounding."""
    return summary["minus_best"] > np.maximum(summary["minus_best_margin"], 1e-6)


def _row(rows: pd.DataFrame) -> dict[str, Any]:
    ratio = rows["ratio"]
    theta = rows["high"] / rows["low"]
    margin = margin_of_mean(ratio.to_numpy(), labels_of(rows))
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
        "broken_outside": int(rows["broken_outside"].sum()) if "broken_outside" in rows else 0,  # older tables lack it
        **{flag: bool(rows[flag].any()) for flag in ("clock", "oracle", "hindsight")},
        "coverage": 1 - rows["out_of_bounds"].mean(),
        "stale": rows["stale"].max() if "stale" in rows else 0.0,
        **{flag: flag in rows and bool(rows[flag].any()) for flag in ("sampled", "stochastic")},
        "independent": _independent(rows),
        **({"forecast_error": rows["forecast_error"].max()} if "forecast_error" in rows else {}),
    }


def labels_of(rows: pd.DataFrame) -> Ints | None:
    """What `margin_of_mean` needs to know of these episodes."""
    if "origin" not in rows or rows["origin"].isna().any():
        return None
    return window_labels(rows["origin"].to_numpy(np.int64), rows["length"].to_numpy())
