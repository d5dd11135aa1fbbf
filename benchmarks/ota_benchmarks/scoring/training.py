"""Training on every task, on the sweeps' workers. A run appears whole or not at all, so a killed job goes on."""

import tempfile
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ota_agents.policies.runs import RESULT, RunConfig, seed_folders
from ota_agents.training.api import require_training, train_and_test
from ota_agents.training.configuring import check_same, configure_task
from ota_benchmarks.sweeps.markets import load_market
from ota_benchmarks.sweeps.workers import check_workers, run_jobs
from ota_env.basics.errors import InputError
from ota_env.basics.files import check_unused, write_folder_atomically
from ota_env.basics.progress import counted_progress
from ota_env.tasks import Task


@dataclass(frozen=True, eq=False)
class TrainingJob:
    folder: Path
    config: RunConfig
    market: dict[str, Any]

    def run(self) -> dict[str, bytes]:
        with tempfile.TemporaryDirectory() as scratch:
            train_and_test(Path(scratch), self.config, self.market)
            return {path.name: path.read_bytes() for path in Path(scratch).iterdir()}


def train_tasks(
    tasks: list[Task],
    seeds: list[int],
    out: Path,
    jobs: int,
    scheduler: str | None,
    forecast: Any = None,
    split: str = "test",
    **choices: Any,
) -> tuple[list[Path], dict[Path, str]]:
    """Train what `out/NAME/seed-N`, or for one task `out/seed-N`, lacks. Returns the runs, and why any failed."""
    check_workers(jobs, scheduler)
    homes = {task: out / task.name if len(tasks) > 1 else out for task in tasks}
    if not any(seed_folders(home) or (home != out and home.is_dir()) for home in homes.values()):
        check_unused(out)
    if scheduler is None:
        require_training()
    folders = []
    waiting = []
    failures = {}
    for task in tasks:
        own = task.own_forecast({"forecast": forecast})
        configured = configure_task(task, own, **choices).reporting_on(split)
        market = load_market(task.market(own), task.problem, Path())[0]
        for seed in seeds:
            folder = homes[task] / f"seed-{seed}"
            folders.append(folder)
            config = replace(configured, seed=seed)
            if folder.exists():
                _check_finished(folder, config)
            else:
                waiting.append(TrainingJob(folder, config, market))
    with counted_progress("runs", len(waiting)) as advance, closing(run_jobs(waiting, jobs, scheduler)) as outcomes:
        for job, outcome in outcomes:
            if isinstance(outcome, str):
                failures[job.folder] = outcome.strip().splitlines()[-1]
            else:
                write_folder_atomically(job.folder, outcome)
            advance()
    return [folder for folder in folders if folder not in failures], failures


def _check_finished(folder: Path, asked: RunConfig) -> None:
    stored = RunConfig.load(folder)
    check_same(stored, asked)
    if not (folder / RESULT).exists():
        raise InputError(f"{folder} was stopped midway; go on with --resume, without --jobs or --scheduler")
    if stored.reported_split != asked.reported_split:
        raise InputError(f"{folder} reports on the {stored.reported_split} split; for the other, use ota score --split")
    if stored.steps != asked.steps:
        raise InputError(f"{folder} has {stored.steps:,} steps, not {asked.steps:,}; choose another --out")
