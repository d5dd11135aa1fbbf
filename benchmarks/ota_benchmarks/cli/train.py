"""`ota train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option, echo

from ota_benchmarks.cli.options import PROBLEMS, Json, Slack, Tolerance, finish, market_options, option_group
from ota_env.basics.errors import InputError
from ota_env.basics.files import check_unused, to_json
from ota_env.basics.limits import check_size
from ota_env.rules.problem import Problem


@option_group("settings", market_options)
def command(
    settings: dict[str, Any],
    out: Annotated[Path, Option(help="A new folder for the run.")],
    algo: Annotated[str | None, Option(help="ppo (default), a2c, sac or td3; for a search ppo or dqn.")] = None,
    problem: Annotated[Problem | None, Option(metavar="NAME", help=f"{PROBLEMS} The first unless given.")] = None,
    lam: Annotated[float | None, Option(help="The guarantee to keep; 0.8 unless given.")] = None,
    shield: Annotated[bool | None, Option("--shield/--no-shield", help="On unless turned off.")] = None,
    tolerance: Tolerance = None,
    slack: Slack = None,
    steps: Annotated[int | None, Option(help="The default depends on the algorithm.")] = None,
    seed: Annotated[int | None, Option(help="0 unless given.")] = None,
    seeds: Annotated[int | None, Option(help="Train seeds 0 to K − 1, into OUT/seed-N.")] = None,
    encoding: Annotated[
        str | None, Option(help="shift, plan (the default with a forecast), corridor, target or fraction.")
    ] = None,
    history: Annotated[bool | None, Option("--history", help="Add inputs made from the episode so far.")] = None,
    tensorboard: Annotated[bool, Option("--tensorboard", help="Write logs to OUT/tensorboard.")] = False,
    resume: Annotated[bool, Option("--resume", help="Go on from the last checkpoint in OUT.")] = False,
    as_json: Json = False,
) -> None:
    """Train an agent, shielded by default, and test it once beside its baselines."""
    from ota_agents.reports.training import training_table
    from ota_agents.training.api import read_result, train

    if seed is not None and seeds is not None:
        raise InputError("both --seed and --seeds are given; give one of them")
    folders = {seed: out}
    if seeds is not None:
        folders = {index: out / f"seed-{index}" for index in range(check_size("seeds", seeds))}
        if not resume:
            check_unused(out, "choose another --out, or go on with --resume")
    choices: dict[str, Any] = {"problem": problem, "algo": algo, "lam": lam, "shield": shield, "tolerance": tolerance}
    choices |= {"steps": steps, "encoding": encoding, "history": history, "tensorboard": tensorboard, "resume": resume}
    choices["slack"] = slack
    results = []
    for index, folder in folders.items():
        try:
            train(folder, seed=index, **choices, **settings)
        except KeyboardInterrupt:
            echo("ota: stopped; the same command with --resume goes on from the last checkpoint", err=True)
            raise
        results.append({"run": str(folder), **read_result(folder)})
    if as_json:
        print(to_json(results[0] if seeds is None else {"runs": results}), end="")
    else:
        training_table(results).show()
    finish(any(row["broken"] for result in results for row in result["rows"]))
