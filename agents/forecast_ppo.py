"""PPO that learns to correct the planner: four hours' charging within 24, inside a shield.

python agents/forecast_ppo.py [STEPS] [MARKET]
"""

import sys
from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from ota_agents.wrappers import Encoding, Features
from ota_benchmarks import bench
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_500_000
market: dict[str, Any] = {"market": sys.argv[2] if len(sys.argv) > 2 else "daily-cycle", "rate": 0.25}

env: Any = NativeVecEnv("OneWayBuying-v0", num_envs=512, split="train", reward="excess", **market)
env = Features(Encoding(Shield(env, slack=0.5), "plan"))  # action 0 is the planner
model = PPO(
    "MlpPolicy",
    VecNormalize(env, norm_obs=False, gamma=1.0),
    gamma=1.0,  # the objective is undiscounted
    n_steps=24,
    batch_size=2048,
    n_epochs=4,
    learning_rate=lambda left: 3e-3 * max(left, 0.02),
    policy_kwargs={"log_std_init": -1.0, "net_arch": [32, 32]},
    seed=0,
).learn(steps)

table = bench([model, "plan@slack=0.5", "plan", "worst-case"], problem="one-way-buying", **market)
print(table[["agent", "mean_ratio", "minus_best", "minus_best_margin", "max_ratio", "broken"]])
