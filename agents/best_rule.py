"""The best hand-made rule for each task, chosen on the validation split, as an entry of the leaderboard.

python agents/best_rule.py [EPISODES] [SUITE or TASK]...
"""

import sys

import numpy as np

import ota_env
from ota_benchmarks import bench, score

episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000  # so many, since the triggers' levels differ little
names = sys.argv[2:] or ["core"]
LAM_OF_TASKS_WITHOUT_A_FORECAST = {"ota/Sell-v0": 0.8, "ota/Buy-v0": 0.8, "ota/Search-v0": 0.1}


def best_trigger(task: str) -> str:
    lam = LAM_OF_TASKS_WITHOUT_A_FORECAST[task]
    triggers = [f"trigger:{lam}:{level:.2f}" for level in np.arange(0.8, 1.005, 0.01)]
    table = bench(triggers, task=task, split="validation", episodes=episodes)
    return table["agent"][table["mean_ratio"].idxmin()]


def best_planner(task: str) -> str:
    if "Switching" in task:  # which pareto-plan does not allow for
        return "plan"
    return max(["plan", "pareto-plan"], key=lambda planner: score(planner, [task], split="validation")["score"][0])


tasks = [task for name in names for task in ota_env.SUITES.get(name, [name])]
rules = {task: best_trigger(task) if task in LAM_OF_TASKS_WITHOUT_A_FORECAST else best_planner(task) for task in tasks}
score(rules, out=f"runs/scores/{names[0].removeprefix('ota/')}/best-rule")
