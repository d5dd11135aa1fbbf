"""Stable-Baselines3's PPO on a task's own observations and actions: an entry of the track General RL.

python agents/general_ppo.py [SUITE or TASK] [SEEDS] [STEPS]
"""

import sys
import time
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecNormalize

import ota_env
from ota_benchmarks import score
from ota_env.sb3 import NativeVecEnv

name = sys.argv[1] if len(sys.argv) > 1 else "core"
seeds = int(sys.argv[2]) if len(sys.argv) > 2 else 5
steps = int(sys.argv[3]) if len(sys.argv) > 3 else 999_424  # the most whole rollouts within a million
torch.set_num_threads(1)  # the quickest for networks this small


def trained(task: str, seed: int) -> Any:
    started = time.process_time()
    envs = NativeVecEnv(task, num_envs=256, reward="excess")  # shielded; an episode's rewards sum to 1 − ratio
    model: Any = PPO(
        "MlpPolicy",
        VecNormalize(envs, gamma=1.0),
        gamma=1.0,  # the objective is undiscounted
        gae_lambda=0.8,
        n_steps=32,
        batch_size=1024,
        n_epochs=4,
        learning_rate=lambda left: 3e-3 * max(left, 0.0),
        policy_kwargs={
            "activation_fn": torch.nn.ReLU,
            "log_std_init": -0.7,
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
        },
        stats_window_size=1000,
        seed=seed,
    )
    model.set_logger(configure(f"runs/logs/ppo/{task.removeprefix('ota/')}/seed-{seed}", ["csv"]))  # the learning curve
    model.learn(steps)
    model.logger.close()
    model.training_seconds = time.process_time() - started  # for the leaderboard
    return model


models = {task: [trained(task, seed) for seed in range(seeds)] for task in ota_env.SUITES.get(name, [name])}
score(models, out=f"runs/scores/{name.removeprefix('ota/')}/ppo")
