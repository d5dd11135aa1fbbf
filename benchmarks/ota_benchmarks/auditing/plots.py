"""Audits as pictures."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.reports.figures import literal, new_figure
from ota_agents.reports.frontiers import draw_frontier
from ota_benchmarks.auditing.result import Audit


def frontier_figure(audits: Sequence[Audit]) -> Any:
    """Markers are hollow, and each is larger than any that it would cover."""
    figure, panel = new_figure()
    theta = audits[0].theta
    draw_frontier(panel, theta, audits[0].problem, color="black", label="Pareto frontier")
    points = np.array([(found.robustness, found.consistency) for found in audits])
    for place, (found, marker) in enumerate(zip(audits, cycle("osD^v"))):
        covered = (np.abs(points[:place] - points[place]).max(axis=1) < 0.03 * (theta - 1)).sum()
        label = literal(found.agent) + (" (has a clock)" if found.clock else "")
        style = {"markersize": 7 + 7 * covered, "fillstyle": "none", "markeredgewidth": 1.6}
        panel.plot(*points[place], marker, label=label, clip_on=False, **style)
    panel.set_title(f"Worst cases found, {audits[0].variant}, θ = {theta:g}")
    for handle in figure.legend(loc="outside right center", frameon=False).legend_handles:
        handle.set_markersize(7)
    return figure


def ratio_figure(audits: Sequence[Audit]) -> Any:
    figure, axes = new_figure(len(audits), 2, size=(10, 3.4 * len(audits)), squeeze=False, sharey="row")
    for (by_best, by_error), found in zip(axes, audits, strict=True):
        outcomes, (low, high) = found.outcomes, found.bounds
        errors = np.geomspace(1e-4, 1, 81) * (high - low)
        bins = np.floor((outcomes["optimal"] - low) / (high - low) * 100)
        worst = outcomes.loc[outcomes["ratio"].groupby(bins).idxmax()]
        by_best.plot(worst["optimal"], worst["ratio"], color="black", linewidth=2, label="any P")
        by_error.step(errors, _kappa(outcomes, errors), where="post", color="black", linewidth=2)
        counts = outcomes["prediction"].value_counts()
        tried = counts.index[counts >= counts.quantile(0.9) / 4].to_numpy()  # those that had a whole climb
        shares = (0.25, 0.5, 0.75) if found.rate == 1 else ()  # under a rate no prediction is tried that often
        for share in shares:
            prediction = tried[np.abs(tried - low - share * (high - low)).argmin()]
            own = outcomes[outcomes["prediction"] == prediction]
            by_best.plot(own.groupby("optimal")["ratio"].max(), linewidth=1, label=f"P = {prediction:.3g}")
            by_error.step(errors, _kappa(own, errors), where="post", linewidth=1)
        by_best.set(title=literal(found.agent), xlabel=f"{found.problem.words.best} V", ylabel="worst ratio found")
        by_best.legend(fontsize="small")
        by_error.axhline(found.consistency, color="black", linestyle=":", label="η: no error, any P")
        by_error.set(xscale="log", xlabel="ξ", title="κ(ξ): the worst ratio with |V − P| ≤ ξ")
        by_error.legend(fontsize="small")
    return figure


def _kappa(outcomes: pd.DataFrame, errors: np.ndarray) -> list[float]:
    error = (outcomes["optimal"] - outcomes["prediction"]).abs()
    return [outcomes["ratio"][error <= limit].max() for limit in errors]
