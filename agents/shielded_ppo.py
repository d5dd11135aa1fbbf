"""PPO that learns to shift the price that OTA sees, inside a shield that keeps OTA's guarantee.

python agents/shielded_ppo.py [STEPS]
"""

import sys
from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from ota_agents.wrappers import Encoding, Features
from ota_benchmarks import bench
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield

LAM = 0.8
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 4_000_000

env: Any = NativeVecEnv("OneWayTrading-v0", num_envs=1024, split="train", reward="excess")  # sums to 1 − ratio
env = Features(Encoding(Shield(env, lam=LAM), "shift", lam=LAM), lam=LAM)
model = PPO(
    "MlpPolicy",
    VecNormalize(env, norm_obs=False, gamma=1.0),
    gamma=1.0,  # the objective is undiscounted
    gae_lambda=0.8,
    n_steps=32,
    batch_size=4096,
    n_epochs=4,
    learning_rate=lambda left: 3e-3 * max(left, 0.02),
    policy_kwargs={"log_std_init": -1.0, "net_arch": [32, 32]},
    seed=0,
).learn(steps)

table = bench([model, f"ota:{LAM}"])  # the model is played inside its wrappers
print(table[["agent", "mean_ratio", "max_ratio", "robustness", "broken"]])
