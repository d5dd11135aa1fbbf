"""Audits as pictures."""

import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.reports.figures import literal, new_figure
from ota_agents.reports.frontiers import draw_frontier
from ota_benchmarks.auditing.result import Audit

# In characters. Text is wrapped, since Matplotlib cuts off a title that is too wide.
TITLE_WIDTH = 44
NAME_WIDTH = 36
# In inches.
WIDTH = 7.0
HEIGHT = 4.4
PANEL_WIDTH = 5.0
MARGIN = 0.3
COVERING = 0.03  # of θ − 1: markers that are closer cover each other


def frontier_figure(audits: Sequence[Audit]) -> Any:
    """Markers are hollow, and each is larger than any that it would cover."""
    labels = [_wrapped(found.agent + _advantage(found), NAME_WIDTH) for found in audits]
    figure, panel = new_figure(size=(WIDTH, HEIGHT))
    theta = audits[0].theta
    if any(found.frontier_applies for found in audits):
        draw_frontier(panel, theta, audits[0].problem, color="black", label="Pareto frontier")
    else:  # without a curve to set the scale, the axes would magnify rounding errors
        panel.update_datalim([(1, 1), (theta, theta)])
        panel.set(xlabel="robustness γ", ylabel="consistency η")
    points = np.array([(found.robustness, found.consistency) for found in audits])
    for place, (label, marker) in enumerate(zip(labels, cycle("osD^v"))):
        covered = (np.abs(points[:place] - points[place]).max(axis=1) < COVERING * (theta - 1)).sum()
        style = {"markersize": 7 + 7 * covered, "fillstyle": "none", "markeredgewidth": 1.6}
        panel.plot(*points[place], marker, label=label, clip_on=False, **style)
    panel.set_title(_wrapped(f"Worst cases found, {_setting(audits)}", TITLE_WIDTH))
    _add_legend(figure)
    return figure


def _add_legend(figure: Any) -> None:
    """The figure grows with it, so that the panel stays as wide as its title."""
    legend = figure.legend(loc="outside right center", frameon=False)
    for handle in legend.legend_handles:
        handle.set_markersize(7)
    width, height = legend.get_window_extent().size / figure.dpi
    figure.set_size_inches(max(WIDTH, PANEL_WIDTH + width), max(HEIGHT, height + MARGIN))


def _setting(audits: Sequence[Audit]) -> str:
    first = audits[0]
    setting = f"{first.variant}, θ\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{first.theta:g}"
    if first.horizon and all(found.horizon == first.horizon for found in audits):
        return f"{setting}, on {first.horizon:,} prices"
    return setting


def _advantage(found: Audit) -> str:
    """Why this agent may lie beyond the frontier. Under a rate every agent has the clock."""
    if found.forecast_covers:
        return " (follows the forecast)"
    return " (has a clock)" if found.clock and not found.variant.limited else ""


def _wrapped(text: str, width: int) -> str:
    return "\n".join(literal(line) for line in textwrap.wrap(text, width, break_on_hyphens=False))


def ratio_figure(audits: Sequence[Audit]) -> Any:
    figure, axes = new_figure(len(audits), 2, size=(10, 3.4 * len(audits)), squeeze=False, sharey="row")
    for (by_best, by_error), found in zip(axes, audits, strict=True):
        outcomes = found.outcomes
        low, high = found.bounds
        errors = np.geomspace(1e-4, 1, 81) * (high - low)
        bins = np.floor((outcomes["optimal"] - low) / (high - low) * 100)
        worst = outcomes.loc[outcomes["ratio"].groupby(bins).idxmax()]
        by_best.plot(worst["optimal"], worst["ratio"], color="black", linewidth=2, label="any P")
        by_error.step(errors, _kappa(outcomes, errors), where="post", color="black", linewidth=2)
        counts = outcomes["prediction"].value_counts()
        tried = counts.index[counts >= counts.quantile(0.9) / 4].to_numpy()  # those that had a whole climb
        whole_climbs = found.rate == 1 and found.horizon is None  # otherwise few predictions have one, or none
        shares = (0.25, 0.5, 0.75) if whole_climbs else ()
        for share in shares:
            prediction = tried[np.abs(tried - low - share * (high - low)).argmin()]
            own = outcomes[outcomes["prediction"] == prediction]
            by_best.plot(own.groupby("optimal")["ratio"].max(), linewidth=1, label=f"P = {prediction:.3g}")
            by_error.step(errors, _kappa(own, errors), where="post", linewidth=1)
        by_best.set(xlabel=f"{found.problem.words.best} V", ylabel="worst ratio found")
        by_best.set_title(_wrapped(found.agent, NAME_WIDTH))
        by_best.legend(fontsize="small")
        right = "the whole forecast right" if found.forecast_covers else "no error, any P"
        by_error.axhline(found.consistency, color="black", linestyle=":", label=f"η: {right}")
        by_error.set(xscale="log", xlabel="ξ", title="κ(ξ): the worst ratio with |V − P| ≤ ξ")
        by_error.legend(fontsize="small")
    return figure


def _kappa(outcomes: pd.DataFrame, errors: np.ndarray) -> list[float]:
    error = (outcomes["optimal"] - outcomes["prediction"]).abs()
    return [outcomes["ratio"][error <= limit].max() for limit in errors]
