"""One task's score: 100 (c − m) / (c − 1), for the agent's mean ratio m and the classical algorithm's c."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ota_agents.agent import check_suits
from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_agents.evaluation.playing import Player, torch_seeded
from ota_benchmarks.benchmarking.evaluation import warn_of_leaks
from ota_benchmarks.scoring.entries import describe, own_play
from ota_env.basics.errors import InputError
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.promise import Promise
from ota_env.tasks import Task


def score_task(task: Task, seeds: list[Any], sample: bool, advance: Callable[[float], None]) -> dict[str, Any]:
    """The task's row. `advance` is told of each share of the work that is done."""
    if not seeds:
        raise InputError("no agent is given for it")
    scenario, promise = Scenario(task.problem, split="test", **task.options), Promise(**task.shield)
    players = {
        f"the agent of seed {seed}": _player(spec, seed, scenario, promise, sample) for seed, spec in enumerate(seeds)
    }
    leaked = warn_of_leaks(players, scenario)
    episodes, ratios = EpisodeSet(scenario, task.episodes), []
    for seed, (name, player) in enumerate(players.items()):
        with torch_seeded(sample, seed):
            ratios.append(episodes.ratios(player, lambda: advance(1 / len(seeds) / len(episodes.batches))))
        player.warn_if_misleading(f"on {task.id}, {name}")

    played, classical = np.array(ratios), episodes.ratios(task.classical)
    excess = classical.mean() - 1
    scores = 100 * (classical.mean() - played.mean(axis=1)) / excess
    # The delta method: c is measured on the same episodes, so each episode moves both parts of the quotient.
    influence = (100 * (classical - played) - scores.mean() * (classical - 1)) / excess
    margin, training = episodes.margin(influence), [describe(spec) for spec in seeds]
    return {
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
        "plays_baseline": any(player.baseline is not None for player in players.values()),
        "trained_on_test": leaked,
        "agent": training[0]["agent"],
        **{key: _mean([one[key] for one in training]) for key in ("steps", "seconds")},
        "data_sha256": scenario.series and scenario.series["sha256"],
    }


def _player(spec: Any, seed: int, scenario: Scenario, promise: Promise, sample: bool) -> Player:
    player = Player(own_play(spec), scenario.variant, seed, scenario.bounds, promise)
    player.deterministic = not sample
    check_suits(player.agent, scenario)
    if player.variant.clock and not scenario.variant.clock:
        raise InputError("the agent needs the clock, which this task does not show")
    return player


def _mean(values: list[float | None]) -> float | None:
    return None if None in values else float(np.mean(values))  # type: ignore[arg-type]
