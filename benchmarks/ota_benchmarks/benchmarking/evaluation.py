"""Agents on the same episodes, as one tidy table."""

from os import PathLike
from types import EllipsisType
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ota_agents.agent import check_suits
from ota_agents.evaluation.independence import CheckedPlayer
from ota_agents.evaluation.leaks import warn_of_leaks
from ota_agents.evaluation.playing import EpisodeBatch, Player, torch_seeded
from ota_agents.specs import name_agents
from ota_benchmarks.benchmarking import DEFAULT_EPISODES
from ota_env.basics.arrays import Floats
from ota_env.basics.keywords import named_keywords
from ota_env.basics.limits import check_size
from ota_env.basics.progress import progress
from ota_env.episodes.options import MarketOptions
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.promise import breaks
from ota_env.rules.instances import Instances
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant
from ota_env.tasks import task_named

DEFAULT_AGENTS = (
    *("ota:0.2", "ota:0.5", "ota:0.8", "worst-case", "follow", "blend:0.5"),
    *("first", "last", "twap", "random"),
)
LIMITED_AGENTS = ("worst-case", "first", "last", "twap", "twap@slack=0.5", "random")


@named_keywords
def evaluate(
    agents: Any = None,
    *,
    task: str | None = None,
    problem: str | None = None,
    episodes: int | EllipsisType | None = ...,
    seed: int = 0,
    split: str = "test",
    sample: bool = False,
    **market: Unpack[MarketOptions],
) -> pd.DataFrame:
    """Play every agent on the same episodes.

    Args:
        agents: A list of specs, agents, models and functions, or a mapping from names to those. By default the
            baselines.
        task: A task's id, in place of the problem and the market. Agents play as they are named, without its shield.
        problem: `"one-way-trading"` (the default), `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.
        episodes: At most this many: 2,000, or a task's own, unless given. None plays every window of a series.
        seed: Fixes the episodes.
        split: `"test"`, `"validation"`, `"train"` or `"all"`.
        sample: Let a policy sample its actions. By default it is asked for deterministic ones.
        **market: The market and its options: see `MarketOptions`.

    Returns:
        A row for each agent and episode, with its ratio and what was promised. `independent` is false for an agent
            whose play depended on other episodes, and `stochastic` is true for one that drew at random.

    Raises:
        InputError: If an option is wrong, or an agent cannot play this market.
    """
    posed, options, count = what_to_play(task, problem, dict(market), episodes)
    scenario = Scenario(posed, split=split, **options)
    players = make_players(agents, seed, scenario, sample)
    return play(players, scenario, count, seed).assign(market=market_label(options))


def what_to_play(
    task: str | None, problem: str | None, market: dict[str, Any], episodes: int | EllipsisType | None
) -> tuple[Problem, dict[str, Any], int | None]:
    """The problem, the market's options and the number of episodes: a task's, or else those given or the defaults."""
    if task is None:
        return Problem.of(problem or Problem.ONE_WAY_TRADING), market, DEFAULT_EPISODES if episodes is ... else episodes
    chosen = task_named(task)
    options = chosen.market_to_study(market | ({"problem": problem} if problem else {}))
    return chosen.problem, options, chosen.episodes if episodes in (..., None) else episodes


def agents_on(variant: Variant, agents: Any) -> dict[str, Any]:
    """These agents by name or, if there are none, the baselines that can play this variant."""
    if agents is None:
        agents = LIMITED_AGENTS if variant.limited else DEFAULT_AGENTS
        if variant.switching_cost:
            agents = ("finite-horizon", "roro", *agents)
        if variant.leads:
            agents = ("plan", "plan@slack=0.5" if variant.limited else "plan@lam=0.8", *agents)
    return name_agents(agents)


def make_players(agents: Any, seed: int, scenario: Scenario, sample: bool = False) -> dict[str, Player]:
    named = agents_on(scenario.variant, agents)
    players = {name: Player(spec, scenario.variant, seed, scenario.bounds) for name, spec in named.items()}
    for player in players.values():
        check_suits(player.agent, scenario)
        player.deterministic = not sample
    return players


def play(players: dict[str, Player], scenario: Scenario, episodes: int | None, seed: int) -> pd.DataFrame:
    count = check_size("episodes × agents", scenario.count(episodes) * len(players))
    warn_of_leaks(players, scenario)
    facts = []
    was_stale = []
    results = {name: list[dict[str, Any]]() for name in players}
    checked = {name: CheckedPlayer(player) for name, player in players.items()}
    own_forecasts = None if scenario.forecaster is None else scenario.forecaster.of_function
    look_ahead = None if own_forecasts is None else own_forecasts.look_ahead_check()
    with progress("Playing") as advance:
        for number, instances in enumerate(scenario.episodes(episodes, seed)):
            batch = EpisodeBatch(instances)
            facts.append(episode_facts(instances, scenario))
            was_stale.append(instances.forecast_lag > 0)
            for name, player in players.items():
                with torch_seeded(not player.deterministic, seed, number):  # whichever others are in the table
                    results[name].append(judge(player, instances, checked[name].totals(batch)))
                advance(len(instances), count)
    has_looked_ahead = look_ahead is not None and look_ahead()
    behaviours = {}
    for name, player in players.items():
        player.warn_if_misleading(name)
        with torch_seeded(not player.deterministic, seed):
            behaviours[name] = checked[name].behaviour()
        behaviours[name].warn(name)
    shared = pd.DataFrame(_stack(facts)).rename_axis("episode").reset_index()
    if scenario.market.is_series:
        shared.insert(1, "opens", scenario.market.series.index[shared["origin"]])
    labels = {"oracle": scenario.oracle, "hindsight": scenario.hindsight, "stale": scenario.stale_probability}
    labels |= {} if scenario.forecast_error == 1 else {"forecast_error": scenario.forecast_error}
    tables = [
        shared.assign(
            **_stack(results[name]),
            clock=player.clock,
            **labels,
            sampled=not player.deterministic,
            plays_baseline=player.baseline is not None,
            was_stale=np.concatenate(was_stale),
            independent=behaviours[name].independent and not has_looked_ahead,
            stochastic=behaviours[name].stochastic,
        )
        for name, player in players.items()
    ]
    return pd.concat(tables, keys=list(players), names=["agent", None]).reset_index(0).reset_index(drop=True)


def episode_facts(instances: Instances, scenario: Scenario) -> dict[str, Any]:
    return {
        **({"origin": instances.origin} if scenario.market.is_series else {}),
        "length": instances.length,
        "low": instances.low,
        "high": instances.high,
        "prediction": instances.prediction,
        "optimal": instances.optimal,
        "out_of_bounds": instances.out_of_bounds,
    }


def judge(player: Player, instances: Instances, totals: Floats) -> dict[str, Any]:
    """Each episode's ratio beside what the agent promised for its band and prediction."""
    ratio = instances.ratios(totals)
    outside = instances.out_of_bounds
    consistency = robustness = promised = np.full(len(instances), np.nan)
    if player.promise is not None:
        consistency, robustness, promised = player.promise.ratios(player.problem, instances)
    return {
        player.problem.words.total: totals,
        "ratio": ratio,
        "consistency": consistency,
        "robustness": robustness,
        "promised": np.where(outside, np.nan, promised),
        "broken": breaks(ratio, promised) & ~outside,
        "promised_outside": np.where(outside, promised, np.nan),
        "broken_outside": breaks(ratio, promised) & outside,
    }


def market_label(settings: dict[str, Any]) -> str:
    prices = settings.get("prices")
    market = settings.get("market")
    if prices is not None:
        return str(prices) if isinstance(prices, str | PathLike) else str(getattr(prices, "name", None) or "prices")
    return "default" if market is None else market if isinstance(market, str) else type(market).__name__


def _stack(parts: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
