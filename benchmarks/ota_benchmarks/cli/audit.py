"""`ota audit`."""

from typing import Annotated, Any

from typer import Argument, Option

from ota_benchmarks.cli.options import (
    FiniteHorizon,
    Json,
    Out,
    ProblemOption,
    Sample,
    Seed,
    Slack,
    Tolerance,
    finish,
    market_options,
    option_group,
)
from ota_env.basics.files import check_unused, to_json
from ota_env.rules.problem import Problem


@option_group("settings", market_options)
def command(
    settings: dict[str, Any],
    specs: Annotated[list[str], Argument(metavar="SPEC", help="The agents.")],
    theta: Annotated[float | None, Option(help="U / L; 5 unless given.")] = None,
    lam: Annotated[float | None, Option(help="Judge against this λ, not the agent's own promise.")] = None,
    tolerance: Tolerance = None,
    slack: Slack = None,
    finite_horizon: FiniteHorizon = False,
    problem: ProblemOption = Problem.ONE_WAY_TRADING,
    seed: Seed = 0,
    sample: Sample = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Search for an agent's worst cases, and set them beside the frontier."""
    from ota_agents.specs import expand_seeds
    from ota_benchmarks.auditing.findings import audit
    from ota_benchmarks.auditing.report import audit_document, audit_table, save_audits

    if out is not None:
        check_unused(out)
    audits = [
        audit(
            spec,
            theta=theta,
            problem=problem,
            lam=lam,
            tolerance=tolerance,
            slack=slack,
            finite_horizon=finite_horizon,
            seed=seed,
            sample=sample,
            **settings,
        )
        for spec in expand_seeds(specs)
    ]
    if as_json:
        print(to_json(audit_document(audits, seed)), end="")
    else:
        audit_table(audits).show()
    if out is not None:  # after printing, since a disk may be full
        save_audits(audits, seed, out)
    finish(any(found.kept is False for found in audits))
