"""Wrappers to put around a shield: Gymnasium's, and plain ones that delay, scale, skip and reorder."""

import gymnasium as gym
import numpy as np
from gymnasium import wrappers

from ota_agents.wrappers import Encoding

MARKET = {"market": "p-instances", "window": 9, "predictor": "perfect"}


class Ledger(gym.Wrapper):
    """Notes each true ratio, whatever the wrappers above make of it."""

    def __init__(self, env, ratios):
        super().__init__(env)
        self.ratios = ratios

    def step(self, action):
        answer = self.env.step(action)
        self.ratios += [answer[4]["ratio"]] if answer[2] else []
        return answer


class Delay(gym.Wrapper):
    waiting = np.zeros(1, np.float32)

    def step(self, action):
        action, self.waiting = self.waiting, action
        return self.env.step(action)


class Halve(gym.Wrapper):
    def step(self, action):
        return self.env.step(np.asarray(action) / 2)


class Skip(gym.Wrapper):
    def step(self, action):
        answer = self.env.step(action)
        return answer if answer[2] else self.env.step(np.zeros(1, np.float32))


class SkipAtReset(gym.Wrapper):
    def reset(self, **arguments):
        self.env.reset(**arguments)
        observation, _, _, _, info = self.env.step(np.zeros(1, np.float32))
        return observation, info


class Stale(gym.Wrapper):
    def reset(self, **arguments):
        self.last, info = self.env.reset(**arguments)
        return self.last, info

    def step(self, action):
        observation, *rest = self.env.step(action)
        observation, self.last = self.last, observation
        return observation, *rest


class Reorder(gym.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation[::-1].copy(), *rest


class Swallow(gym.Wrapper):
    def step(self, action):
        return self.observation_space.sample(), 0.0, False, False, {}


HARMLESS = [
    wrappers.RecordEpisodeStatistics,
    wrappers.NormalizeReward,
    wrappers.ClipAction,
    wrappers.OrderEnforcing,
    lambda env: wrappers.TimeLimit(env, 500),
]
HOSTILE = [
    *(Delay, Halve, Skip, SkipAtReset, Stale, Reorder, wrappers.NormalizeObservation),
    lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
    lambda env: wrappers.StickyAction(env, 0.5),
    lambda env: wrappers.MaxAndSkipObservation(env, 3),
    lambda env: wrappers.DelayObservation(env, 2),
    lambda env: wrappers.FrameStackObservation(env, 2),
    lambda env: Encoding(env, "target"),
]
if hasattr(wrappers, "RepeatAction"):
    HOSTILE.append(lambda env: wrappers.RepeatAction(env, 4))
