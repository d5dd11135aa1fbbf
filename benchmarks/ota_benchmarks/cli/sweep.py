"""`ota sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, echo

from ota_benchmarks.cli.options import Jobs, Json, Scheduler, finish
from ota_env.basics.files import to_json


def command(
    file: Annotated[Path, Argument(help="A TOML file that describes the grid.")],
    out: Annotated[Path, Option(help="The folder of the sweep. Run it again to go on where it stopped.")],
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Train and evaluate a grid of seeds, λ, markets and algorithms, and end in one table."""
    from ota_benchmarks.sweeps.results import present
    from ota_benchmarks.sweeps.runner import FAILURES, sweep

    try:
        result = sweep(file, out, jobs=jobs, scheduler=scheduler)
    except KeyboardInterrupt:
        echo(f"ota: stopped; finished cells are kept in {out}, and the same command goes on from there", err=True)
        raise
    if as_json:
        print(to_json({"rows": result.table.to_dict("records"), "failures": result.failures}), end="")
    elif len(result.table):
        for part in present(result.table):
            part.show()
    for failure in result.failures.values():
        lines = failure.strip().splitlines()
        echo(f"ota: the cell {lines[0]} failed: {lines[-1]}", err=True)
    finish(len(result.table) > 0 and result.table[["broken", "broken_outside"]].to_numpy().any())
    if result.failures:
        echo(f"ota: see {out / FAILURES}; the same command tries these cells again", err=True)
        raise Exit(3)
