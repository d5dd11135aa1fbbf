"""What each agent pays on average for its robustness, and for the error of its forecasts."""

import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import pandas as pd

from ota_agents.reports.figures import literal, new_figure
from ota_agents.reports.tables import market_notes

_MARKERS = "os^Dv"
_TITLE_WIDTH = 75  # characters


class _Panel(NamedTuple):
    draw: Callable[[Any, pd.DataFrame], None]
    title: str
    rows: pd.DataFrame


def trade_off_figure(table: pd.DataFrame) -> Any:
    """Panels for whichever of λ, the slack and the forecast's error varies. None if none does."""
    table = table.assign(market=table["market"].where(table["split"] == "test", table["market"] + ", validation split"))
    panels = [*_promise_panels(table), *_error_panels(table)]
    if not panels:
        return None
    figure, axes = new_figure(len(panels), size=(7.5, 5.2 * len(panels)), squeeze=False)
    for axis, (draw, title, rows) in zip(axes[:, 0], panels, strict=True):
        axis.set(title=literal(textwrap.fill(title, _TITLE_WIDTH)), ylabel="mean ratio")
        draw(axis, rows)
        columns = 2 if max(map(len, axis.get_legend_handles_labels()[1]), default=0) <= 36 else 1
        axis.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=columns, frameon=False)
    return figure


def _promise_panels(table: pd.DataFrame) -> Iterator[_Panel]:
    for (market, problem, _), rows in table.groupby(["market", "problem", "forecast_error"], sort=False):
        title = f"{market}, {problem}{market_notes(rows.iloc[0])}"
        for promise, draw in (("lam", _by_lam), ("slack", _by_slack)):
            if rows[promise].nunique() > 1:
                yield _Panel(draw, title, rows.dropna(subset=promise))


def _error_panels(table: pd.DataFrame) -> Iterator[_Panel]:
    for (market, problem, lam, slack), rows in table.groupby(
        ["market", "problem", "lam", "slack"], sort=False, dropna=False
    ):
        if rows["forecast_error"].nunique() > 1:
            promise = f"λ = {lam:g}" if pd.isna(slack) else f"s = {slack:g}"
            notes = market_notes(rows.iloc[0].to_dict() | {"oracle": False, "forecast_error": 1})
            title = f"{market}, {problem}, {promise}{notes}"
            yield _Panel(partial(_by_error, column="mean_ratio", label="mean ratio"), title, rows)
            yield _Panel(partial(_by_error, column="max_ratio", label="worst ratio"), title, rows)


def _by_lam(axis: Any, rows: pd.DataFrame) -> None:
    markers = cycle(_MARKERS)
    for kind, points in rows.groupby("kind", sort=False):
        promised = points["robustness"].notna().all()
        points = points.assign(gamma=points["robustness" if promised else "audit_robustness"]).sort_values("gamma")
        if points["gamma"].notna().all() and (len(points) > 1 or (points["seeds"].any() and not promised)):
            axis.errorbar(
                points["gamma"],
                points["mean_ratio"],
                points["margin"],
                marker=next(markers) if promised else "x",
                markersize=7,
                fillstyle="none",
                linestyle="-" if promised and len(points) > 2 else "none",
                label=literal(str(kind)) + ("" if promised else " (audited γ, no guarantee)"),
            )
    axis.set_xlabel("guaranteed robustness γ")


def _by_slack(axis: Any, rows: pd.DataFrame) -> None:
    """An agent without a promise has no place on the x axis, so it is a level line."""
    # Cells that were stored without the median have only the largest γ.
    has_medians = rows["robustness_median"].notna().equals(rows["robustness"].notna())
    rows = rows.assign(gamma=rows["robustness_median" if has_medians else "robustness"]).sort_values("gamma")
    markers = cycle(_MARKERS)
    dashes = cycle(["--", ":", "-."])
    for kind, points in rows.groupby("kind"):
        label = literal(str(kind))
        if points["gamma"].isna().all():
            axis.axhline(points["mean_ratio"].min(), color="0.4", linestyle=next(dashes), label=f"{label} (no shield)")
        else:
            style = {"marker": next(markers), "fillstyle": "none", "elinewidth": 0.6}
            axis.errorbar(points["gamma"], points["mean_ratio"], points["margin"], label=label, **style)
    frontier = rows.dropna(subset="frontier")
    if len(frontier):
        label = "frontier: if the forecasts came true"
        axis.plot(frontier["gamma"], frontier["frontier"], color="black", marker=".", label=label)
    axis.set_xlabel(f"promised robustness γ ({'median' if has_medians else 'largest'} over the episodes)")


def _by_error(axis: Any, rows: pd.DataFrame, column: str, label: str) -> None:
    for (kind, points), marker in zip(rows.sort_values("forecast_error").groupby("kind"), cycle(_MARKERS)):
        has_promise = points["robustness"].notna().all()
        axis.plot(
            points["forecast_error"],
            points[column],
            marker=marker,
            fillstyle="none",
            linestyle="-" if has_promise else "--",
            label=literal(str(kind)) + ("" if has_promise else " (no shield)"),
        )
    axis.set(xlabel="forecast error: 0 is foresight, and 1 the real forecast", ylabel=label)
