"""Scores as a table and a picture."""

from itertools import cycle
from typing import Any

from ota_agents.reports.figures import literal, new_figure
from ota_agents.reports.tables import Table, number, sampling_note, with_margin
from ota_benchmarks.scoring.result import GROUPS, Entry, Estimate, reference_entries
from ota_env.tasks import SUITE

BESIDE = ("best-rule", "replay")
"""The reference entries that every score is shown beside."""
MEANING = "0 is the classical algorithm and 100 is hindsight. ± is a 95 % interval over episodes and seeds."
_CAVEATS = {
    "plays_baseline": "a run played its baseline and not its network",
    "trained_on_test": "the agent was trained on dates of the test split, so its score is not comparable",
}


def references() -> dict[str, Entry]:
    return {name: entry for name, entry in reference_entries().items() if name in BESIDE}


def cell(found: Estimate | None) -> str:
    return "–" if found is None else with_margin(*found, digits=1)


def score_table(entry: Entry) -> Table:
    others = references()

    def line(label: str, part: str | None, details: list[str]) -> list[str]:
        return [label, cell(entry.estimate(part)), *details, *(cell(other.estimate(part)) for other in others.values())]

    rows = []
    for row in entry.rows:
        ratios = [number(row["mean_ratio"]), number(row["max_ratio"], 2)]
        rows.append(line(row["task"], row["task"], [*ratios, f"{row['intervened']:.0%}", str(row["broken"])]))
    rows += [line(part or "overall", part, [""] * 4) for part in (*GROUPS, None) if entry.estimate(part)]
    notes = [MEANING, "Shield is the share of the steps at which it changed the action.", sampling_note(entry.sampled)]
    if any(row["group"] == "stale" for row in entry.rows):
        notes.append("Stale forecasts are a made-up disturbance.")
    if entry.estimate() is None:
        notes.append(f"There is no overall score: {len(entry.rows)} of the {len(SUITE)} tasks were played.")
    for flag, fact in _CAVEATS.items():
        if tasks := [row["task"] for row in entry.rows if row.get(flag)]:
            notes.append(f"On {', '.join(tasks)} {fact}.")
    notes += [f"{task} was not played: {reason}" for task, reason in entry.failures.items()]
    header = ["task", "score", "mean ratio", "worst", "shield", "broken", *others]
    return Table(f"{entry.name}, inside each task's shield", header, rows, notes)


def score_figure(entries: dict[str, Entry]) -> Any:
    """A line for each task, group and the whole, with a marker and an interval for each entry."""
    parts = {task.name: task.id for task in SUITE.values()} | {group: group for group in GROUPS} | {"overall": None}
    first = next(iter(entries.values()))  # which decides the lines
    parts = {label: part for label, part in parts.items() if first.estimate(part)}
    figure, panel = new_figure(size=(8.5, 1.6 + len(parts) * (0.2 + 0.045 * len(entries))))
    for place, ((name, entry), marker) in enumerate(zip(entries.items(), cycle("osD^vPX*"))):
        offset = 0.7 * (place + 0.5) / len(entries) - 0.35
        points = [(row + offset, *found) for row, part in enumerate(parts.values()) if (found := entry.estimate(part))]
        if points:
            rows, scores, margins = zip(*points, strict=True)
            panel.errorbar(scores, rows, xerr=margins, fmt=marker, markersize=4, linewidth=1, label=literal(name))
    for row in range(0, len(parts), 2):
        panel.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    panel.axvline(0, color="black", linewidth=0.8)
    # One wide interval must not squeeze all the scores together, and none can pass 100.
    lowest = min(
        found.score for entry in entries.values() for part in parts.values() if (found := entry.estimate(part))
    )
    panel.set_xlim(min(lowest, 0) - 10, 100)
    panel.grid(False, axis="y")
    panel.set_yticks(range(len(parts)), list(parts))
    panel.set(xlabel="score: 0 is the classical algorithm, 100 is hindsight", ylim=(len(parts) - 0.5, -0.5))
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure
