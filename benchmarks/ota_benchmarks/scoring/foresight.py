"""The leaderboard's reference line: the best that the shield allows on the true prices.

python -m ota_benchmarks.scoring.foresight FILE.csv
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_benchmarks.scoring.result import score_of
from ota_env.basics.arrays import Floats
from ota_env.basics.files import write_atomically
from ota_env.envs.planning import plan_with_foresight
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.spelling import spec_suffix
from ota_env.tasks import ALL_TASKS, Task


def best_planner(task: Task) -> str:
    """The one that plans for the shield, where that applies."""
    return "plan" if "switching_cost" in task.options else "pareto-plan"


def ratios_with_foresight(task: Task, episodes: EpisodeSet) -> Floats:
    """Of the best plan for each whole path. Under a switching cost, of the shielded planner that is told the prices."""
    if best_planner(task) == "plan":
        told = EpisodeSet(Scenario(task.problem, split=episodes.scenario.split, forecast_error=0, **task.options), None)
        return told.ratios(f"plan{spec_suffix(task.promise)}")
    plans = [plan_with_foresight(task.problem, task.promise, batch.instances) for batch in episodes.batches]
    return np.concatenate([ratios for _, ratios in plans])


def with_foresight(task: Task) -> dict[str, Any]:
    episodes = EpisodeSet(Scenario(task.problem, split="test", **task.options), None)
    mean_ratio = ratios_with_foresight(task, episodes).mean()
    classical = episodes.ratios(task.classical).mean()
    return {"task": task.id, "mean_ratio": mean_ratio, "score": score_of(mean_ratio, classical)}


if __name__ == "__main__":
    table = pd.DataFrame(with_foresight(task) for task in ALL_TASKS.values() if task.episodes is None)
    write_atomically(Path(sys.argv[1]), table.round(4).to_csv(index=False, lineterminator="\n"))
