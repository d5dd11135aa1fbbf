"""`ota score`."""

from typing import Annotated

from typer import Argument, Exit, Option

from ota_benchmarks.cli.options import Json, Out, Sample, finish, own_forecast


def command(
    spec: Annotated[
        str, Argument(metavar="SPEC", help="An agent, a folder that ota train --task wrote, or one that --out wrote.")
    ],
    suite: Annotated[str | None, Option(metavar="NAME", help="That of the tasks or runs, and else core.")] = None,
    tasks: Annotated[list[str] | None, Option("--task", metavar="ID", help="Only this task. Repeat for more.")] = None,
    offline: Annotated[bool, Option("--offline", help="Only the tasks that need no download.")] = False,
    split: Annotated[
        str | None, Option(metavar="NAME", help="Choose settings on validation, and score test, the default, once.")
    ] = None,
    against: Annotated[
        list[str] | None,
        Option(metavar="NAME|DIR", help="An entry of the leaderboard, or a folder that --out wrote. Repeat for more."),
    ] = None,
    forecast: Annotated[
        str | None, Option(metavar="MODULE:NAME", help="Your f(history, steps) in place of the tasks' forecasts.")
    ] = None,
    sample: Sample = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Score an agent on a suite's tasks, inside each one's shield, and set it against the best entry."""
    from ota_benchmarks.scoring.api import save_score, score_entry
    from ota_benchmarks.scoring.report import score_table

    function = own_forecast(forecast)
    entry, others = score_entry(spec, tasks or None, sample, out, suite, split, against or None, function, offline)
    if as_json:
        print(entry.to_json(others), end="")
    else:
        score_table(entry, others).show()
    if out is not None:  # after printing, since a disk may be full
        save_score(entry, others, out)
    finish(any(row["broken"] for row in entry.rows))
    if entry.crashed:
        raise Exit(3)
