"""Writes the manual's leaderboard from the reference entries: `python -m ota_benchmarks.scoring.leaderboard docs`."""

import sys
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd

from ota_agents.reports.figures import literal, new_figure, to_png
from ota_agents.reports.tables import Table, number, with_dependence_mark
from ota_benchmarks.scoring.curves import curves_figure
from ota_benchmarks.scoring.references import TRACKS, reference_entries
from ota_benchmarks.scoring.report import cell, difference_cell
from ota_benchmarks.scoring.result import SERIES, Entry
from ota_env.basics.files import write_atomically
from ota_env.tasks import SUITES, suite_named

_PAGE = """# Leaderboard

Every entry plays inside each task's shield, so all have the same worst-case guarantee. A score of 0 is the classical
algorithm, and 100 is the best choice in hindsight. [The suites](suite.md) explains the score, the two tracks and how to
add an entry, and [Results](results.md#the-suites) says what these figures show.

![Each entry's score as a bar, best first](images/leaderboard.png)

*Foresight* is [the best plan](best-plan.md) that the shield allows on each episode's true prices. It is no entry, but
shows how much better forecasts could gain. On the day-ahead tasks it is a proven ceiling for the episodes that stay in
their band. On the tasks of `core` it is the best plan except where the deadline overrules the shield's reserve, so it
is not proven. Under a switching cost it is only the shielded `plan` on the true prices, and an agent could beat it. The
paper's three tasks have no forecast, so it is measured on the tasks on series.

In the tables, ± is a 95 % interval over episodes, and over seeds where there are several. To tell whether an entry is
behind, read *minus leader*. It is taken episode by episode, and so is much surer than the scores. Steps and seconds
are those of one training, and *shield* is the share of the steps at which the shield changed the action.

{suites}
## Forecasters

Here one planner, [`pareto-plan`](best-plan.md), acts on three forecasts: the task's own, Amazon's pretrained
`chronos-bolt-tiny`, and gradient boosting that corrects the task's own. MAE is the mean absolute error in the prices'
units. A smaller error need not give a better score, because the plan depends most on which hours are the best.

{forecasters}
## Learning curves

These are the mean ratios of the latest 1,000 training episodes, in which the agents still explore. A line is the mean
of the seeds, and its band runs from the worst seed to the best. On `Search`, `sac` is DQN.

![The learning curves of the track General RL, on each task](images/curves.png)

`make leaderboard` writes this page from the entries' files.
"""
_FORECASTERS = {"own": "pareto-plan", "Chronos": "plan-chronos", "boosted": "plan-boosted"}  # and their entries


def page() -> str:
    parts = [part for suite in SUITES for part in (f"## {suite}\n", *(table.markdown() for table in _tables(suite)))]
    return _PAGE.format(suites="\n".join(parts), forecasters=_forecasters_table().markdown())


def _stored(name: str) -> pd.DataFrame:
    with resources.files(__package__).joinpath("reference", name).open("rb") as file:
        return pd.read_csv(file)


def foresight(entry: Entry, part: str | None) -> float | None:
    """Its score on this part of the entry's suite, unless that has a task without a forecast."""
    scores = _stored("foresight.csv").set_index("task")["score"].reindex([task.id for task in entry.tasks_in(part)])
    return None if scores.isna().any() else float(scores.mean())


def _name(entry: Entry) -> str:
    return with_dependence_mark(entry.name, entry.comparable())


def _behind(entry: Entry, leader: Entry) -> str:
    """On the whole suite or, for a partial entry, on the largest part that it played."""
    parts = (None, SERIES, *suite_named(entry.suite).groups, *(row["task"] for row in entry.rows))
    part = next(part for part in parts if entry.estimate(part))
    return "–" if entry.name == leader.name else difference_cell(entry.minus(leader, part)) + f" on {part}" * bool(part)


