"""`ota study`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ota_benchmarks.cli import options
from ota_benchmarks.cli.options import Agents, Json, Out, ProblemOption, Seed, finish, option_group, reading_options
from ota_env.basics.files import to_json
from ota_env.rules.problem import Problem


@option_group("reading", reading_options)
def command(
    reading: dict[str, Any],
    prices: Annotated[Path | None, Option(help="A file or folder of prices; else the ECB's dollar rates.")] = None,
    market: options.Market = None,
    out: Out = None,
    start: options.Start = None,
    end: options.End = None,
    window: Annotated[str | None, Option(help="An episode: 7D, or 28D for daily prices, unless given.")] = None,
    max_gap: options.MaxGap = None,
    agents: Agents = None,
    problem: ProblemOption = Problem.ONE_WAY_TRADING,
    draws: Annotated[int, Option(help="How often to draw the crashes and the learners' choices.")] = 20,
    learn_early: Annotated[
        bool, Option("--learn-early", help="Learn from episodes that have not ended, which looks ahead.")
    ] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Run the paper's Bitcoin study on any prices, and write its figures and a report."""
    from ota_benchmarks.case_study.report import LEGEND, feedback_note, overview
    from ota_benchmarks.case_study.run import study

    cutting = {"window": window, "start": start, "end": end, "max_gap": max_gap}
    chosen: dict[str, Any] = {"problem": problem, "draws": draws, "seed": seed, "learn_early": learn_early, **cutting}
    result = study(prices, market=market, out=out, agents=agents or (), **chosen, **reading)
    if as_json:
        rows = {name: experiment.summary.to_dict("records") for name, experiment in result.experiments.items()}
        print(to_json({**result.settings, "rows": rows.pop("hindsight"), **rows}), end="")
    else:
        for name in ("hindsight", "past_bounds"):
            overview(result, name).show()
        print(*LEGEND, sep="\n")
        print(
            f"{result.settings['instances']} episodes of {result.settings['name']}. † is told when each ends.",
            feedback_note(result.settings),
        )
        print(f"The report is {out / 'report.html'}." if out else "Give --out DIR for the figures and the report.")
    finish(result.settings["broken"] > 0)
