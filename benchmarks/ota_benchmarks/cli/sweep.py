"""`ota sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ota_benchmarks.cli.options import Json, finish
from ota_benchmarks.sweeps.results import present
from ota_benchmarks.sweeps.runner import sweep
from ota_env.files import to_json


def command(
    file: Annotated[Path, Argument(help="A TOML file that describes the grid.")],
    out: Annotated[Path, Option(help="The folder of the sweep. Run it again to go on where it stopped.")],
    jobs: Annotated[int, Option(help="How many cells to run at once on this machine.")] = 1,
    as_json: Json = False,
) -> None:
    """Train and evaluate a grid of seeds, λ, markets and algorithms, and end in one table."""
    result = sweep(file, out, jobs=jobs)
    if as_json:
        print(to_json({"rows": result.table.to_dict("records"), "failures": result.failures}), end="")
    else:
        for part in present(result.table):
            part.show()
    finish(result.table["broken"].any())
