"""Learning curves, from Stable-Baselines3's logs in LOGS/ENTRY/TASK/seed-N.

python -m ota_benchmarks.scoring.curves LOGS FILE.csv
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.reports.figures import literal, new_figure
from ota_env.basics.files import write_atomically
from ota_env.tasks import ALL_TASKS, task_named

STEPS = np.arange(1, 26) * 40_000
_COLUMNS = 3


def read_curves(logs: Path) -> pd.DataFrame:
    """The mean, best and worst of the seeds' mean ratios, for each entry, task and number of steps."""
    curves = []
    for file in sorted(logs.glob("*/*/seed-*/progress.csv")):
        entry, task = file.parts[-4:-2]
        log = pd.read_csv(file).dropna(subset="rollout/ep_rew_mean")
        ratios = 1 - np.interp(STEPS, log["time/total_timesteps"], log["rollout/ep_rew_mean"])  # of reward="excess"
        curves.append(
            pd.DataFrame({"entry": entry, "task": task_named(f"ota/{task}").id, "steps": STEPS, "ratio": ratios})
        )
    by_step = pd.concat(curves).groupby(["entry", "task", "steps"])["ratio"]
    return by_step.agg(mean="mean", best="min", worst="max").round(4).reset_index()


def curves_figure(curves: pd.DataFrame) -> Any:
    rows = -(-len(ALL_TASKS) // _COLUMNS)
    figure, panels = new_figure(rows, _COLUMNS, size=(9, 0.8 + 1.7 * rows), sharex=True)
    for panel, task in zip(panels.flat, ALL_TASKS.values(), strict=False):
        for entry, own in curves[curves["task"] == task.id].groupby("entry"):
            (line,) = panel.plot(own["steps"] / 1e6, own["mean"], label=literal(entry))
            panel.fill_between(own["steps"] / 1e6, own["best"], own["worst"], color=line.get_color(), alpha=0.2, lw=0)
        panel.set_title(task.name, fontsize=10)
    figure.supxlabel("millions of steps")
    figure.supylabel("mean ratio; lower is better")
    figure.legend(*panels.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


if __name__ == "__main__":
    write_atomically(Path(sys.argv[2]), read_curves(Path(sys.argv[1])).to_csv(index=False, lineterminator="\n"))
