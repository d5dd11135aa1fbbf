"""What several test files share."""

import json
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
from hypothesis import strategies as st

from ota_env.episodes.scenario import Scenario
from ota_env.rules.instances import Instances
from ota_env.rules.problem import prices_at

ROOT = Path(__file__).parent.parent
GOLDEN = ROOT / "tests" / "golden"
HOLD = np.zeros(1, np.float32)

thetas = st.sampled_from([1.001, 1.2, 5.0, 83.0, 1e4]) | st.floats(1.001, 200)
lams = st.sampled_from([0.0, 1e-9, 0.5, 0.99, 1 - 1e-9, 1.0]) | st.floats(0, 1)
places = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)


def golden(name):
    return list(pd.read_csv(GOLDEN / name).itertuples(index=False))


def golden_lines(name):
    return [json.loads(line) for line in (GOLDEN / name).read_text().splitlines()]


def priced(problem, relative_prices, bounds):
    """A seller's prices, from L = 1, as they are for this problem's side."""
    return prices_at(np.asarray(relative_prices, float), *bounds, problem.sign)


def make(problem, **settings):
    return gym.make(problem.env_id, **settings)


def hold(problem):
    return HOLD if problem.fractional else 0


def play(env, policy, seed=None, **options):
    """One episode through the real `env.step`. The policy is an agent, or a function of the observation."""
    observation, info = env.reset(seed=seed, options=options or None)
    episode = SimpleNamespace(observations=[observation], infos=[info], rewards=[])
    state, done = None, False
    while not done:
        if hasattr(policy, "predict"):
            action, state = policy.predict(observation, state, np.array([not episode.rewards]))
        else:
            action = policy(observation)
        observation, reward, done, truncated, info = env.step(action)
        assert not truncated
        episode.observations.append(observation)
        episode.infos.append(info)
        episode.rewards.append(reward)
    episode.ratio = info["ratio"]
    episode.sold = [step["sold"] for step in episode.infos[1:]]
    return episode


def climb(peak, steps=400, low=1.0):
    """A p-instance."""
    return [*np.geomspace(low, peak, steps).clip(low, peak), low]


def episodes(count=None, **settings):
    return Instances.join(list(Scenario(**settings).episodes(count, 0)))
