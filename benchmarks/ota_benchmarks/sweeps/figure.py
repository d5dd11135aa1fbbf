"""What each agent pays on average for its robustness."""

from itertools import cycle
from typing import Any

import pandas as pd

from ota_agents.reports.figures import literal, new_figure
from ota_agents.reports.tables import market_notes


def trade_off_figure(table: pd.DataFrame) -> Any:
    """Mean ratio against γ where λ varies, and against the slack where that does. None if neither does."""
    groups = [
        (draw, f"{market}, {problem}{market_notes(rows.iloc[0])}", rows.dropna(subset=axis))
        for (market, problem), rows in table.groupby(["market", "problem"], sort=False)
        for axis, draw in (("lam", _by_robustness), ("slack", _by_slack))
        if rows[axis].nunique() > 1
    ]
    if not groups:
        return None
    figure, axes = new_figure(len(groups), size=(7.5, 5.2 * len(groups)), squeeze=False)
    for panel, (draw, title, rows) in zip(axes[:, 0], groups, strict=True):
        draw(panel, rows)
        panel.set(title=literal(title), ylabel="mean ratio")
        columns = 2 if max(map(len, panel.get_legend_handles_labels()[1]), default=0) <= 30 else 1
        panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=columns, frameon=False)
    return figure


def _by_robustness(panel: Any, rows: pd.DataFrame) -> None:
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
                linestyle="-" if promised and len(points) > 2 else "none",
                label=literal(str(kind)) + ("" if promised else " (audited γ, no guarantee)"),
            )
    panel.set_xlabel("guaranteed robustness γ")


def _by_slack(panel: Any, rows: pd.DataFrame) -> None:
    """Each line ends at the same agent without a shield, if the sweep has it."""
    slacks, kinds = sorted(rows["slack"].unique()), dict(list(rows.groupby("kind", sort=False)))
    for (kind, points), marker in zip(kinds.items(), cycle("os^Dv")):
        if points["robustness"].isna().any():
            continue
        points = points.sort_values("slack")
        places = [slacks.index(slack) for slack in points["slack"]]
        free = kinds.get(str(kind).split("@")[0].replace(", shielded", ", unshielded"))
        if free is not None and free["robustness"].isna().all():
            points, places = pd.concat([points, free[:1]]), [*places, len(slacks)]
        panel.errorbar(
            places, points["mean_ratio"], points["margin"], marker=marker, fillstyle="none", label=literal(str(kind))
        )
    panel.set_xticks(range(len(slacks) + 1), [*(f"{slack:g}" for slack in slacks), "no shield"])
    panel.set_xlabel("slack s: the worst-case excess may be 1 + s times the least possible")
