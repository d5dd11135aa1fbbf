"""What each agent pays on average for its robustness."""

from itertools import cycle
from typing import Any

import pandas as pd

from ota_agents.comparing.figures import literal, new_figure


def trade_off_figure(table: pd.DataFrame) -> Any:
    """Mean ratio against γ, a line for each kind of agent over λ. None if the sweep has only one λ."""
    groups = [
        (key, rows) for key, rows in table.groupby(["market", "problem"], sort=False) if rows["lam"].nunique() > 1
    ]
    if not groups:
        return None
    figure, axes = new_figure(len(groups), size=(7.5, 4.6 * len(groups)), squeeze=False)
    for panel, ((market, problem), rows) in zip(axes[:, 0], groups, strict=True):
        markers = cycle("os^Dv")
        for kind, points in rows.groupby("kind", sort=False):
            promised = points["robustness"].notna().all()
            points = points.assign(gamma=points["robustness" if promised else "audit_robustness"]).sort_values("gamma")
            if points["gamma"].notna().all() and (len(points) > 1 or (points["seeds"].any() and not promised)):
                panel.errorbar(
                    points["gamma"],
                    points["mean_ratio"],
                    points["margin"],
                    marker=next(markers) if promised else "x",
                    markersize=7,
                    fillstyle="none",
                    linestyle="-" if promised else "none",
                    label=literal(str(kind)) + ("" if promised else " (audited γ, no guarantee)"),
                )
        oracle = ", oracle predictions" * bool(rows["oracle"].any())
        panel.set(title=literal(f"{market}, {problem}{oracle}"), xlabel="guaranteed robustness γ", ylabel="mean ratio")
        panel.legend()
    return figure
