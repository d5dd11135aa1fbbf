"""A market's Pareto frontier: what its forecasts would allow inside a shield, if they were right."""

from dataclasses import replace

import numpy as np

from ota_agents.baselines.pareto_planner import forecast_paths
from ota_env.basics.errors import InputError
from ota_env.envs.planning import plan_with_foresight
from ota_env.envs.simulator import Simulator
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.best_plan import check_plannable
from ota_env.guarantees.promise import Promise
from ota_env.rules.instances import Instances
from ota_env.rules.variant import Variant


def frontier_point(scenario: Scenario, promise: Promise, count: int | None) -> float:
    """The mean consistency of the episodes' opening forecasts. NaN where there is no best plan."""
    variant = replace(scenario.variant, clock=True)
    try:
        check_plannable(variant, promise)
    except InputError:
        return np.nan
    forecast = (_as_forecast(episodes, variant) for episodes in scenario.episodes(count, seed=0))
    return float(np.concatenate([plan_with_foresight(variant.problem, promise, paths)[1] for paths in forecast]).mean())


def _as_forecast(episodes: Instances, variant: Variant) -> Instances:
    """The episodes that would follow from their first prices, if the forecasts shown there came true."""
    paths = forecast_paths(variant, Simulator.of(episodes, variant).observe())
    low, high = episodes.low[:, None], episodes.high[:, None]
    prices = low + paths * (high - low) if variant.problem.sign > 0 else high - paths * (high - low)
    starts = np.arange(len(paths)) * paths.shape[1]
    forecast = Instances.from_spans(prices.ravel(), starts, episodes.length, episodes.low, episodes.high)
    return forecast.predicted(episodes.prediction).posed(variant)
