"""One score as a table and a picture."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ota_agents.reports.figures import literal, new_figure
from ota_agents.reports.tables import Table, difference, number, sampling_note, with_dependence_mark, with_margin
from ota_benchmarks.scoring.result import Entry, Estimate
from ota_env.tasks import suite_named

SCALE = "0 is the classical algorithm and 100 is hindsight."
PAIRED = "Differences are taken episode by episode, so they are surer than the scores."
Columns = dict[str, Callable[[dict[str, Any]], str]]
_DETAILS: Columns = {
    "mean ratio": lambda row: number(row["mean_ratio"]),
    "worst": lambda row: number(row["max_ratio"], 2),
    "shield": lambda row: f"{row['intervened']:.0%}",
    "broken": lambda row: str(row["broken"]),
}
_ERRORS: Columns = {
    "MAE": lambda row: number(row["forecast_mae"], 2),
    "relative": lambda row: number(row.get("relative_mae"), 2),
}


def cell(found: Estimate | None) -> str:
    return "–" if found is None else with_margin(*found, digits=1)


def difference_cell(found: Estimate | None) -> str:
    return "–" if found is None else difference(*found, digits=1)


def parts_of(entry: Entry) -> dict[str, str | None]:
    """The tasks, the groups and the whole that have a score, by their labels."""
    suite = suite_named(entry.suite)
    parts = {part: part for part in (*(task.id for task in suite.tasks), *suite.groups)} | {"overall": None}
    return {label: part for label, part in parts.items() if entry.estimate(part)}


def score_table(entry: Entry, others: Sequence[Entry]) -> Table:
    columns = _DETAILS | (_ERRORS if _shows_errors(entry) else {})
    header = ["task", "score", *columns]
    for other in others:
        header += [other.name, "difference"]
    by_task = {row["task"]: row for row in entry.rows}
    rows = []
    for label, part in parts_of(entry).items():
        cells = [with_dependence_mark(label, entry.comparable(part)), cell(entry.estimate(part))]
        cells += [show(by_task[label]) if label in by_task else "" for show in columns.values()]
        for other in others:
            cells.append(with_dependence_mark(cell(other.estimate(part)), other.comparable(part)))
            cells.append(difference_cell(entry.minus(other, part)))
        rows.append(cells)
    title = f"{entry.name} on the {entry.split} split of {entry.suite}, inside each task's shield"
    return Table(title, header, rows, [*_how_to_read(entry, others), *_setting(entry, others), *_caveats(entry)])


def _shows_errors(entry: Entry) -> bool:
    """Those of the tasks' own forecasts are the same for every agent, so they stay in the file."""
    return bool(entry.forecast) and all("forecast_mae" in row for row in entry.rows)


def _how_to_read(entry: Entry, others: Sequence[Entry]) -> Iterator[str]:
    single = [len(row["seed_scores"]) == 1 for row in entry.rows]
    covers = "episodes alone, since there is one seed" if all(single) else "episodes and seeds"
    if any(single) and not all(single):
        covers += ", but for tasks with one seed"
    yield f"{SCALE} ± is a 95 % interval over {covers}."
    yield from dict.fromkeys(note for other in others for note in _on_the_difference(entry, other))
    yield "Shield is the share of the steps at which it changed the action."
    if _shows_errors(entry):
        yield "MAE is the mean absolute error of the forecasts, and relative is that over the task's own."


def _on_the_difference(entry: Entry, other: Entry) -> Iterator[str]:
    differences = filter(None, (entry.minus(other, row["task"]) for row in entry.rows))
    margins = [found.margin for found in differences]
    if any(map(math.isnan, margins)):
        yield f"A difference has no interval where the file of {other.name} does not hold the same episodes."
    elif margins:
        yield PAIRED
    if not other.comparable():
        yield f"‡ {other.name} is not comparable; its own table says why."


def _setting(entry: Entry, others: Sequence[Entry]) -> Iterator[str]:
    yield sampling_note(entry.sampled, [entry.name] if _tasks_where(entry, "stochastic", True) else [])
    for one in (entry, *others):
        if one.forecast:
            yield f"{one.name} was shown the forecasts of {one.forecast}, in place of the tasks' own."
    for row in entry.rows:
        if row.get("trained_on") not in (None, row["task"]):
            yield f"On {row['task']} plays an agent that was trained on {row['trained_on']}."
    if entry.split != "test":
        yield f"This is the {entry.split} split, so the score is no entry of the leaderboard."
    if any(row["group"] == "stale" for row in entry.rows):
        yield "Stale forecasts are a made-up disturbance."
    if entry.estimate() is None:
        yield f"There is no overall score: {len(entry.rows)} of the {len(entry.tasks_in(None))} tasks were played."


def _caveats(entry: Entry) -> Iterator[str]:
    looked_ahead = _tasks_where(entry, "forecaster_looked_ahead", True)
    dependent = [task for task in _tasks_where(entry, "independent", False) if task not in looked_ahead]
    caveats = {
        "‡ On {} the play depended on other episodes, so the score is not comparable.": dependent,
        "‡ On {} the forecaster remembered later prices, so the score is not comparable.": looked_ahead,
        "‡ On {} the agent was trained on the test split, so the score is not comparable.": _tasks_where(
            entry, "trained_on_test", True
        ),
        "On {} a run was stopped midway, and is scored as it stands.": _tasks_where(entry, "finished", False),
        "On {} a run played its baseline and not its network.": _tasks_where(entry, "plays_baseline", True),
    }
    for caveat, tasks in caveats.items():
        if tasks:
            yield caveat.format(", ".join(tasks))
    for task, reason in entry.failures.items():
        yield f"{task} was not played: {reason}"


def _tasks_where(entry: Entry, flag: str, value: bool) -> list[str]:
    return [row["task"] for row in entry.rows if row.get(flag) is value]


def score_figure(entry: Entry, others: Sequence[Entry]) -> Any:
    """A line for each task, each group and the whole: the scores and, beside them, the paired differences."""
    parts = parts_of(entry)
    height = 1.6 + (0.2 + 0.1 * max(len(others), 1)) * len(parts)
    figure, panels = new_figure(1, 2 if others else 1, size=(9, height), sharey=True, squeeze=False)
    scores = panels[0, 0]

    def draw(panel: Any, estimates: list[Estimate | None], place: int, **style: Any) -> None:
        offset = 0.6 * (place - len(others) / 2) / (len(others) + 1)
        points = [(line + offset, *found) for line, found in enumerate(estimates) if found]
        lines, values, margins = zip(*points, strict=True) if points else ([], [], [])
        panel.errorbar(values, lines, xerr=margins, fmt="o", markersize=4, linewidth=1, color=f"C{place}", **style)
        panel.axvline(0, color="black", linewidth=0.8)

    for place, one in enumerate((entry, *others)):
        label = literal(one.name) + ("" if one.comparable() else " (not comparable)")
        draw(scores, [one.estimate(part) for part in parts.values()], place, label=label)
    for place, other in enumerate(others, 1):
        draw(panels[0, 1], [entry.minus(other, part) for part in parts.values()], place)
        panels[0, 1].set_xlabel("paired difference")
    scores.set_yticks(range(len(parts)), list(parts))
    scores.set(xlabel=f"score on the {entry.split} split", ylim=(len(parts) - 0.5, -0.5))
    scores.set_xlim(right=100)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
