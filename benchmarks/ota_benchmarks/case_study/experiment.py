"""One setting of the study: every algorithm, at every error level and crash probability."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.evaluation.playing import EpisodeBatch, Player
from ota_agents.thresholds.learner import LambdaLearner
from ota_agents.thresholds.pareto import ParetoOta
from ota_env.basics.arrays import Floats, Ints
from ota_env.episodes.predictors import scale_error
from ota_env.guarantees.promise import breaks
from ota_env.rules.instances import Instances
from ota_env.rules.problem import Problem

ERROR_LEVELS = (0.0, 0.25, 0.5, 0.75, 1.0)
CRASH_PROBABILITIES = (0.15, 0.3, 0.45)
KEYS = ["algorithm", "error_level", "crash_probability"]


@dataclass(frozen=True)
class Design:
    problem: Problem
    draws: int
    seed: int
    learn_early: bool
    """Learn from an overlapping instance as soon as it has begun, which uses prices that are yet to come."""


@dataclass(frozen=True, eq=False)
class Experiment:
    instances: pd.DataFrame
    """A row for each algorithm, disturbance, draw and instance."""
    learning: pd.DataFrame
    """A row for each round of the learners, with unadjusted predictions and no crashes."""
    broken: int

    @property
    def summary(self) -> pd.DataFrame:
        """Each statistic is taken within a draw, and then averaged over the draws."""
        draws = [*KEYS, "draw"]
        ratios = self.instances.groupby(draws, sort=False)["ratio"]
        upper, lower = ratios.transform("quantile", 0.75), ratios.transform("quantile", 0.25)
        within = self.instances[self.instances["ratio"] <= upper + 1.5 * (upper - lower)]
        statistics = {
            "mean_ratio": ratios.mean(),
            "median_ratio": ratios.median(),
            "upper_whisker": within.groupby(draws, sort=False)["ratio"].max(),
        }
        return pd.DataFrame(statistics).groupby(KEYS, sort=False).mean().reset_index()


@dataclass(frozen=True, eq=False)
class Study:
    experiments: dict[str, Experiment]
    """`hindsight` is the paper's setting; `past_bounds` and `log_grid` vary it."""
    windows: pd.DataFrame
    """The prices' facts for each instance."""
    settings: dict[str, Any]

    @property
    def summary(self) -> pd.DataFrame:
        """The paper's setting, with hindsight bounds."""
        return self.experiments["hindsight"].summary


def run_experiment(
    weeks: Instances, rounds: Instances, lams: Floats, players: dict[str, Player], design: Design
) -> Experiment:
    """`weeks` do not overlap and are reported on. The learners train on `rounds`, which do overlap."""
    rng = np.random.default_rng(design.seed)
    agents = [ParetoOta(design.problem, lam) for lam in lams]
    played = EpisodeBatch(weeks)
    trained = EpisodeBatch(rounds)
    broken = 0

    def rewards(batch: EpisodeBatch, instances: Instances) -> Floats:
        """1 / ratio, a row for each λ and then for each player if these are the weeks."""
        nonlocal broken
        changed = batch.with_other_ends(instances)
        everyone: list[Any] = [*agents, *(players.values() if batch is played else ())]
        rows = [changed.records.totals(one) if one in agents else one.totals(changed) for one in everyone]
        shares = 1 / instances.ratios(np.array(rows))
        if batch is played:
            for one, share in zip(everyone, shares, strict=True):
                if one.promise:
                    broken += int(breaks(1 / share, one.promise.ratios(design.problem, instances).actual).sum())
        return shares

    calm = {level: [rewards(b, scale_error(b.instances, level)) for b in (played, trained)] for level in ERROR_LEVELS}
    crashed = [rewards(batch, replace(batch.instances, last=batch.instances.worst)) for batch in (played, trained)]
    known = _rounds_known(weeks, rounds, design.learn_early)
    tables = []
    for level, probability in [*((level, 0.0) for level in ERROR_LEVELS), *((1.0, q) for q in CRASH_PROBABILITIES)]:
        for draw in range(design.draws):
            if probability or not draw:
                # Nobody acts on the last price, so an episode with a crash differs in its outcome alone.
                hits = [rng.random(len(instances)) < probability for instances in (weeks, rounds)]
                week, lesson = (np.where(*parts) for parts in zip(hits, crashed, calm[level], strict=True))
                beliefs = {name: history[known] for name, history in _learn(lesson, lams).items()}
                grid = week[: lams.size]
                chosen = {"w": lams.size - 1, "off": grid.argmax(axis=0), "stc": grid.mean(axis=1).argmax()}
                others = {name: lams.size + index for index, name in enumerate(players)}
            else:  # without crashes only the learners' choices are random
                chosen = {}
                others = {}
            drawn = {name: _draw(belief, rng) for name, belief in beliefs.items()}
            for name, row in (chosen | drawn | others).items():
                row = np.broadcast_to(row, len(weeks))
                table: dict[str, Any] = {**dict(zip(KEYS, (name, level, probability), strict=True)), "draw": draw}
                table |= {"instance": np.arange(len(weeks)), "crashed": hits[0]}
                table |= {
                    "lam": np.append(lams, np.full(len(players), np.nan))[row],
                    "ratio": 1 / week[row, table["instance"]],
                }
                tables.append(pd.DataFrame(table))
    learning = _learning_curves(calm[1.0][1], lams, _rounds_known(rounds, rounds, design.learn_early))
    return Experiment(pd.concat(tables, ignore_index=True), learning, broken)


def _rounds_known(played: Instances, rounds: Instances, learn_early: bool) -> Ints:
    """How many rounds the learner has seen when each instance opens."""
    return np.searchsorted(rounds.origin + (1 if learn_early else rounds.length), played.origin, "right")


def _learn(rewards: Floats, lams: Floats) -> dict[str, Floats]:
    """Each learner's probabilities after 0, 1, … rounds."""
    histories = {}
    for name, rounds in (("alf", rewards.shape[1]), ("alf-adaptive", None)):
        learner = LambdaLearner(lams, rounds=rounds)
        history = [learner.probabilities]
        for lesson in rewards.T:
            learner.update_rewards(lesson)
            history.append(learner.probabilities)
        histories[name] = np.array(history)
    return histories


def _draw(probabilities: Floats, rng: np.random.Generator) -> Ints:
    return (probabilities.cumsum(axis=1)[:, :-1] < rng.random((len(probabilities), 1))).sum(axis=1)


def _learning_curves(rewards: Floats, lams: Floats, known: Ints) -> pd.DataFrame:
    count = np.arange(1, rewards.shape[1] + 1)
    totals = rewards.cumsum(axis=1)
    curves = {"round": count, "profit_stc": totals[totals[:, -1].argmax()] / count, "profit_w": totals[-1] / count}
    for name, history in _learn(rewards, lams).items():
        earned = (history[known] * rewards.T).sum(axis=1).cumsum()
        curves |= {f"profit_{name}": earned / count, f"regret_{name}": totals.max(axis=0) - earned}
    # Hedge's bound at a fixed rate. Each round that is still unknown moves the expected reward by rate / 4 at most.
    rate = LambdaLearner(lams, rounds=count.size).rate
    curves["bound"] = math.log(lams.size) / rate + rate * count / 8
    curves["bound_with_delay"] = curves["bound"] + rate / 4 * (count - 1 - known).cumsum()
    return pd.DataFrame(curves)
