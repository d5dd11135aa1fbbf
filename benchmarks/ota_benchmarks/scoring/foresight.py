"""The leaderboard's reference line: the shielded planner on the true prices.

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
from ota_env.episodes.scenario import Scenario
from ota_env.tasks import ALL_TASKS, Task, task_prices


def with_foresight(task: Task) -> dict[str, Any]:
    prices = task_prices(task.id, "all").to_numpy()

    def true_prices(history: Floats, steps: int) -> Floats:
        return prices.take(history.size + np.arange(steps), mode="clip")

    options = {**task.options, "forecast": true_prices, "stale_probability": 0.0}
    episodes = EpisodeSet(Scenario(task.problem, split="test", **options), None)
    planner, classical = (episodes.ratios(spec).mean() for spec in (f"plan{task.promise._spec_suffix}", task.classical))
    return {"task": task.id, "mean_ratio": planner, "score": score_of(planner, classical)}


if __name__ == "__main__":
    table = pd.DataFrame(with_foresight(task) for task in ALL_TASKS.values() if task.episodes is None)
    write_atomically(Path(sys.argv[1]), table.round(4).to_csv(index=False, lineterminator="\n"))