def _tables(suite_name: str) -> list[Table]:
    suite = suite_named(suite_name)
    entries = list(reference_entries(suite_name).values())
    leader = entries[0]
    tables = []

    def in_foresight(part: str | None) -> str:
        return number(foresight(leader, part), 1)

    for track, title in TRACKS.items():
        own = list(reference_entries(suite_name, [track]).values())
        rows = [
            [
                _name(entry),
                cell(entry.estimate()),
                _behind(entry, leader),
                *map(cell, map(entry.estimate, suite.groups)),
            ]
            for entry in own
        ]
        notes = [f"On this track, {entry.name} minus {own[0].name} is {_behind(entry, own[0])}." for entry in own[1:]]
        if leader.name == own[0].name:
            rows.append(["(foresight)", in_foresight(None), "–", *map(in_foresight, suite.groups)])
            notes = []
        notes += [] if all(entry.comparable() for entry in own) else ["‡ is not comparable, and is not ranked."]
        tables.append(Table(title, ["entry", "overall", "minus leader", *suite.groups], rows, notes))
    by_task = [
        [task.name, *(cell(entry.estimate(task.id)) for entry in entries), in_foresight(task.id)]
        for task in suite.tasks
    ]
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
    return [
        *tables,
        Table("By task", ["task", *map(_name, entries), "(foresight)"], by_task, []),
        Table("How each was made", ["entry", "seeds", "steps", "seconds", "shield", "broken", "command"], making, []),
    ]


def _forecasters_table() -> Table:
    rows = []
    for suite in SUITES:
        entries = reference_entries(suite)
        for task in suite_named(suite).tasks:
            played = [entries[name].row(task) for name in _FORECASTERS.values()]
            if all(played):
                pairs = [(f"{row['score']:.1f}", number(row["forecast_mae"], 2)) for row in played if row]
                rows.append([task.name, *(text for pair in pairs for text in pair)])
    header = [f"{name}: {measure}" for name in _FORECASTERS for measure in ("score", "MAE")]
    return Table("The same planner on three forecasts", ["task", *header], rows, [])


def _span(values: list[float | None]) -> str:
    """From the least to the most over the tasks, to two significant digits."""
    known = [float(f"{value:.2g}") for value in values if value is not None]
    return "–".join(dict.fromkeys(f"{end(known):,.0f}" for end in (min, max))) if known else "–"


def figure() -> Any:
    """A panel for each suite and, where that is only a part of it, for its tasks on series."""
    rankings = []
    for suite in SUITES:
        entries = list(reference_entries(suite).values())
        for part in (None,) if entries[0].tasks_in(SERIES) == entries[0].tasks_in(None) else (None, SERIES):
            estimates = [(entry.estimate(part), entry) for entry in entries]
            scored = [(found.value, entry) for found, entry in estimates if found]
            rankings.append((part, sorted(scored, key=lambda pair: -pair[0])))
    heights = [len(scored) + 1 for _, scored in rankings]
    drawn, panels = new_figure(len(rankings), size=(8, 1.2 + 0.3 * sum(heights)), sharex=True, height_ratios=heights)
    for panel, (part, scored) in zip(panels, rankings, strict=True):
        _draw_ranking(panel, part, scored)
    panels[-1].set_xlabel("score; a whisker is the 95 % interval of the difference from the first")
    drawn.legend(*panels[-1].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return drawn


def _draw_ranking(panel: Any, part: str | None, scored: list[tuple[float, Entry]]) -> None:
    first = scored[0][1]
    for color, (track, title) in zip(("tab:orange", "tab:blue"), TRACKS.items(), strict=True):
        names = reference_entries(first.suite, [track])
        own = [(place, value, entry) for place, (value, entry) in enumerate(scored) if entry.name in names]
        differences = [(place, entry.minus(first, part)) for place, _, entry in own]
        margins = [found.margin if place else 0.0 for place, found in differences if found]
        bars = panel.barh([one[0] for one in own], [one[1] for one in own], xerr=margins, color=color, label=title)
        panel.bar_label(bars, fmt="%.1f", padding=3)
    line = foresight(first, part)
    if line is not None:
        panel.axvline(line, color="black", linestyle="--", linewidth=1, label="foresight")
        panel.annotate(f" {line:.1f}", (line, len(scored) - 1), va="center")
    panel.set_yticks(range(len(scored)), [literal(_name(entry)) for _, entry in scored])
    tasks = f"{'its' if part else 'all'} {len(first.tasks_in(part))} tasks{' on series' if part else ''}"
    panel.set(title=f"{first.suite}: {tasks}", ylim=(len(scored) - 0.5, -0.5))
    panel.set_xlim(min(panel.get_xlim()[0], scored[-1][0] - 10 * (scored[-1][0] < 0), 0), 100)
    panel.grid(False, axis="y")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    write_atomically(folder / "leaderboard.md", page())
    write_atomically(folder / "images" / "leaderboard.png", to_png(figure()))
    write_atomically(folder / "images" / "curves.png", to_png(curves_figure(_stored("curves.csv"))))
