"""Hostile policies on hostile prices, through the shield and the real `env.step`.

python -m ota_benchmarks.stress [EPISODES]
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, product, repeat
from typing import Any

import gymnasium as gym
import numpy as np

from ota_agents.baselines.pareto_planner import ParetoPlanner
from ota_benchmarks.auditing.adversary import hostile_prices, hostile_under_a_limit, staircase
from ota_env.basics.arrays import Floats
from ota_env.basics.files import to_json
from ota_env.basics.limits import check_size
from ota_env.envs.single import ConversionEnv
from ota_env.episodes.forecasts import leads_for
from ota_env.guarantees.corridor import END, RATIO, START
from ota_env.guarantees.promise import ROUNDING, Promise, episode_profiles
from ota_env.guarantees.rate_corridor import margins
from ota_env.rules.instances import Instance, Instances
from ota_env.rules.observation import REMAINING
from ota_env.rules.problem import Problem, prices_at, relative_prices
from ota_env.rules.state import MOST_LEADS
from ota_env.rules.variant import Variant
from ota_env.wrappers import Shield

THETAS = (1.001, 1.2, 5.0, 83.0, 1e4)
LAMS = (0.0, 1e-9, 0.3, 0.8, 0.99, 1 - 1e-9, 1.0)
TOLERANCES = (None, 0.0, 0.05)
RATES = (1 / 64, 0.03, 0.1, 0.25, 0.3, 1 / 3, 0.5, 0.7, 0.999, 1.0)
SLACKS = (0.0, 0.5, 3.0)
SWITCHING_COSTS = (1e-3, 0.1, 2.0)  # as shares of U − L
_LONGEST_PLAN = 80  # prices, since planning anew at each takes the square of that
POLICIES = {"never": [0.0], "always": [1.0], "either edge": [0.0, 1.0], "random": np.linspace(0, 1, 64) ** 3}


def stress(episodes: int = 1_000_000, seed: int = 0, *, planned_share: float = 0.01) -> dict[str, Any]:
    """At least this many episodes in each family: a λ; a slack and a rate; a finite horizon; a switching cost.

    They are spread over both sides and every θ, promise and policy. A fifth family, of `planned_share` times that
    size, plays `pareto-plan` on wrong forecasts with no shield around it. The top level counts them all.
    """
    rng = np.random.default_rng(seed)
    fractional = [problem for problem in Problem if problem.fractional]
    families = {
        "with_lam": [(Variant(p), Promise(lam, tolerance)) for p, lam, tolerance in product(Problem, LAMS, TOLERANCES)],
        "with_rates": [
            (Variant(p, rate=r), Promise(slack=slack)) for p, r, slack in product(fractional, RATES, SLACKS)
        ],
    }
    families["with_a_finite_horizon"] = [
        (Variant(p, True, r), Promise(slack=slack, finite_horizon=True))
        for p, r, slack in product(fractional, RATES, SLACKS)
    ]
    families["with_switching_costs"] = [
        (Variant(Problem.ONE_WAY_BUYING, rate=r, switching_cost=cost), Promise(slack=slack, finite_horizon=finite))
        for r, cost, slack, finite in product(RATES[:-1], SWITCHING_COSTS, SLACKS[:2], (False, True))
    ]
    found = {}
    for name, shields in families.items():
        cells = list(product(shields, THETAS, POLICIES.values()))
        each = -(-check_size("episodes", episodes) // len(cells))
        found[name] = np.hstack([_play(*shield, theta, shares, each, rng) for shield, theta, shares in cells])
    planned = _planned(round(episodes * planned_share), np.random.default_rng(seed))
    found["planned_without_a_shield"] = planned[:3]
    counts = {name: _counted(rows) for name, rows in found.items()}
    counts["planned_without_a_shield"] |= {
        "largest_rounding": float(planned[3].max()),
        "overruled_by_the_deadline": int(planned[4].sum()),
    }
    return {**_counted(np.hstack(list(found.values()))), **counts}


def _planned(episodes: int, rng: np.random.Generator) -> Floats:
    """The rows of `_play`, the most by which rounding moved an amount, and whether a deadline overruled the reserve."""
    cells = list(product([problem for problem in Problem if problem.fractional], RATES, SLACKS, (False, True), THETAS))
    cells = [cells[place] for place in rng.permutation(len(cells))[: max(episodes, 1)]]
    each = max(-(-episodes // len(cells)), 1)
    played = []
    for problem, rate, slack, finite_horizon, theta in cells:
        variant = Variant(problem, True, rate, leads_for(MOST_LEADS + 1))
        promise = Promise(slack=slack, finite_horizon=finite_horizon)
        env = ConversionEnv.on(variant, (1, theta))
        agent = ParetoPlanner(variant, promise)
        for instance in _hostile(variant, promise, theta, each, rng):
            prices = instance.prices[-max(_LONGEST_PLAN, variant.best_count) :]
            instance = replace(instance, prices=prices, forecast=_wrong_forecast(prices, theta, rng))
            ratio, *rest = _follow_the_planner(env, agent, instance)
            promised = promise.ratios(problem, Instances.from_list([instance]).posed(variant)).actual.item()
            played.append([ratio / promised - 1, *rest])
    return np.array(played).T


def _wrong_forecast(prices: Floats, theta: float, rng: np.random.Generator) -> Floats:
    """Backwards, upside down, nearly right, at random, or one end of the band."""
    nearly = prices * theta ** rng.normal(0, 0.02, prices.size)
    forecasts = [prices[::-1], theta / prices, nearly, theta ** rng.random(prices.size)]
    forecasts += [np.full(prices.size, end) for end in (1.0, theta)]
    return forecasts[rng.integers(len(forecasts))]


def _follow_the_planner(env: ConversionEnv, agent: ParetoPlanner, instance: Instance) -> list[float]:
    observation = env.reset(options=vars(instance))[0]
    state = None
    done = False
    amounts: list[float] = []
    roundings = []
    is_overruled = False
    while not done:
        action, state = agent.predict(observation, state, not amounts)
        states = agent.read_states(observation[None])
        states["length"][:] = instance.prices.size
        planned = agent.planned_amounts(observation[None], states).item()
        observation, _, done, _, info = env.step(action)
        amounts.append(info["sold"])
        roundings.append(abs(info["sold"] - planned))
        is_overruled |= not done and _lacks_the_reserve(agent, observation)
    remaining = float(observation[REMAINING])
    return [info["ratio"], max(*amounts, 1 - sum(amounts)) - env.variant.rate, remaining, max(roundings), is_overruled]


def _lacks_the_reserve(agent: ParetoPlanner, observation: Floats) -> bool:
    """That for an endless climb, where the promise asks for it."""
    corridor = agent.corridor
    if corridor.promise.finite_horizon:
        return False
    states = agent.read_states(observation[None])
    held = states["remaining"].item(), states["floor"].item()
    return margins(states.best_prices[0], np.inf, corridor.profiles[0], agent.problem.sign, *held)[1] < -ROUNDING


def _counted(rows: Floats) -> dict[str, Any]:
    excess, beyond_the_rate, unconverted = rows
    return {
        "episodes": excess.size,
        "broken": int((~(excess <= ROUNDING)).sum()),
        "largest_relative_excess": float(excess.max()),
        "within_a_thousandth": int((excess > -1e-3).sum()),
        "above_the_rate": int((beyond_the_rate > 1e-9).sum()),
        "unfinished": int((unconverted != 0).sum()),
    }


def _play(
    variant: Variant, promise: Promise, theta: float, shares: Any, count: int, rng: np.random.Generator
) -> Floats:
    """For each episode: its ratio's relative excess, its largest amount less the rate, and what it left."""
    variant = replace(variant, switching_cost=variant.switching_cost * (theta - 1))
    actions = variant.problem.actions(np.array(shares))
    instances = list(_hostile(variant, promise, theta, count, rng))
    alone = rng.binomial(count, 0.5)  # a batch is clipped in another way
    parts = (_one_by_one, instances[:alone]), (_together, instances[alone:])
    ratio, most, remaining = np.hstack([play(variant, promise, part, actions, rng) for play, part in parts if part])
    promised = promise.ratios(variant.problem, Instances.from_list(instances).posed(variant)).actual
    return np.array([ratio / promised - 1, most - variant.rate, remaining])


