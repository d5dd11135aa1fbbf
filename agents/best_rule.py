"""The best hand-made rule for each task, as an entry of the leaderboard: the planner, or else a tuned trigger.

python agents/best_rule.py [EPISODES] [SUITE or TASK]...
"""

import sys

import numpy as np

import ota_env
from ota_benchmarks import bench, score

episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000  # so many, since the levels differ little
names = sys.argv[2:] or ["core"]
rules = {task: "plan" for name in names for task in ota_env.SUITES.get(name, [name])}
without_a_forecast = {
    "ota/Sell-v0": ("one-way-trading", 0.8),
    "ota/Buy-v0": ("one-way-buying", 0.8),
    "ota/Search-v0": ("one-max-search", 0.1),
}
for task in without_a_forecast.keys() & rules.keys():
    problem, lam = without_a_forecast[task]
    triggers = [f"trigger:{lam}:{level:.2f}" for level in np.arange(0.8, 1.005, 0.01)]
    table = bench(triggers, problem=problem, split="validation", episodes=episodes)
    rules[task] = table["agent"][table["mean_ratio"].idxmin()]

score(rules, out=f"runs/scores/{names[0].removeprefix('ota/')}/best-rule")
