"""Stable-Baselines3's SAC on a task's own observations and actions: an entry of the track General RL.

python agents/general_sac.py [SUITE or TASK] [SEEDS] [STEPS]

SAC cannot take the two discrete actions of `Search`, so DQN plays that task.
"""

import sys
import time
from typing import Any

import torch
from gymnasium.spaces import Discrete
from stable_baselines3 import DQN, SAC
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecNormalize

import ota_env
from ota_benchmarks import score
from ota_env.sb3 import NativeVecEnv

name = sys.argv[1] if len(sys.argv) > 1 else "core"
seeds = int(sys.argv[2]) if len(sys.argv) > 2 else 3
steps = int(sys.argv[3]) if len(sys.argv) > 3 else 999_936  # the most steps of all 256 environments within a million
torch.set_num_threads(1)  # the quickest for networks this small


def trained(task: str, seed: int) -> Any:
    started = time.process_time()
    envs = NativeVecEnv(task, num_envs=256, reward="excess")  # shielded; an episode's rewards sum to 1 − ratio
    shared: dict[str, Any] = {
        "policy": "MlpPolicy",
        "env": VecNormalize(envs, gamma=1.0),
        "train_freq": 1,  # one update for each step of all the environments
        "batch_size": 256,
        "learning_starts": 20_000,
        "policy_kwargs": {"net_arch": [64, 64], "optimizer_kwargs": {"fused": True}},
        "stats_window_size": 1000,
        "seed": seed,
    }
    model: Any
    if isinstance(envs.action_space, Discrete):
        model = DQN(
            **shared,
            learning_rate=lambda left: 2e-3 * max(left, 0.0),
            gamma=1.0,
            n_steps=8,
            exploration_fraction=0.2,
            exploration_final_eps=0.01,
        )
    else:
        model = SAC(
            **shared, learning_rate=lambda left: 3e-3 * max(left, 0.0), gamma=0.99, n_steps=4, tau=0.05, ent_coef=0.02
        )
    model.set_logger(configure(f"runs/logs/sac/{task.removeprefix('ota/')}/seed-{seed}", ["csv"]))  # the learning curve
    model.learn(steps, log_interval=250)
    model.logger.close()
    model.training_seconds = time.process_time() - started  # for the leaderboard
    model.replay_buffer = None  # it is large, and scoring needs the policy alone
    return model


models = {task: [trained(task, seed) for seed in range(seeds)] for task in ota_env.SUITES.get(name, [name])}
score(models, out=f"runs/scores/{name.removeprefix('ota/')}/sac")
