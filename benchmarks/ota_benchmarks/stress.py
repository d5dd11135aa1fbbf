"""Hostile policies on hostile prices, through the shield and the real `env.step`.

python -m ota_benchmarks.stress [EPISODES]
"""

import sys
from itertools import product

import gymnasium as gym
import numpy as np

from ota_benchmarks.auditing.adversary import hostile_prices
from ota_env.basics.files import to_json
from ota_env.basics.limits import check_size
from ota_env.guarantees.promise import ROUNDING, ratios_at
from ota_env.rules.problem import Problem
from ota_env.rules.step import scaled
from ota_env.wrappers import Shield

THETAS = (1.001, 1.2, 5.0, 83.0, 1e4)
LAMS = (0.0, 1e-9, 0.3, 0.8, 0.99, 1 - 1e-9, 1.0)
TOLERANCES = (None, 0.0, 0.05)
POLICIES = {"never": [0.0], "always": [1.0], "either edge": [0.0, 1.0], "random": np.linspace(0, 1, 64) ** 3}


def stress(episodes: int = 1_000_000, seed: int = 0) -> dict[str, float]:
    """At least this many episodes, spread over both problems and every θ, λ, tolerance and policy above."""
    rng = np.random.default_rng(seed)
    cells = list(product(Problem, THETAS, LAMS, TOLERANCES, POLICIES.values()))
    each = -(-check_size("episodes", episodes) // len(cells))
    excess = []
    for problem, theta, lam, tolerance, shares in cells:
        env = Shield(gym.make(problem.env_id, bounds=(1, theta)), lam, tolerance)
        actions = problem.actions(np.array(shares))
        predictions = theta ** np.clip(rng.uniform(-0.1, 1.1, each), 0, 1)
        profiles = env.promise.profiles(problem, np.full(each, 1 / theta), scaled(predictions, 1, theta, 1.0))
        maxima, ratios = np.empty(each), np.empty(each)
        for episode, prediction in enumerate(predictions):
            prices = hostile_prices(rng, theta, prediction, 1 + profiles[episode, :, :2].ravel())
            env.reset(options={"prices": prices, "prediction": prediction})
            for choice in rng.integers(len(actions), size=len(prices)):
                _, _, done, _, info = env.step(actions[choice])
                if done:
                    break
            maxima[episode], ratios[episode] = info["optimal"], info["ratio"]
        excess.append(ratios / ratios_at(profiles, problem, 1 / theta, scaled(maxima, 1, theta, 1.0)) - 1)
    return {
        "episodes": each * len(cells),
        "broken": int((np.array(excess) > ROUNDING).sum()),
        "largest_relative_excess": float(np.max(excess)),
    }


if __name__ == "__main__":
    outcome = stress(*map(int, sys.argv[1:]))
    print(to_json(outcome), end="")
    sys.exit(outcome["broken"] > 0)
