"""One score as a table and a picture."""

import math
from typing import Any

from ota_agents.reports.figures import literal, new_figure
from ota_agents.reports.tables import Table, difference, number, sampling_note, with_dependence_mark, with_margin
from ota_benchmarks.scoring.result import Entry, Estimate
from ota_env.tasks import suite_named

SCALE = "0 is the classical algorithm and 100 is hindsight."
PAIRED = "Differences are taken episode by episode, so they are surer than the scores."


def cell(found: Estimate | None) -> str:
    return "–" if found is None else with_margin(*found, digits=1)


def difference_cell(found: Estimate | None) -> str:
    return "–" if found is None else difference(*found, digits=1)


def error_cell(error: float | None) -> str:
    return "–" if error is None else f"{error:.2f}"


def parts_of(entry: Entry) -> dict[str, str | None]:
    """The tasks, the groups and the whole that have a score, by their labels."""
    suite = suite_named(entry.suite)
    parts = {part: part for part in (*(task.id for task in suite.tasks), *suite.groups)} | {"overall": None}
    return {label: part for label, part in parts.items() if entry.estimate(part)}


def score_table(entry: Entry, other: Entry | None) -> Table:
    details = {
        row["task"]: [
            number(row["mean_ratio"]),
            number(row["max_ratio"], 2),
            f"{row['intervened']:.0%}",
            str(row["broken"]),
        ]
        for row in entry.rows
    }
    header, rows = ["task", "score", "mean ratio", "worst", "shield", "broken"], []
    if entry.forecast and all("forecast_mae" in row for row in entry.rows):
        header += ["MAE", "relative"]
        for row in entry.rows:
            details[row["task"]] += [error_cell(row["forecast_mae"]), error_cell(row["relative_mae"])]
    blank = [""] * (len(header) - 2)
    for label, part in parts_of(entry).items():
        marked = with_dependence_mark(label, entry.comparable(part))
        rows.append([marked, cell(entry.estimate(part)), *details.get(label, blank)])
        if other is not None:
            theirs = with_dependence_mark(cell(other.estimate(part)), other.comparable(part))
            rows[-1] += [theirs, difference_cell(entry.minus(other, part))]
    header += [] if other is None else [other.name, "difference"]
    title = f"{entry.name} on the {entry.split} split of {entry.suite}, inside each task's shield"
    return Table(title, header, rows, _notes(entry, other))


def _notes(entry: Entry, other: Entry | None) -> list[str]:
    def tasks_where(flag: str, value: bool) -> str:
        return ", ".join(row["task"] for row in entry.rows if row.get(flag) is value)

    single = [len(row["seed_scores"]) == 1 for row in entry.rows]
    covers = "episodes alone, since there is one seed" if all(single) else "episodes and seeds"
    covers += ", but for tasks with one seed" if any(single) and not all(single) else ""
    notes = [f"{SCALE} ± is a 95 % interval over {covers}."]
    margins = [found.margin for row in entry.rows if (found := entry.minus(other, row["task"]))]
    if other is not None and any(map(math.isnan, margins)):
        notes.append(f"A difference has no interval where the file of {other.name} does not hold the same episodes.")
    elif margins:
        notes.append(PAIRED)
    if other is not None and not other.comparable():
        notes.append(f"‡ {other.name} is not comparable; its own table says why.")
    notes.append("Shield is the share of the steps at which it changed the action.")
    notes.append(sampling_note(entry.sampled, [entry.name] if tasks_where("stochastic", True) else []))
    notes += [
        f"{one.name} was shown the forecasts of {one.forecast}, in place of the tasks' own."
        for one in (entry, other)
        if one is not None and one.forecast
    ]
    if entry.forecast and all("forecast_mae" in row for row in entry.rows):
        notes.append("MAE is the mean absolute error of the forecasts, and relative is that over the task's own.")
    if entry.split != "test":
        notes.append(f"This is the {entry.split} split, so the score is no entry of the leaderboard.")
    if any(row["group"] == "stale" for row in entry.rows):
        notes.append("Stale forecasts are a made-up disturbance.")
    if entry.estimate() is None:
        notes.append(
            f"There is no overall score: {len(entry.rows)} of the {len(entry.tasks_in(None))} tasks were played."
        )
    dependent = [row["task"] for row in entry.rows if _depends_on_other_episodes(row)]
    caveats = {
        "‡ On {} the play depended on other episodes, so the score is not comparable.": ", ".join(dependent),
        "‡ On {} the forecaster remembered later prices, so the score is not comparable.": tasks_where(
            "forecaster_looked_ahead", True
        ),
        "‡ On {} the agent was trained on the test split, so the score is not comparable.": tasks_where(
            "trained_on_test", True
        ),
        "On {} a run was stopped midway, and is scored as it stands.": tasks_where("finished", False),
        "On {} a run played its baseline and not its network.": tasks_where("plays_baseline", True),
    }
    notes += [caveat.format(tasks) for caveat, tasks in caveats.items() if tasks]
    return notes + [f"{task} was not played: {reason}" for task, reason in entry.failures.items()]


def _depends_on_other_episodes(row: dict[str, Any]) -> bool:
    return row.get("independent") is False and not row.get("forecaster_looked_ahead")


def score_figure(entry: Entry, other: Entry | None) -> Any:
    """A line for each task, each group and the whole: the scores and, beside them, the paired differences."""
    parts = parts_of(entry)
    figure, panels = new_figure(1, 2 if other else 1, size=(9, 1.6 + 0.3 * len(parts)), sharey=True, squeeze=False)
    scores = panels[0, 0]

    def draw(panel: Any, estimates: list[Estimate | None], offset: float = 0.0, **style: Any) -> None:
        points = [(line + offset, *found) for line, found in enumerate(estimates) if found]
        lines, values, margins = zip(*points, strict=True) if points else ([], [], [])
        panel.errorbar(values, lines, xerr=margins, fmt="o", markersize=4, linewidth=1, **style)
        panel.axvline(0, color="black", linewidth=0.8)

    def label(one: Entry) -> str:
        return literal(one.name) + ("" if one.comparable() else " (not comparable)")

    draw(scores, [entry.estimate(part) for part in parts.values()], -0.12 if other else 0.0, label=label(entry))
    if other is not None:
        draw(scores, [other.estimate(part) for part in parts.values()], 0.12, color="0.55", label=label(other))
        draw(panels[0, 1], [entry.minus(other, part) for part in parts.values()])
        panels[0, 1].set_xlabel("paired difference")
    scores.set_yticks(range(len(parts)), list(parts))
    scores.set(xlabel=f"score on the {entry.split} split", ylim=(len(parts) - 0.5, -0.5))
    scores.set_xlim(right=100)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
