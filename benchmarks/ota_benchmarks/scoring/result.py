"""A scored entry, its paired difference from another, and the file that stores it."""

import json
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from ota_agents.evaluation.intervals import margin_of_mean
from ota_benchmarks.scoring.stored_checks import check_fields
from ota_env.basics.arrays import Floats, Numbers
from ota_env.basics.errors import InputError
from ota_env.basics.files import to_json, versions
from ota_env.tasks import Task, suite_named

FORMAT = "ota-score"
FORMAT_VERSION = 2
FILE = "score.json"
SERIES = "series"
"""The part of a suite that is played on series of prices, and so has forecasts."""


class Estimate(NamedTuple):
    value: float
    margin: float
    """Half the width of its 95 % interval. NaN where that is unknown."""


def score_of(mean_ratio: Numbers, classical: float) -> Numbers:
    """0 at the classical algorithm's mean ratio, and 100 at that of hindsight, which is 1."""
    return 100 * (classical - mean_ratio) / (classical - 1)


def influence(gain: Floats, classical: Floats) -> Floats:
    """How far each episode moves a score, if it has this gain in ratio. This is the delta method.

    The classical algorithm's mean is measured on the same episodes, so each moves both parts of the quotient.
    """
    excess = classical.mean() - 1
    return 100 * (gain - gain.mean() / excess * (classical - 1)) / excess


@dataclass(frozen=True)
class Entry:
    name: str
    rows: list[dict[str, Any]]
    """One for each task that was played."""
    failures: dict[str, str]
    """Why each other task that was asked for was not."""
    sampled: bool
    commands: list[str]
    versions: dict[str, str] = field(default_factory=versions)
    crashed: bool = False
    """Whether any of the failures was an exception in the agent."""
    # Version 2 added these.
    suite: str = "core"
    split: str = "test"
    blocks: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each task, the mean ratios of consecutive blocks of its episodes: the `agent`'s and the `classical`
    algorithm's. On a series, `windows` of them fit end to end."""

    forecast: str | None = None
    """The name of the user's forecaster, if one took the place of the tasks' own forecasts."""

    def row(self, task: Task) -> dict[str, Any] | None:
        return next((row for row in self.rows if row["task"] == task.id), None)

    def tasks_in(self, part: str | None) -> list[Task]:
        """Those of a task's id, of a group or of `SERIES`, or else all of the suite."""
        tasks = suite_named(self.suite).tasks
        return [task for task in tasks if part in (None, task.id, task.group) or (part == SERIES and not task.episodes)]

    def comparable(self, part: str | None = None) -> bool:
        rows = filter(None, map(self.row, self.tasks_in(part)))
        return all(row.get("independent", True) and not row.get("trained_on_test") for row in rows)

    def estimate(self, part: str | None = None) -> Estimate | None:
        """The score of a task or a group, or else the overall one. None unless all its tasks were played."""

        def of_task(task: Task) -> Estimate | None:
            row = self.row(task)
            return None if row is None else Estimate(row["score"], row["ci_high"] - row["score"])

        return _mean(self.tasks_in(part), of_task)

    def minus(self, other: "Entry | None", part: str | None = None) -> Estimate | None:
        """This score less the other's, with the interval of a difference that is taken episode by episode."""
        return None if other is None else _mean(self.tasks_in(part), lambda task: self._difference(other, task))

    def _difference(self, other: "Entry", task: Task) -> Estimate | None:
        ours, theirs = self.row(task), other.row(task)
        if ours is None or theirs is None:
            return None
        value = ours["score"] - theirs["score"]
        blocks = [entry.blocks.get(task.id) for entry in (self, other)]
        if blocks[0] is None or blocks[1] is None or not _same_episodes(blocks[0], blocks[1]):
            return Estimate(value, math.nan)
        classical = np.array(blocks[0]["classical"])
        windows = blocks[0]["windows"]
        labels = None if windows is None else np.arange(classical.size) * windows // classical.size
        over_episodes = margin_of_mean(
            influence(np.subtract(blocks[1]["agent"], blocks[0]["agent"]), classical), labels
        )
        over_seeds = [margin_of_mean(np.array(row["seed_scores"])) for row in (ours, theirs)]
        return Estimate(value, math.hypot(over_episodes, *np.nan_to_num(over_seeds)))  # one seed has no margin

    def rows_against(self, others: Sequence["Entry"]) -> list[dict[str, Any]]:
        return [row | self._differences(others, row["task"]) for row in self.rows]

    def _differences(self, others: Sequence["Entry"], part: str | None) -> dict[str, Any]:
        """`difference` is from the first. With several, `differences` has each by its name."""
        fields: dict[str, Any] = _fields("difference", self.minus(others[0], part) if others else None)
        if len(others) > 1:
            fields["differences"] = {other.name: _fields("difference", self.minus(other, part)) for other in others}
        return fields

    def summary(self, others: Sequence["Entry"]) -> dict[str, Any]:
        estimates = {group: self.estimate(group) for group in suite_named(self.suite).groups}
        groups = {group: found for group, found in estimates.items() if found}
        return {
            "suite": self.suite,
            "split": self.split,
            "forecast": self.forecast,
            **_fields("score", self.estimate()),
            "against": others[0].name if others else None,
            **self._differences(others, None),
            "comparable": self.comparable(),
            "groups": {group: found.value for group, found in groups.items()},
            "group_margins": {group: found.margin for group, found in groups.items()},
            "failures": self.failures,
        }

    def to_json(self, others: Sequence["Entry"]) -> str:
        """`matrix` has a row for each seed and a column for each of `tasks`, and null where a task has fewer seeds."""
        matrix = [list(seed) for seed in zip_longest(*(row["seed_scores"] for row in self.rows))]
        document = {"format": FORMAT, "format_version": FORMAT_VERSION, **self.summary(others)}
        document |= {"tasks": [row["task"] for row in self.rows], "matrix": matrix}
        text = to_json(document | asdict(self) | {"rows": self.rows_against(others)})
        return re.sub(r"\[\n[-+.,\de\s]+\]", lambda numbers: json.dumps(json.loads(numbers[0])), text)  # a line each

    @classmethod
    def parse(cls, text: str) -> "Entry":
        stored = json.loads(text)
        if stored.get("format") != FORMAT or stored.get("format_version") not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"an entry is not of the format {FORMAT} 1 to {FORMAT_VERSION}; upgrade ota-env")
        check_fields(stored)
        return cls(**{name: stored[name] for name in cls.__dataclass_fields__ if name in stored})


def _mean(tasks: list[Task], of_task: Callable[[Task], Estimate | None]) -> Estimate | None:
    """Tasks on one family of markets share prices or seasons, so their margins add up as if they moved together."""
    total = 0.0
    margins: dict[str, float] = {}
    for task in tasks:
        found = of_task(task)
        if found is None:
            return None
        family = task.options["market"].partition(":")[0]
        total = total + found.value
        margins[family] = margins.get(family, 0.0) + found.margin
    return Estimate(total / len(tasks), math.hypot(*margins.values()) / len(tasks))


def _same_episodes(ours: dict[str, Any], theirs: dict[str, Any]) -> bool:
    one, other = ours["classical"], theirs["classical"]
    return len(one) == len(other) and np.allclose(one, other, rtol=1e-4, atol=0)


def _fields(name: str, found: Estimate | None) -> dict[str, float | None]:
    margin = None if found is None or math.isnan(found.margin) else found.margin
    return {name: found and found.value, f"{name}_margin": margin}
