"""Writes the manual's leaderboard from the reference entries: `python -m ota_benchmarks.scoring.leaderboard docs`."""

import math
import sys
from pathlib import Path

from ota_agents.reports.figures import to_png
from ota_agents.reports.tables import Table
from ota_benchmarks.scoring.report import MEANING, cell, score_figure
from ota_benchmarks.scoring.result import GROUPS, Entry, reference_entries
from ota_env.basics.files import write_atomically
from ota_env.tasks import SUITE

_INTRODUCTION = """# Leaderboard

Every entry plays inside each task's shield, so all have the same worst-case guarantee. [The suite](suite.md) explains
the score and how to add an entry, and [Results](results.md#the-suite) what these show. `make leaderboard` writes this
page from the entries' files.

![Each entry's score on each task](images/leaderboard.png)
"""


def ranked_entries() -> dict[str, Entry]:
    """The complete ones by their score, and then the others."""

    def rank(named: tuple[str, Entry]) -> float:
        overall = named[1].estimate()
        return math.inf if overall is None else -overall.score

    return dict(sorted(reference_entries().items(), key=rank))


def page(entries: dict[str, Entry]) -> str:
    scores = [[name, *(cell(entry.estimate(part)) for part in (None, *GROUPS))] for name, entry in entries.items()]
    by_task = [[task.name, *(cell(entry.estimate(task.id)) for entry in entries.values())] for task in SUITE.values()]
    making = [
        [
            name,
            _span([len(row["seed_scores"]) for row in entry.rows]),
            *(_span([row[key] for row in entry.rows]) for key in ("steps", "seconds")),
            f"{sum(row['intervened'] for row in entry.rows) / len(entry.rows):.0%}",
            str(sum(row["broken"] for row in entry.rows)),
            "; ".join(entry.commands),
        ]
        for name, entry in entries.items()
    ]
    notes = ["Steps and seconds are those of one training. Shield is the share of the steps at which it stepped in."]
    tables = [
        Table("Scores", ["entry", "overall", *GROUPS], scores, [f"{MEANING} A partial entry has no overall score."]),
        Table("By task", ["task", *entries], by_task, []),
        Table(
            "How each was made", ["entry", "seeds", "steps", "seconds", "shield", "broken", "command"], making, notes
        ),
    ]
    return "\n".join([_INTRODUCTION, *(table.markdown() for table in tables)])


def _span(values: list[float | None]) -> str:
    """From the least to the most over the tasks, to two significant digits."""
    known = [float(f"{value:.2g}") for value in values if value is not None]
    return "–".join(dict.fromkeys(f"{end(known):,.0f}" for end in (min, max))) if known else "–"


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    write_atomically(folder / "leaderboard.md", page(ranked_entries()))
    write_atomically(folder / "images" / "leaderboard.png", to_png(score_figure(ranked_entries())))
