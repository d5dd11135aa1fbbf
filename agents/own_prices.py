"""Train on the early part of your own prices, and test on the late part.

python agents/own_prices.py FILE [STEPS] [FOLDER]
"""

import sys
from typing import Any

import ota_agents
from ota_benchmarks import bench
from ota_env import read_prices

if len(sys.argv) < 2:
    sys.exit(__doc__)
steps = int(sys.argv[2]) if len(sys.argv) > 2 else None
folder = sys.argv[3] if len(sys.argv) > 3 else "runs/own-prices"

market: dict[str, Any] = {"prices": read_prices(sys.argv[1]), "window": 60}  # or a duration, such as "7D"
agent = ota_agents.train(folder, lam=0.8, steps=steps, **market)

table = bench({"ppo": agent, **{spec: spec for spec in ("ota:0.8", "first", "last", "twap")}}, **market)
print(table[["agent", "mean_ratio", "ci_low", "ci_high", "max_ratio", "broken"]])
