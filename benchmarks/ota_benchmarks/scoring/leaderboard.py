"""Writes the manual's leaderboard from the reference entries: `python -m ota_benchmarks.scoring.leaderboard docs`."""

import sys
from pathlib import Path
from typing import Any

from ota_agents.reports.figures import literal, new_figure, to_png
from ota_agents.reports.tables import Table, with_dependence_mark
from ota_benchmarks.scoring.references import reference_entries
from ota_benchmarks.scoring.report import PAIRED, SCALE, cell, difference_cell
from ota_benchmarks.scoring.result import Entry
from ota_env.basics.files import write_atomically
from ota_env.tasks import SUITES, suite_named

_INTRODUCTION = """# Leaderboard

Every entry plays inside each task's shield, so all have the same worst-case guarantee. [The suites](suite.md) explains
the score and how to add an entry, and [Results](results.md#the-suite) what these show. `make leaderboard` writes this
page from the entries' files.

![Each entry's overall score, and its paired difference from the leader](images/leaderboard.png)
"""


def page() -> str:
    parts = [_INTRODUCTION]
    for suite in SUITES:
        if entries := list(reference_entries(suite).values()):
            parts += [f"## {suite}\n", *(table.markdown() for table in _tables(suite, entries))]
    return "\n".join(parts)


def _name(entry: Entry) -> str:
    return with_dependence_mark(entry.name, entry.comparable())


def _tables(suite_name: str, entries: list[Entry]) -> list[Table]:
    suite, leader = suite_named(suite_name), entries[0]
    scores = [
        [
            _name(entry),
            cell(entry.estimate()),
            "–" if entry is leader else difference_cell(entry.minus(leader)),
            *(cell(entry.estimate(group)) for group in suite.groups),
        ]
        for entry in entries
    ]
    by_task = [[task.name, *(cell(entry.estimate(task.id)) for entry in entries)] for task in suite.tasks]
    making = [
        [
            _name(entry),
            _span([len(row["seed_scores"]) for row in entry.rows]),
            *(_span([row[key] for row in entry.rows]) for key in ("steps", "seconds")),
            f"{sum(row['intervened'] for row in entry.rows) / len(entry.rows):.0%}",
            str(sum(row["broken"] for row in entry.rows)),
            "; ".join(entry.commands),
        ]
        for entry in entries
    ]
    meaning = f"{SCALE} ± is a 95 % interval over episodes, and over seeds where there are several. {PAIRED}"
    notes = [f"{meaning} A partial entry has no overall score."]
    notes += [] if all(entry.comparable() for entry in entries) else ["‡ is not comparable, and is not ranked."]
    units = ["Steps and seconds are those of one training. Shield is the share of the steps at which it stepped in."]
    return [
        Table("Scores", ["entry", "overall", "minus leader", *suite.groups], scores, notes),
        Table("By task", ["task", *map(_name, entries)], by_task, []),
        Table(
            "How each was made", ["entry", "seeds", "steps", "seconds", "shield", "broken", "command"], making, units
        ),
    ]


def _span(values: list[float | None]) -> str:
    """From the least to the most over the tasks, to two significant digits."""
    known = [float(f"{value:.2g}") for value in values if value is not None]
    return "–".join(dict.fromkeys(f"{end(known):,.0f}" for end in (min, max))) if known else "–"


def figure() -> Any:
    """A bar for each entry with an overall score. Its whisker is the interval of its difference from the leader."""
    ranked = {suite: [e for e in reference_entries(suite).values() if e.estimate()] for suite in SUITES}
    ranked = {suite: entries for suite, entries in ranked.items() if entries}
    heights = [len(entries) + 1.5 for entries in ranked.values()]
    drawn, panels = new_figure(len(ranked), size=(8, 0.6 + 0.36 * sum(heights)), squeeze=False, height_ratios=heights)
    for panel, (suite, entries) in zip(panels[:, 0], ranked.items(), strict=True):
        scores = [found.value for entry in entries if (found := entry.estimate())]
        margins = [0.0, *(found.margin for entry in entries[1:] if (found := entry.minus(entries[0])))]
        bars = panel.barh([literal(_name(entry)) for entry in entries], scores, xerr=margins)
        panel.bar_label(bars, fmt="%.1f", padding=3)
        panel.set(title=suite, xlim=(min(*scores, 0), 100), ylim=(len(entries) - 0.5, -0.5))
        panel.grid(False, axis="y")
    panel.set_xlabel("overall score; a whisker is the 95 % interval of the difference from the leader")
    return drawn


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    write_atomically(folder / "leaderboard.md", page())
    write_atomically(folder / "images" / "leaderboard.png", to_png(figure()))
