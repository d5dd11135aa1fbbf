"""Shielded DQN on 1-max search, saved as a run.

python agents/dqn_search.py [STEPS] [FOLDER]
"""

import sys

import ota_agents
from ota_benchmarks import bench

steps = int(sys.argv[1]) if len(sys.argv) > 1 else None
folder = sys.argv[2] if len(sys.argv) > 2 else "runs/dqn-search"

agent = ota_agents.train(folder, problem="one-max-search", algo="dqn", lam=0.1, steps=steps)

table = bench({"dqn": agent, "ota:0.1": "ota:0.1"}, problem="one-max-search")
print(table[["agent", "mean_ratio", "max_ratio", "robustness", "broken"]])
