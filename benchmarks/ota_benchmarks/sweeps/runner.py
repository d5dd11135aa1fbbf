"""Running a sweep so that a finished cell is never lost or repeated."""

import os
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ota_agents.reports.figures import to_png
from ota_agents.reports.tables import to_csv
from ota_benchmarks.sweeps.figure import trade_off_figure
from ota_benchmarks.sweeps.grid import read_grid
from ota_benchmarks.sweeps.results import present, read_cell, tabulate
from ota_benchmarks.sweeps.workers import check_workers, run_jobs
from ota_env.basics.files import check_unused, write_atomically, write_folder_atomically
from ota_env.basics.progress import counted_progress

FAILURES = "failures.txt"


@dataclass(frozen=True, eq=False)
class Sweep:
    table: pd.DataFrame
    failures: dict[str, str]
    """The settings and the error of each cell that failed, by its name."""


def sweep(
    file: str | os.PathLike[str], out: str | os.PathLike[str], *, jobs: int = 1, scheduler: str | None = None
) -> Sweep:
    """Run the cells of a sweep that are not finished yet, and tabulate them all.

    Args:
        file: The TOML file that describes the grid.
        out: The sweep's folder, new or from an earlier call.
        jobs: How many cells to run at once here.
        scheduler: The address of a Dask cluster's scheduler, to run there instead.

    Returns:
        The `table`, and the `failures` of cells by name.

    Raises:
        InputError: If the file is wrong. Every cell is checked before any runs.
    """
    check_workers(jobs, scheduler)
    cells = read_grid(Path(file))
    folder = Path(out)
    store = folder / "cells"
    if not store.is_dir():
        check_unused(folder)
        store.mkdir(parents=True)
    waiting = [cell for cell in cells if not (store / cell.name).exists()]
    failures = {}
    with counted_progress("cells", len(waiting)) as advance, closing(run_jobs(waiting, jobs, scheduler)) as outcomes:
        for cell, outcome in outcomes:
            if isinstance(outcome, str):
                failures[cell.name] = f"{cell.settings}\n{outcome}"
            else:
                write_folder_atomically(store / cell.name, outcome)
            advance()
    (folder / FAILURES).unlink(missing_ok=True)
    if failures:
        write_atomically(folder / FAILURES, "\n".join(failures.values()))
    table = tabulate([read_cell(store / cell.name) for cell in cells if cell.name not in failures])
    if len(table):
        parts = present(table)
        write_atomically(folder / "table.csv", to_csv(table, "%.8g"))
        write_atomically(folder / "table.md", "\n".join(part.markdown() for part in parts))
        figure = trade_off_figure(table)
        if figure is not None:
            write_atomically(folder / "trade_off.png", to_png(figure))
    return Sweep(table, failures)
