"""PPO as a newcomer would write it, with its defaults on `gym.make(task)`: an entry of the leaderboard.

python agents/plain_ppo.py [STEPS] [SEEDS] [TASK]...
"""

import sys
import time
from typing import Any

import gymnasium as gym
from stable_baselines3 import PPO

import ota_env
from ota_benchmarks import score

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 50_000
seeds = int(sys.argv[2]) if len(sys.argv) > 2 else 5


def trained(task: str, seed: int) -> Any:
    started = time.perf_counter()
    model: Any = PPO("MlpPolicy", gym.make(task), seed=seed).learn(steps)
    model.training_seconds = time.perf_counter() - started  # for the leaderboard
    return model


models = {task: [trained(task, seed) for seed in range(seeds)] for task in sys.argv[3:] or ota_env.TASKS}
score(models, out="runs/scores/plain-ppo")
score(models, sample=True, out="runs/scores/plain-ppo-sampled")
