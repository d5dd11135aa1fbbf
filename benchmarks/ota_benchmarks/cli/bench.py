"""`ota bench`."""

from typing import Annotated, Any

from typer import Option

from ota_benchmarks.benchmarking import DEFAULT_EPISODES
from ota_benchmarks.cli.options import (
    PROBLEMS,
    Agents,
    Json,
    Out,
    Sample,
    Seed,
    finish,
    market_options,
    option_group,
)
from ota_env.basics.files import to_json
from ota_env.episodes.options import SERIES_ONLY
from ota_env.rules.problem import Problem
from ota_env.tasks import task_named


@option_group("settings", market_options)
def command(
    settings: dict[str, Any],
    agents: Agents = None,
    task: Annotated[str | None, Option(metavar="ID", help="Play a task's episodes, without its shield.")] = None,
    problem: Annotated[Problem | None, Option(metavar="NAME", help=f"{PROBLEMS} The first unless given.")] = None,
    episodes: Annotated[
        int | None, Option(help=f"At most this many; {DEFAULT_EPISODES}, or a task's own, unless given.")
    ] = None,
    seed: Seed = 0,
    split: Annotated[str, Option(help="all, train, validation or test.")] = "test",
    audit: Annotated[bool, Option("--audit", help="Add each agent's worst cases, as ota audit finds them.")] = False,
    sample: Sample = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Play agents on the same episodes, and show each beside its guarantee.

    With no market it plays the ECB's dollar rates and the default market.
    """
    from ota_benchmarks.benchmarking.benchmark import run_benchmark
    from ota_benchmarks.benchmarking.evaluation import what_to_play

    problem, settings, count = what_to_play(task, problem, settings, ... if episodes is None else episodes)
    markets = [settings]
    if not settings.keys() & {"market", "prices"}:
        markets = [{**settings, "market": "ecb:USD"}]
        real_only = settings.keys() & set(SERIES_ONLY) or isinstance(settings.get("bounds"), str)
        if not real_only and settings.get("window", "0").isdigit():
            markets.append({**settings, "market": "default"})
    result = run_benchmark(agents or None, markets, problem, count, seed, split, audit, out, sample)
    if as_json:
        print(to_json(result.document()), end="")
    else:
        for table in result.tables():
            table.show()
        if task is not None:
            chosen = task_named(task)
            which = "the" if (count, seed, split) == (chosen.episodes, 0, "test") else "not the"
            print(f"These are {which} scored episodes of {chosen.id}. Agents play as named; ota score adds its shield.")
    if out is not None:  # after printing, since a disk may be full
        result.save(out)
    finish(result.broken)
