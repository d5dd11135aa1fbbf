"""One task's score: 100 (c − m) / (c − 1), for the agent's mean ratio m and the classical algorithm's c."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ota_agents.agent import check_suits
from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_agents.evaluation.independence import CheckedPlayer
from ota_agents.evaluation.leaks import has_learned_from, warn_of_leaks
from ota_agents.evaluation.playing import Player, torch_seeded
from ota_benchmarks.scoring.entries import describe_seeds, own_play
from ota_benchmarks.scoring.forecast_errors import forecast_errors
from ota_benchmarks.scoring.forecaster import ScoredForecasters
from ota_benchmarks.scoring.result import influence, score_of
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.episodes.forecast_identity import forecaster_name
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.promise import Promise
from ota_env.tasks import Task

BLOCKS = 256


def score_task(
    task: Task,
    seeds: list[Any],
    split: str,
    sample: bool,
    forecasters: ScoredForecasters,
    advance: Callable[[float], None],
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The task's row and its blocks, as `Entry` holds them. `advance` is told of each share of the work done."""
    if not seeds:
        raise InputError("no agent is given for it")
    training = describe_seeds(seeds)
    own = task.own_forecast({"forecast": forecasters.functions.get(task)})
    scenario = Scenario(task.problem, split=split, **(task.options | own))
    promise = task.promise
    test = scenario if split == "test" else Scenario(task.problem, split="test", **task.options)
    names = ["the agent"] if len(seeds) == 1 else [f"the agent of seed {seed}" for seed in range(len(seeds))]
    players = {name: _player(seeds[seed], seed, scenario, promise, sample) for seed, name in enumerate(names)}
    warn_of_leaks(players, test)
    has_looked_ahead = bool(own) and forecasters.answer_for(task, scenario)
    episodes = EpisodeSet(scenario, task.episodes)
    ratios = []
    behaviours = []
    for seed, (name, player) in enumerate(players.items()):
        checked = CheckedPlayer(player)
        with torch_seeded(sample, seed):
            ratios.append(episodes.ratios(checked, lambda: advance(1 / len(seeds) / len(episodes.batches))))
            behaviours.append(checked.behaviour())
        player.warn_if_misleading(f"on {task.id}, {name}")
        behaviours[-1].warn(f"{name} on {task.id}")

    played = np.array(ratios)
    classical = episodes.ratios(task.classical)
    scores = score_of(played.mean(axis=1), classical.mean())
    margin = episodes.margin(influence(classical - played, classical))
    row = {
        "task": task.id,
        "group": task.group,
        "score": scores.mean(),
        "ci_low": scores.mean() - margin,
        "ci_high": scores.mean() + margin,
        "mean_ratio": played.mean(),
        "max_ratio": played.max(),
        "broken": episodes.broken(promise, played),
        "intervened": sum(p.interventions for p in players.values()) / sum(p.steps for p in players.values()),
        "mean_ratio_margin": episodes.margin(played),
        "classical_mean_ratio": classical.mean(),
        "episodes": classical.size,
        "seed_scores": scores.tolist(),
        "independent": all(behaviour.independent for behaviour in behaviours) and not has_looked_ahead,
        "forecaster_looked_ahead": has_looked_ahead,
        "stochastic": any(behaviour.stochastic for behaviour in behaviours),
        "plays_baseline": any(player.baseline is not None for player in players.values()),
        "trained_on_test": _trained_on_test(list(players.values()), test, has_own_forecaster=bool(own)),
        **training,
        "data_sha256": scenario.series and scenario.series["sha256"],
        "forecast": forecaster_name(own["forecast"]) if own else None,
        **forecast_errors(episodes),
    }
    labels = episodes.labels()
    windows = None if labels is None else np.unique(labels).size
    return row, {"windows": windows, "agent": _in_blocks(played.mean(axis=0)), "classical": _in_blocks(classical)}


def _trained_on_test(players: list[Player], test: Scenario, has_own_forecaster: bool) -> bool | None:
    """None where we cannot tell, as we cannot see what a user's forecaster was fitted on."""
    leaks = [has_learned_from(player, test) for player in players]
    if any(leaks):
        return True
    return None if has_own_forecaster or None in leaks else False


def _player(spec: Any, seed: int, scenario: Scenario, promise: Promise, sample: bool) -> Player:
    """With a copy of the agent, so that neither the user's object nor the next task sees these episodes."""
    player = Player(own_play(spec), scenario.variant, seed, scenario.bounds, promise, on_a_copy=True)
    player.deterministic = not sample
    check_suits(player.agent, scenario)
    if player.variant.clock and not scenario.variant.clock:
        raise InputError("the agent needs the clock, which this task does not show")
    return player


def _in_blocks(ratios: Floats) -> list[float]:
    return [round(block.mean(), 6) for block in np.array_split(ratios, min(BLOCKS, ratios.size))]
