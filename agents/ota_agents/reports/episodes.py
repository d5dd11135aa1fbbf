"""The picture of one episode."""

from typing import Any

import pandas as pd

from ota_agents.reports.figures import literal

_ABOVE_THE_PANEL = {
    "loc": "lower center",
    "bbox_to_anchor": (0.5, 0.98),
    "ncols": 4,
    "fontsize": "small",
    "frameon": False,
}


def draw_episode(
    above: Any, below: Any, steps: pd.DataFrame, band: tuple[float, float], title: str, quantity: str = "price"
) -> None:
    """Prices, forecast and band above; the total converted, inside its corridor, below. `steps` is a trace."""
    total = steps["convert"].cumsum()
    before = total - steps["convert"]
    made = steps[steps["convert"] > 1e-6]
    above.axhspan(*band, color="0.93", zorder=0, label="band")
    above.plot(steps["price"], color="C0", marker=".", markersize=4, label=quantity.partition(" (")[0])
    if "forecast" in steps:
        above.plot(steps["forecast"].dropna(), "--", color="C1", label="forecast at the opening")
    above.scatter(made.index, made["price"], s=15 + 250 * made["convert"], color="C3", zorder=3, label="converted")
    above.set_title(literal(title), pad=24)
    above.set_ylabel(quantity)
    above.legend(**_ABOVE_THE_PANEL).legend_handles[-1].set_sizes([40])
    if steps["least"].notna().any():
        edges = before + steps["least"], before + steps["most"]
        below.fill_between(steps.index, *edges, step="post", color="C2", alpha=0.25, linewidth=0, label="corridor")
    below.step(steps.index, total, where="post", color="C3", label="converted so far")
    below.set(xlabel=steps.index.name, ylabel="share of the unit", ylim=(-0.03, 1.03))
    if "intervened" in steps and steps["intervened"].any():
        changed = total[steps["intervened"]]
        below.scatter(changed.index, changed, marker="D", s=22, color="black", zorder=3, label="the shield steps in")
        step = changed.index[0]
        level = changed.iloc[0]
        offset = (-28 if step > steps.index[len(steps) // 8] else 28, 28 if level < 0.5 else -28)
        below.annotate(
            "", (step, level), offset, textcoords="offset points", arrowprops={"arrowstyle": "->", "shrinkB": 4}
        )
    below.legend(**_ABOVE_THE_PANEL)
