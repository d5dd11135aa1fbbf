"""The best plan for episodes whose prices are all known."""

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.envs.simulator import Simulator
from ota_env.guarantees.best_plan import best_plans, check_plannable
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.guarantees.promise import Promise
from ota_env.rules.instances import Instances
from ota_env.rules.problem import Problem
from ota_env.rules.step import PRICES, scaled
from ota_env.rules.variant import Variant


def plan_with_foresight(problem: Problem, promise: Promise, episodes: Instances) -> tuple[Floats, Floats]:
    """For each episode, the amounts and the ratio. Like a shield, the plan sees prices clipped to the band."""
    variant = Variant(problem, True, episodes.rate, switching_cost=episodes.switching_cost)
    check_plannable(variant, promise)
    opening = Simulator.of(episodes, variant)
    prices = opening.slots.paths[:, PRICES]
    low, high = (np.repeat(end, prices.shape[1]) for end in (episodes.low, episodes.high))
    paths = scaled(prices.ravel(), low, high, problem.sign).reshape(prices.shape)
    amounts = best_plans(SafeCorridor(promise, variant), opening.states, paths)
    return amounts, episodes.ratios((amounts * prices).sum(axis=1))
