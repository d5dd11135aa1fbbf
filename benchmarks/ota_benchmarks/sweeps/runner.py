"""Running a sweep so that a finished cell is never lost or repeated."""

import multiprocessing
import os
import shutil
import traceback
import uuid
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ota_agents.figures import to_png
from ota_benchmarks.sweeps.cell import run_cell
from ota_benchmarks.sweeps.figure import trade_off_figure
from ota_benchmarks.sweeps.plan import Cell, read_plan
from ota_benchmarks.sweeps.results import present, read_cell, tabulate
from ota_benchmarks.tables import to_csv
from ota_env.errors import check_count
from ota_env.files import check_unused, write_atomically, write_folder
from ota_env.progress import progress

Outcome = dict[str, bytes] | str
"""A cell's files, or why it failed."""


@dataclass(frozen=True, eq=False)
class Sweep:
    table: pd.DataFrame
    failures: dict[str, str]
    """The error of each cell that failed, by its name."""


def sweep(file: str | os.PathLike[str], out: str | os.PathLike[str], *, jobs: int = 1) -> Sweep:
    """Run the cells of a TOML file that are not finished in `out` yet, and tabulate them all."""
    check_count("jobs", jobs)
    cells, folder = read_plan(Path(file)), Path(out)
    store = folder / "cells"
    if not store.is_dir():
        check_unused(folder)
        store.mkdir(parents=True)
    waiting = [cell for cell in cells if not (store / cell.name).exists()]
    failures = {}
    with progress("Sweeping") as advance:
        for cell, outcome in _on_this_machine(waiting, jobs):
            if isinstance(outcome, str):
                failures[cell.name] = outcome
            else:
                _keep(store / cell.name, outcome)
            advance(1, len(waiting))
    table = tabulate([read_cell(store / cell.name) for cell in cells if cell.name not in failures])
    if len(table):
        parts = present(table)
        write_atomically(folder / "table.csv", to_csv(table, "%.8g"))
        write_atomically(folder / "table.md", "\n".join(part.markdown() for part in parts))
        if (figure := trade_off_figure(table)) is not None:
            write_atomically(folder / "trade_off.png", to_png(figure))
    return Sweep(table, failures)


def attempt(cell: Cell) -> Outcome:
    try:
        return run_cell(cell)
    except Exception:
        return traceback.format_exc()


def _on_this_machine(cells: list[Cell], jobs: int) -> Iterator[tuple[Cell, Outcome]]:
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        futures = {pool.submit(attempt, cell): cell for cell in cells}
        for future in as_completed(futures):
            yield futures[future], future.result()


def _keep(folder: Path, files: dict[str, bytes]) -> None:
    """A cell's folder appears whole or not at all."""
    draft = write_folder(folder.with_name(f".{uuid.uuid4().hex}.tmp"), dict(files))
    try:
        draft.rename(folder)
    except OSError:
        if not folder.is_dir():  # else another sweep finished the same cell first
            raise
        shutil.rmtree(draft)
