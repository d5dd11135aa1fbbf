"""The picture of one episode."""

from typing import Any

import pandas as pd

from ota_agents.reports.figures import literal


def draw_episode(above: Any, below: Any, steps: pd.DataFrame, band: tuple[float, float], title: str) -> None:
    """Prices, forecast and band above; the total converted, inside its corridor, below. `steps` is a trace."""
    total = steps["convert"].cumsum()
    before, made = total - steps["convert"], steps[steps["convert"] > 1e-6]
    above.axhspan(*band, color="0.93", zorder=0, label="band")
    above.plot(steps["price"], color="C0", marker=".", markersize=4, label="price")
    if "forecast" in steps:
        above.plot(steps["forecast"].dropna(), "--", color="C1", label="forecast at the opening")
    above.scatter(made.index, made["price"], s=15 + 250 * made["convert"], color="C3", zorder=3, label="converted")
    above.set(title=literal(title), ylabel="price")
    above.legend(ncols=4, fontsize="small", loc="upper left", framealpha=0.6)
    above.margins(y=0.18)
    if steps["least"].notna().any():
        edges = before + steps["least"], before + steps["most"]
        below.fill_between(steps.index, *edges, step="post", color="C2", alpha=0.25, linewidth=0, label="corridor")
    below.step(steps.index, total, where="post", color="C3", label="converted so far")
    below.set(xlabel=steps.index.name, ylabel="share of the unit", ylim=(-0.03, 1.03))
    below.legend(fontsize="small", loc="best", framealpha=0.6)
