"""The planner with and without each task's shield, on every test window, and where its loss comes from.

python -m ota_benchmarks.scoring.shield_cost FILE.csv
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_benchmarks.scoring.foresight import best_planner, ratios_with_foresight
from ota_env.basics.files import write_atomically
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.spelling import spec_suffix
from ota_env.tasks import ALL_TASKS, Task


def cost_of_the_shield(task: Task) -> dict[str, Any]:
    episodes = EpisodeSet(Scenario(task.problem, split="test", **task.options), None)
    unshielded, shielded = (episodes.ratios(f"plan{suffix}") for suffix in ("", spec_suffix(task.promise)))
    best = episodes.ratios(best_planner(task) + spec_suffix(task.promise))
    foresight = ratios_with_foresight(task, episodes)
    promised = [task.promise.ratios(task.problem, batch.instances).robustness for batch in episodes.batches]
    return {
        "task": task.id,
        "episodes": shielded.size,
        "out_of_bounds": int(episodes.column("out_of_bounds").sum()),
        "mean_unshielded": unshielded.mean(),
        "mean_shielded": shielded.mean(),
        "cost": (shielded - unshielded).mean(),
        "cost_margin": episodes.margin(shielded - unshielded),
        "worst_unshielded": unshielded.max(),
        "worst_shielded": shielded.max(),
        "broken_unshielded": episodes.broken(task.promise, unshielded),
        "broken_shielded": episodes.broken(task.promise, shielded),
        "median_robustness": np.median(np.concatenate(promised)),
        "mean_best_planner": best.mean(),
        "loss_to_guarantee": foresight.mean() - 1,
        "loss_to_forecast_error": (best - foresight).mean(),
    }


if __name__ == "__main__":
    table = pd.DataFrame(cost_of_the_shield(task) for task in ALL_TASKS.values() if task.episodes is None)
    write_atomically(Path(sys.argv[1]), table.round(4).to_csv(index=False, lineterminator="\n"))
