"""`ota bench`."""

from typing import Annotated, Any

from typer import Option

from ota_benchmarks.benchmarking import DEFAULT_EPISODES
from ota_benchmarks.cli.options import (
    Agents,
    Json,
    Out,
    ProblemOption,
    Sample,
    Seed,
    finish,
    market_options,
    option_group,
)
from ota_env.basics.files import to_json
from ota_env.episodes.options import SERIES_ONLY
from ota_env.rules.problem import Problem


@option_group("settings", market_options)
def command(
    settings: dict[str, Any],
    agents: Agents = None,
    problem: ProblemOption = Problem.ONE_WAY_TRADING,
    episodes: Annotated[int, Option(help="At most this many; no real window is played twice.")] = DEFAULT_EPISODES,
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

    markets = [settings]
    if not settings.keys() & {"market", "prices"}:
        markets = [{**settings, "market": "ecb:USD"}]
        real_only = settings.keys() & set(SERIES_ONLY) or isinstance(settings.get("bounds"), str)
        if not real_only and settings.get("window", "0").isdigit():
            markets.append({**settings, "market": "default"})
    result = run_benchmark(agents or None, markets, problem, episodes, seed, split, audit, out, sample)
    if as_json:
        print(to_json(result.document()), end="")
    else:
        for table in result.tables():
            table.show()
    finish(result.broken)
