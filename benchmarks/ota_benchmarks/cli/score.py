"""`ota score`."""

from typing import Annotated

from typer import Argument, Exit, Option

from ota_benchmarks.cli.options import Json, Out, Sample, finish
from ota_env.basics.errors import InputError
from ota_env.basics.files import to_json


def command(
    spec: Annotated[str, Argument(metavar="SPEC", help="An agent, or a folder that ota train --task wrote.")],
    tasks: Annotated[list[str] | None, Option("--task", metavar="ID", help="Only this task. Repeat for more.")] = None,
    offline: Annotated[bool, Option("--offline", help="Only the tasks that need no download.")] = False,
    sample: Sample = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Score an agent on the suite's twelve tasks, inside each one's shield."""
    from ota_benchmarks.scoring.api import score_entry
    from ota_benchmarks.scoring.entries import agents_by_task
    from ota_benchmarks.scoring.report import score_table

    chosen = [task.id for task in agents_by_task(spec, tasks or None) if task.offline or not offline]
    if not chosen:
        raise InputError("each of these tasks needs a download; leave out --offline")
    entry = score_entry(spec, chosen, sample, out)
    if as_json:
        print(to_json(entry.document()), end="")
    else:
        score_table(entry).show()
    finish(any(row["broken"] for row in entry.rows))
    if entry.crashed:
        raise Exit(3)
