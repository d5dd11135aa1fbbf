"""`score`: agents on a suite."""

import traceback
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ota_agents.reports.figures import to_png
from ota_agents.reports.tables import without_addresses
from ota_benchmarks.scoring.entries import agents_by_task, commands_behind, is_score_folder
from ota_benchmarks.scoring.forecaster import ScoredForecasters
from ota_benchmarks.scoring.playing import score_task
from ota_benchmarks.scoring.references import entries_to_beat, read_entry
from ota_benchmarks.scoring.report import score_figure, score_table
from ota_benchmarks.scoring.result import FILE, Entry
from ota_env.basics.errors import InputError, check_choice
from ota_env.basics.files import check_unused, keeping, versions, write_folder
from ota_env.basics.progress import progress
from ota_env.markets.base import SPLITS
from ota_env.tasks import Task, suite_of


def score(
    agents: Any,
    tasks: Iterable[str] | None = None,
    sample: bool = False,
    out: str | PathLike[str] | None = None,
    *,
    suite: str | None = None,
    split: str | None = None,
    against: str | PathLike[str] | Iterable[str | PathLike[str]] | None = None,
    forecast: Callable[..., Any] | Mapping[str, Callable[..., Any]] | None = None,
) -> pd.DataFrame:
    """Play agents on a suite, each inside the task's shield, and print their scores beside the best entry's.

    A task that the agent cannot play is named with the reason, and the others go on.

    Args:
        agents: One agent or spec for all tasks, a folder that `ota train --task` wrote, or a mapping from a task's id
            to an agent or to a list of them, one for each seed. A folder that `out` wrote is compared without playing.
        tasks: Ids of one suite. By default all that there are agents for. Most of them download their prices.
        sample: Let a policy sample its actions. By default it is asked for deterministic ones.
        out: A new folder for `score.json`, the tables and a picture.
        suite: A name in `ota_env.SUITES`. By default that of the tasks or runs that are given, and else `"core"`.
        split: `"validation"` to choose settings on. Only a score on `"test"`, the default, is an entry.
        against: The name of an entry of the leaderboard, a folder that `out` wrote, or a list of those. By default
            the best entry. `difference` is from the first, and with several, `differences` has each.
        forecast: Your `f(history, steps)` in place of the forecast of each task that has one. It gets the prices so
            far, and returns the next `steps`. It may also have the parameters `times` and `forecasts`. A mapping gives
            each task's id its own, and other tasks keep theirs.

    Returns:
        A row for each task that was played. In `attrs` are the overall `score` and its paired `difference` (None
            unless all tasks were played), the `groups` that are complete, and the `failures`.

    Raises:
        InputError: If a task is unknown, `out` is in use, or no task could be played.
    """
    entry, others = score_entry(agents, tasks, sample, out, suite, split, against, forecast)
    score_table(entry, others).show()
    table = pd.DataFrame(entry.rows_against(others))
    table.attrs = entry.summary(others)
    if out is not None:
        with keeping(table):
            save_score(entry, others, out)
    return table


def score_entry(
    agents: Any,
    tasks: Iterable[str] | None,
    sample: bool,
    out: str | PathLike[str] | None,
    suite: str | None,
    split: str | None,
    against: str | PathLike[str] | Iterable[str | PathLike[str]] | None,
    forecast: Callable[..., Any] | Mapping[str, Callable[..., Any]] | None,
    offline: bool = False,
) -> tuple[Entry, list[Entry]]:
    """The entry, and the one to set it against. Whatever can be refused is, before any play."""
    if out is not None:
        check_unused(out)
    if is_score_folder(agents):
        entry = read_entry(Path(agents, FILE))
        if tasks or sample or offline or forecast:
            raise InputError(f"{agents} holds a finished score, which can only be set against another")
        if suite not in (None, entry.suite) or split not in (None, entry.split):
            raise InputError(
                f"{agents} holds a finished score on the {entry.split} split of {entry.suite}, which can only be set "
                "against another; for another split or suite, score the agent itself"
            )
        return entry, entries_to_beat(against, entry.suite, entry.split)
    if isinstance(forecast, Mapping) and tasks is None and suite is None and not isinstance(agents, Mapping):
        tasks = list(forecast)
    seeds = agents_by_task(agents, tasks, suite)
    seeds = {task: specs for task, specs in seeds.items() if task.offline or not offline}
    if not seeds:
        raise InputError("each of these tasks needs a download; leave out --offline")
    forecasters = ScoredForecasters(forecast, list(seeds))
    split = check_choice("split", split or "test", SPLITS)
    others = entries_to_beat(against, suite_of(seeds).name, split)
    return _played(agents, seeds, split, sample, forecasters), others


def _played(
    agents: Any, seeds: dict[Task, list[Any]], split: str, sample: bool, forecasters: ScoredForecasters
) -> Entry:
    rows = []
    blocks = {}
    errors = {}
    with progress("Scoring") as advance:
        for task, specs in seeds.items():
            try:
                row, blocks[task.id] = score_task(
                    task, specs, split, sample, forecasters, lambda share: advance(share, len(seeds))
                )
                rows.append(row)
            except Exception as error:  # whatever a user's agent raises
                errors[task.id] = error
    reasons = {task: _reason(error) for task, error in errors.items()}
    crashes = [error for error in errors.values() if not isinstance(error, InputError)]
    if not rows and crashes:
        raise crashes[0]
    if not rows:
        first = next(iter(errors))
        raise InputError(f"no task could be played; {first}: {reasons[first]}") from errors[first]
    return Entry(
        name=", ".join(dict.fromkeys(row["agent"] for row in rows)),
        rows=rows,
        failures=reasons,
        sampled=sample,
        commands=commands_behind(agents, {task: specs for task, specs in seeds.items() if task.id not in errors}),
        crashed=bool(crashes),
        suite=suite_of(seeds).name,
        split=split,
        blocks=blocks,
        forecast=forecasters.name,
        versions=versions() | forecasters.versions,
    )


def save_score(entry: Entry, others: list[Entry], out: str | PathLike[str]) -> None:
    table = score_table(entry, others)
    files = {FILE: entry.to_json(others), "table.md": table.markdown(), "table.tex": table.latex()}
    write_folder(out, {**files, "score.png": to_png(score_figure(entry, others))})


def _reason(error: Exception) -> str:
    if not isinstance(error, InputError):
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"it raised {without_addresses(repr(error))} at {Path(place.filename).name}, line {place.lineno}"
    message = without_addresses(str(error))
    cause, _, remedy = message.partition("; ")
    return cause if " --" in remedy else message  # a task takes none of the options that a remedy may name
