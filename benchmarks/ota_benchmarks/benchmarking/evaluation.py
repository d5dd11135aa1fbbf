"""Agents on the same episodes, as one tidy table."""

import warnings
from os import PathLike
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ota_agents.agent import check_suits, series_seen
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
from ota_env.markets.cycle import is_daily_cycle
from ota_env.rules.instances import Instances
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant

DEFAULT_AGENTS = (
    *("ota:0.2", "ota:0.5", "ota:0.8", "worst-case", "follow", "blend:0.5"),
    *("first", "last", "twap", "random"),
)
LIMITED_AGENTS = ("worst-case", "first", "last", "twap", "twap@slack=0.5", "random")


@named_keywords
def evaluate(
    agents: Any = None,
    *,
    problem: str = Problem.ONE_WAY_TRADING,
    episodes: int | None = DEFAULT_EPISODES,
    seed: int = 0,
    split: str = "test",
    sample: bool = False,
    **market: Unpack[MarketOptions],
) -> pd.DataFrame:
    """Play every agent on the same episodes.

    Args:
        agents: A list of specs, agents, models and functions, or a mapping from names to those. By default the
            baselines.
        problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.
        episodes: At most this many. A real window is never played twice, and None plays them all.
        seed: Fixes the episodes.
        split: `"test"`, `"validation"`, `"train"` or `"all"`.
        sample: Let a policy sample its actions. By default it is asked for deterministic ones.
        **market: The market and its options: see `MarketOptions`.

    Returns:
        A row for each agent and episode, with its ratio and what was promised.

    Raises:
        InputError: If an option is wrong, or an agent cannot play this market.
    """
    scenario = Scenario(problem, split=split, **market)
    players = make_players(agents, seed, scenario, sample)
    return play(players, scenario, episodes, seed).assign(market=market_label(dict(market)))


def agents_on(variant: Variant, agents: Any) -> dict[str, Any]:
    """These agents by name or, if there are none, the baselines that can play this variant."""
    if agents is None:
        agents = LIMITED_AGENTS if variant.limited else DEFAULT_AGENTS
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


def warn_of_leaks(players: dict[str, Player], scenario: Scenario) -> bool:
    """Warn about each run or model that has seen some of the time that is about to be played. True if any has."""
    played, leaked = scenario.series, False
    for name, player in players.items():
        seen = series_seen(player.agent)
        if played is None or seen is None or type(seen["first"]) is not type(played["first"]):
            continue
        # Two real series share the news of their dates. Positions and made-up dates only count within one series.
        digests = {seen["sha256"], played["sha256"]}
        comparable = len(digests) == 1 or (isinstance(seen["first"], str) and not any(map(is_daily_cycle, digests)))
        if comparable and seen["first"] <= played["last"] and played["first"] <= seen["last"]:  # UTC sorts as text
            message = f"{name} learned from {seen['first']} to {seen['last']}, which overlaps the episodes played"
            warnings.warn(message, stacklevel=4)
            leaked = True
    return leaked


def play(players: dict[str, Player], scenario: Scenario, episodes: int | None, seed: int) -> pd.DataFrame:
    count = check_size("episodes × agents", scenario.count(episodes) * len(players))
    warn_of_leaks(players, scenario)
    facts, results = [], {name: list[dict[str, Any]]() for name in players}
    with progress("Playing") as advance:
        for number, instances in enumerate(scenario.episodes(episodes, seed)):
            batch = EpisodeBatch(instances)
            facts.append(episode_facts(instances, scenario))
            for name, player in players.items():
                with torch_seeded(not player.deterministic, seed, number):  # whichever others are in the table
                    results[name].append(judge(player, instances, player.totals(batch)))
                advance(len(instances), count)
    for name, player in players.items():
        player.warn_if_misleading(name)
    shared = pd.DataFrame(_stack(facts)).rename_axis("episode").reset_index()
    if scenario.market.is_series:
        shared.insert(1, "opens", scenario.market.series.index[shared["origin"]])
    labels = {"oracle": scenario.oracle, "hindsight": scenario.hindsight, "stale": scenario.stale_probability}
    tables = [
        shared.assign(
            **_stack(results[name]),
            clock=player.clock,
            **labels,
            sampled=not player.deterministic,
            plays_baseline=player.baseline is not None,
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
    ratio, outside = instances.ratios(totals), instances.out_of_bounds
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
    prices, market = settings.get("prices"), settings.get("market")
    if prices is not None:
        return str(prices) if isinstance(prices, str | PathLike) else str(getattr(prices, "name", None) or "prices")
    return "default" if market is None else market if isinstance(market, str) else type(market).__name__


def _stack(parts: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
