"""`ota train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option, echo

from ota_benchmarks.cli.options import (
    PROBLEMS,
    FiniteHorizon,
    Jobs,
    Json,
    Scheduler,
    Slack,
    Tolerance,
    finish,
    market_options,
    option_group,
)
from ota_env.basics.errors import InputError
from ota_env.basics.files import check_unused, to_json
from ota_env.basics.limits import check_size
from ota_env.rules.problem import Problem
from ota_env.tasks import suite_named, task_named


@option_group("settings", market_options)
def command(
    settings: dict[str, Any],
    out: Annotated[Path, Option(help="A new folder for the run.")],
    task: Annotated[
        str | None, Option(metavar="ID|all", help="A task, or all of a suite; ota markets lists them.")
    ] = None,
    suite: Annotated[str | None, Option(metavar="NAME", help="The suite of --task all; core unless given.")] = None,
    algo: Annotated[
        str | None, Option(help="replay (the default for a task, or a forecast and a rate), ppo, a2c, sac, td3 or dqn.")
    ] = None,
    problem: Annotated[Problem | None, Option(metavar="NAME", help=f"{PROBLEMS} The first unless given.")] = None,
    lam: Annotated[float | None, Option(help="The guarantee to keep; 0.8 unless given.")] = None,
    shield: Annotated[bool | None, Option("--shield/--no-shield", help="On unless turned off.")] = None,
    tolerance: Tolerance = None,
    slack: Slack = None,
    finite_horizon: FiniteHorizon = False,
    steps: Annotated[int | None, Option(help="The default depends on the algorithm.")] = None,
    seed: Annotated[int | None, Option(help="0 unless given.")] = None,
    seeds: Annotated[int | None, Option(help="Train seeds 0 to K − 1, into OUT/seed-N.")] = None,
    encoding: Annotated[
        str | None, Option(help="shift, plan (the default with a forecast), corridor, target or fraction.")
    ] = None,
    history: Annotated[bool | None, Option("--history", help="Add inputs made from the episode so far.")] = None,
    tensorboard: Annotated[bool, Option("--tensorboard", help="Write logs to OUT/tensorboard.")] = False,
    resume: Annotated[bool, Option("--resume", help="Go on from the last checkpoint in OUT.")] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Train an agent, shielded by default, and test it once beside its baselines."""
    from ota_agents.reports.training import training_table
    from ota_agents.training.api import read_result, train

    if seed is not None and seeds is not None:
        raise InputError("both --seed and --seeds are given; give one of them")
    if suite is not None and task != "all":
        raise InputError("--suite says which tasks --task all trains on; add that, or leave it out")
    indices = [seed] if seeds is None else list(range(check_size("seeds", seeds)))
    named = {"problem": problem, "algo": algo, "lam": lam, "shield": shield, "tolerance": tolerance, "slack": slack}
    named |= {"steps": steps, "encoding": encoding, "history": history, "finite_horizon": finite_horizon or None}
    choices: dict[str, Any] = {name: value for name, value in named.items() if value is not None}
    if task == "all" or jobs != 1 or scheduler is not None:
        if task is None or tensorboard:
            raise InputError("--task all, --jobs and --scheduler go with a task, and without --tensorboard")
        tasks = list(suite_named(suite or "core").tasks) if task == "all" else [task_named(task)]
        tasks[-1].market(settings)  # refuses all but a forecaster
        choices["forecast"] = settings.get("forecast")
        _train_on_workers(tasks, [index or 0 for index in indices], out, jobs, scheduler, as_json, choices)
        return
    if seeds is not None and not resume:
        check_unused(out, "choose another --out, or go on with --resume")
    results = []
    for index in indices:
        folder = out if seeds is None else out / f"seed-{index}"
        try:
            train(folder, task=task, seed=index, tensorboard=tensorboard, resume=resume, **choices, **settings)
        except KeyboardInterrupt:
            echo("ota: stopped; the same command with --resume goes on from the last checkpoint", err=True)
            raise
        results.append({"run": str(folder), **read_result(folder)})
    if as_json:
        print(to_json(results[0] if seeds is None else {"runs": results}), end="")
    else:
        training_table(results).show()
    finish(any(row["broken"] for result in results for row in result["rows"]))


def _train_on_workers(
    tasks: list[Any], seeds: list[int], out: Path, jobs: int, scheduler: str | None, as_json: bool, choices: Any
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
        print(f"{out} holds {len(runs)} runs. Score them with: ota score {out}")
    for folder, reason in failures.items():
        echo(f"ota: {folder} failed: {reason}; the same command tries it again", err=True)
    finish(any(row["broken"] for result in results for row in result["rows"]))
    if failures:
        raise Exit(3)
