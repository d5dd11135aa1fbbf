"""`ota train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option, echo

from ota_benchmarks.cli.options import (
    PROBLEMS,
    Jobs,
    Json,
    Scheduler,
    finish,
    market_options,
    option_group,
)
from ota_benchmarks.cli.promise import promise_options
from ota_env.basics.errors import InputError
from ota_env.basics.files import check_unused, to_json
from ota_env.basics.limits import check_size
from ota_env.rules.problem import Problem
from ota_env.tasks import Task, suite_named, suite_of, task_named


@option_group("settings", market_options)
@option_group("promise", promise_options)
def command(
    settings: dict[str, Any],
    promise: dict[str, Any],
    out: Annotated[Path, Option(help="A new folder for the run.")],
    task: Annotated[
        list[str] | None,
        Option(metavar="ID|all", help="A task, or all of a suite; ota markets lists them. Repeat for a run on each."),
    ] = None,
    suite: Annotated[str | None, Option(metavar="NAME", help="The suite of --task all; core unless given.")] = None,
    algo: Annotated[
        str | None, Option(help="replay (the default for a task, or a forecast and a rate), ppo, a2c, sac, td3 or dqn.")
    ] = None,
    problem: Annotated[Problem | None, Option(metavar="NAME", help=f"{PROBLEMS} The first unless given.")] = None,
    shield: Annotated[bool | None, Option("--shield/--no-shield", help="On unless turned off.")] = None,
    steps: Annotated[int | None, Option(help="The default depends on the algorithm.")] = None,
    seed: Annotated[int | None, Option(help="0 unless given.")] = None,
    seeds: Annotated[int | None, Option(help="Train seeds 0 to K − 1, into OUT/seed-N.")] = None,
    encoding: Annotated[
        str | None, Option(help="shift, plan (the default with a forecast), corridor, target or fraction.")
    ] = None,
    history: Annotated[bool | None, Option("--history", help="Add inputs made from the episode so far.")] = None,
    tensorboard: Annotated[bool, Option("--tensorboard", help="Write logs to OUT/tensorboard.")] = False,
    resume: Annotated[bool, Option("--resume", help="Go on from the last checkpoint in OUT.")] = False,
    split: Annotated[
        str | None, Option(metavar="NAME", help="validation reports on that split, and plays no test episode.")
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Train an agent, and test it once beside its baselines.

    It is shielded by default: with λ = 0.8, or under a rate with slack 0.5.
    """
    from ota_agents.training.api import read_result, train

    if seed is not None and seeds is not None:
        raise InputError("both --seed and --seeds are given; give one of them")
    tasks = _tasks_named(task or [], suite)
    indices = [seed] if seeds is None else list(range(check_size("seeds", seeds)))
    named = {"problem": problem, "algo": algo, "shield": shield, "steps": steps, "encoding": encoding}
    named |= {"history": history, "split": split}
    choices: dict[str, Any] = promise | {name: value for name, value in named.items() if value is not None}
    if len(tasks) > 1 or jobs != 1 or scheduler is not None:
        if not tasks or tensorboard:
            raise InputError(
                "--task all, several tasks, --jobs and --scheduler go with a task, and without --tensorboard"
            )
        max(tasks, key=lambda one: one.episodes is None).market(settings)  # refuses all but a forecaster
        choices["forecast"] = settings.get("forecast")
        _train_on_workers(tasks, [index or 0 for index in indices], out, jobs, scheduler, as_json, choices)
        return
    choices["task"] = tasks[0].id if tasks else None
    if seeds is not None and not resume:
        check_unused(out, "choose another --out, or go on with --resume")
    results = []
    for index in indices:
        folder = out if seeds is None else out / f"seed-{index}"
        try:
            train(folder, seed=index, tensorboard=tensorboard, resume=resume, **choices, **settings)
        except KeyboardInterrupt:
            echo("ota: stopped; the same command with --resume goes on from the last checkpoint", err=True)
            raise
        results.append({"run": str(folder), **read_result(folder)})
    _report(results, as_json, is_one_run=seeds is None)


def _report(results: list[dict[str, Any]], as_json: bool, is_one_run: bool) -> None:
    from ota_agents.reports.training import training_table

    if as_json:
        print(to_json(results[0] if is_one_run else {"runs": results}), end="")
    else:
        training_table(results).show()
    finish(any(row["broken"] for result in results for row in result["rows"]))


def _tasks_named(names: list[str], suite: str | None) -> list[Task]:
    if suite is not None and "all" not in names:
        raise InputError("--suite says which tasks --task all trains on; add that, or leave it out")
    named = [suite_named(suite or "core").tasks if name == "all" else [task_named(name)] for name in names]
    return list(dict.fromkeys(task for tasks in named for task in tasks))


def _train_on_workers(
    tasks: list[Task], seeds: list[int], out: Path, jobs: int, scheduler: str | None, as_json: bool, choices: Any
) -> None:
    from ota_agents.training.api import read_result
    from ota_benchmarks.scoring.training import train_tasks

    try:
        runs, failures = train_tasks(tasks, seeds, out, jobs, scheduler, **choices)
    except KeyboardInterrupt:
        echo(f"ota: stopped; finished runs are kept in {out}, and the same command goes on from there", err=True)
        raise
    results = [{"run": str(folder), **read_result(folder)} for folder in runs]
    if as_json:
        print(to_json({"runs": results, "failures": failures}), end="")
    else:
        print(f"{out} holds {len(runs)} runs. Score them with: {_score_commands(tasks, out, choices.get('split'))}")
    for folder, reason in failures.items():
        echo(f"ota: {folder} failed: {reason}; the same command tries it again", err=True)
    finish(any(row["broken"] for result in results for row in result["rows"]))
    if failures:
        raise Exit(3)


def _score_commands(tasks: list[Task], out: Path, split: str | None) -> str:
    """A score is of one suite."""
    command = f"ota score {out}" + ("" if split in (None, "test") else f" --split {split}")
    suites = dict.fromkeys(suite_of([task]).name for task in tasks)
    return command if len(suites) == 1 else " and ".join(f"{command} --suite {name}" for name in suites)
