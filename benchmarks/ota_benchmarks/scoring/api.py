"""`score`: agents on the suite."""

import traceback
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ota_agents.reports.figures import to_png
from ota_benchmarks.scoring.entries import agents_by_task, commands_behind
from ota_benchmarks.scoring.playing import score_task
from ota_benchmarks.scoring.report import references, score_figure, score_table
from ota_benchmarks.scoring.result import Entry
from ota_env.basics.errors import InputError
from ota_env.basics.files import check_unused, to_json, write_folder
from ota_env.basics.progress import progress


def score(
    agents: Any, tasks: Iterable[str] | None = None, sample: bool = False, out: str | PathLike[str] | None = None
) -> pd.DataFrame:
    """Play agents on the suite, each inside the task's shield, and print their scores beside the reference entries.

    A task that the agent cannot play is named with the reason, and the others go on.

    Args:
        agents: One agent or spec for all tasks, a folder that `ota train --task` wrote, or a mapping from a task's id
            to an agent or to a list of them, one for each seed.
        tasks: Ids of `ota_env.TASKS`. By default all that there are agents for. Eight of them download their prices.
        sample: Let a policy sample its actions. By default it is asked for deterministic ones.
        out: A new folder for `score.json`, the tables and a picture.

    Returns:
        A row for each task that was played. In `attrs` are the overall `score` (None unless all twelve were), the
            `groups` that are complete, and the `failures`.

    Raises:
        InputError: If a task is unknown, `out` is in use, or no task could be played.
    """
    entry = score_entry(agents, tasks, sample, out)
    score_table(entry).show()
    table = pd.DataFrame(entry.rows)
    table.attrs = entry.summary()
    return table


def score_entry(agents: Any, tasks: Iterable[str] | None, sample: bool, out: str | PathLike[str] | None) -> Entry:
    if out is not None:
        check_unused(out)
    seeds = agents_by_task(agents, tasks)
    rows, errors = [], {}
    with progress("Scoring") as advance:
        for task, specs in seeds.items():
            try:
                rows.append(score_task(task, specs, sample, lambda share: advance(share, len(seeds))))
            except Exception as error:  # whatever a user's agent raises
                errors[task.id] = error
    reasons = {task: _reason(error) for task, error in errors.items()}
    crashes = [error for error in errors.values() if not isinstance(error, InputError)]
    if not rows and crashes:
        raise crashes[0]
    if not rows:
        first = next(iter(errors))
        raise InputError(f"no task could be played; {first}: {reasons[first]}") from errors[first]
    name = ", ".join(dict.fromkeys(row["agent"] for row in rows))
    played = {task: specs for task, specs in seeds.items() if task.id not in errors}
    entry = Entry(name, rows, reasons, sample, commands_behind(agents, played), crashed=bool(crashes))
    if out is not None:
        table, figure = score_table(entry), score_figure({f"{name} (this entry)": entry, **references()})
        files = {"score.json": to_json(entry.document()), "table.md": table.markdown(), "table.tex": table.latex()}
        write_folder(out, {**files, "score.png": to_png(figure)})
    return entry


def _reason(error: Exception) -> str:
    if not isinstance(error, InputError):
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"it raised {error!r} at {Path(place.filename).name}, line {place.lineno}"
    cause, _, remedy = str(error).partition("; ")
    return cause if " --" in remedy else str(error)  # a task takes none of the options that a remedy may name