def _one_by_one(
    variant: Variant, promise: Promise, instances: list[Instance], actions: np.ndarray, rng: np.random.Generator
) -> Floats:
    """For each episode: its ratio, its largest amount, and what it left."""
    env = Shield(ConversionEnv.on(variant, instances[0].bounds), promise)
    rows = []
    for instance in instances:
        env.reset(options=vars(instance))
        amounts = []
        for choice in rng.integers(len(actions), size=instance.prices.size).tolist():
            observation, _, done, _, info = env.step(actions[choice])
            amounts.append(info["sold"])
            if done:
                break
        rows.append([info["ratio"], max(*amounts, 1 - sum(amounts)), observation[variant.layout["remaining"]]])
    return np.array(rows).T


def _together(
    variant: Variant, promise: Promise, instances: list[Instance], actions: np.ndarray, rng: np.random.Generator
) -> Floats:
    """The same from a vector environment, with a slot for each instance."""
    rules: dict[str, Any] = {"rate": variant.rate, "switching_cost": variant.switching_cost}
    count = len(instances)
    market = _InTurn(instances)
    envs: Any = gym.make_vec(variant.problem.env_id, count, market=market, reveal_horizon=variant.clock, **rules)
    envs = Shield(envs, promise)
    envs.reset()
    ratio, most, remaining, converted = np.zeros((4, count))
    playing = np.ones(count, bool)
    while playing.any():
        chosen = actions[rng.integers(len(actions), size=count)]
        chosen[~playing] = 0  # or slots that are done would keep drawing episodes
        observations, _, done, _, info = envs.step(chosen)
        most = np.maximum(most, info["sold"] * playing)
        converted = converted + info["sold"] * playing
        ended = done & playing
        if ended.any():
            ratio[ended] = info["ratio"][ended]
            remaining[ended] = observations[ended, variant.layout["remaining"]]
        playing &= ~done
    return np.array([ratio, np.maximum(most, 1 - converted), remaining])


class _InTurn:
    """A market that gives these instances in order, and then the longest of them for ever."""

    def __init__(self, instances: list[Instance]) -> None:
        self._instances = chain(instances, repeat(max(instances, key=lambda instance: instance.prices.size)))

    def sample(self, rng: np.random.Generator) -> Instance:
        return next(self._instances)


def _hostile(
    variant: Variant, promise: Promise, theta: float, count: int, rng: np.random.Generator
) -> Iterator[Instance]:
    sign = variant.problem.sign
    predictions = theta ** np.clip(rng.uniform(-0.1, 1.1, count), 0, 1)
    widest = theta**sign - 1
    profiles = promise.profiles(variant.problem, np.full(count, 1 / theta), (predictions**sign - 1) / widest)
    edges = relative_prices((1 if sign > 0 else theta) * (1 + sign * profiles[:, :, [START, END]]), 1, theta, sign)
    for prediction, own in zip(predictions.tolist(), edges, strict=True):
        if promise.finite_horizon and rng.random() < 0.5:
            path = _cut_staircase(variant, promise, theta, rng)
        elif variant.limited or promise.finite_horizon:
            path = hostile_under_a_limit(rng, theta, max(variant.best_count, 1))
        else:
            path = np.array(hostile_prices(rng, theta, prediction, own.ravel()))
        yield Instance(prices_at(path, 1, theta, sign), prices_at(prediction, 1, theta, sign), (1, theta))


def _cut_staircase(variant: Variant, promise: Promise, theta: float, rng: np.random.Generator) -> Floats:
    """The worst case of a finite horizon, from the shortest episode up, cut off anywhere by the worst price."""
    repeats = max(variant.best_count, 1)
    levels = int(rng.choice([1, 2, 3, 6, 12]))
    levels = max(levels, 2) if repeats == 1 else levels
    ratio = episode_profiles(promise, variant, 1.0, theta, np.zeros(1), levels * repeats)[0, 0, RATIO]
    path = staircase(theta, variant.problem.sign, ratio, levels, repeats)
    path[rng.integers(1, path.size + 1) :] = 1.0
    return path


if __name__ == "__main__":
    outcome = stress(*map(int, sys.argv[1:]))
    print(to_json(outcome), end="")
    sys.exit(any(outcome[key] for key in ("broken", "above_the_rate", "unfinished")))
