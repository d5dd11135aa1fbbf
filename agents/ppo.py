"""Plain PPO on the environment as it is. It has no guarantee: compare its worst ratio with OTA's.

python agents/ppo.py [STEPS]
"""

import sys

from stable_baselines3 import PPO

from ota_benchmarks import bench
from ota_env.sb3 import NativeVecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 3_000_000

env = NativeVecEnv("OneWayTrading-v0", num_envs=256, split="train")
model = PPO(
    "MlpPolicy",
    env,
    gamma=1.0,  # the objective is undiscounted
    gae_lambda=0.9,
    n_steps=64,
    batch_size=2048,
    n_epochs=4,
    learning_rate=lambda left: 1.5e-3 * max(left, 0.02),
    policy_kwargs={"log_std_init": -1.2},
    seed=0,
).learn(steps)

table = bench({"ppo": model, "ota:0.8": "ota:0.8"})
print(table[["agent", "mean_ratio", "max_ratio"]])
