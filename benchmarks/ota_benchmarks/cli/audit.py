"""`ota audit`."""

from typing import Annotated, Any

from typer import Argument, Option

from ota_benchmarks.cli.options import (
    PROBLEMS,
    Json,
    Out,
    Sample,
    Seed,
    finish,
    market_options,
    option_group,
)
from ota_benchmarks.cli.promise import promise_options
from ota_env.basics.files import check_unused, to_json
from ota_env.rules.problem import Problem


@option_group("settings", market_options)
@option_group("promise", promise_options)
def command(
    settings: dict[str, Any],
    promise: dict[str, Any],
    specs: Annotated[list[str], Argument(metavar="SPEC", help="The agents.")],
    theta: Annotated[float | None, Option(help="U / L; 5 unless given.")] = None,
    task: Annotated[
        str | None, Option(metavar="ID", help="Audit in this task's typical band, with its rate, length and promise.")
    ] = None,
    problem: Annotated[Problem | None, Option(metavar="NAME", help=f"{PROBLEMS} The first unless given.")] = None,
    seed: Seed = 0,
    sample: Sample = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Search for an agent's worst cases, and set them beside the frontier.

    It is held to the promise that is given, or else to the task's or its own.
    """
    from ota_agents.specs import expand_seeds
    from ota_benchmarks.auditing.findings import audit
    from ota_benchmarks.auditing.report import audit_document, audit_table, save_audits

    if out is not None:
        check_unused(out)
    audits = [
        audit(spec, theta=theta, task=task, problem=problem, seed=seed, sample=sample, **promise, **settings)
        for spec in expand_seeds(specs)
    ]
    if as_json:
        print(to_json(audit_document(audits, seed)), end="")
    else:
        audit_table(audits).show()
    if out is not None:  # after printing, since a disk may be full
        save_audits(audits, seed, out)
    finish(any(found.kept is False for found in audits))
