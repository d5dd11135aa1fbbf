"""A scored entry, and the file that stores it."""

import json
import math
from dataclasses import asdict, dataclass, field
from importlib import resources
from itertools import zip_longest
from typing import Any, NamedTuple

from ota_env.basics.errors import InputError
from ota_env.basics.files import versions
from ota_env.tasks import SUITE

FORMAT, FORMAT_VERSION = "ota-score", 1
GROUPS = tuple(dict.fromkeys(task.group for task in SUITE.values()))


class Estimate(NamedTuple):
    score: float
    margin: float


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

    def estimate(self, part: str | None = None) -> Estimate | None:
        """The score of a task or a group, or else the overall one. None unless all its tasks were played.

        Tasks on one family of markets share prices or seasons, so their margins add up as if they moved together.
        """
        tasks = [task for task in SUITE.values() if part in (None, task.id, task.group)]
        rows, margins = {row["task"]: row for row in self.rows}, dict[str, float]()
        if any(task.id not in rows for task in tasks):
            return None
        for task in tasks:
            family = task.options["market"].partition(":")[0]
            margins[family] = margins.get(family, 0.0) + rows[task.id]["ci_high"] - rows[task.id]["score"]
        return Estimate(
            sum(rows[task.id]["score"] for task in tasks) / len(tasks), math.hypot(*margins.values()) / len(tasks)
        )

    def summary(self) -> dict[str, Any]:
        overall = self.estimate()
        groups = {group: found for group in GROUPS if (found := self.estimate(group))}
        return {
            "score": overall and overall.score,
            "score_margin": overall and overall.margin,
            "groups": {group: found.score for group, found in groups.items()},
            "group_margins": {group: found.margin for group, found in groups.items()},
            "failures": self.failures,
        }

    def document(self) -> dict[str, Any]:
        """`matrix` has a row for each seed and a column for each of `tasks`, and null where a task has fewer seeds."""
        columns = [row["seed_scores"] for row in self.rows]
        matrix = [list(seed) for seed in zip_longest(*columns)]
        tasks = [row["task"] for row in self.rows]
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            **self.summary(),
            "tasks": tasks,
            "matrix": matrix,
        } | asdict(self)

    @classmethod
    def parse(cls, text: str) -> "Entry":
        stored = json.loads(text)
        if (stored.get("format"), stored.get("format_version")) != (FORMAT, FORMAT_VERSION):
            raise InputError(f"an entry is not of the format {FORMAT} {FORMAT_VERSION}; upgrade ota-env")
        return cls(**{name: stored[name] for name in cls.__dataclass_fields__ if name in stored})


def reference_entries() -> dict[str, Entry]:
    """The leaderboard's entries, by the names of their files."""
    files = sorted(resources.files(__package__).joinpath("reference").iterdir(), key=lambda file: file.name)
    return {file.name[:-5]: Entry.parse(file.read_text("utf-8")) for file in files if file.name.endswith(".json")}
