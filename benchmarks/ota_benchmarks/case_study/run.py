"""`study`: the instances, and the settings that they are played in."""

from os import PathLike
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ota_agents.evaluation.leaks import warn_of_leaks
from ota_agents.evaluation.provenance import describe_market
from ota_agents.specs import name_agents
from ota_benchmarks.benchmarking.evaluation import episode_facts, make_players, market_label
from ota_benchmarks.case_study.experiment import Design, Study, run_experiment
from ota_benchmarks.case_study.report import save_study
from ota_env import frontier
from ota_env.basics.errors import InputError, check_count
from ota_env.basics.files import check_unused, keeping, versions
from ota_env.basics.keywords import named_keywords
from ota_env.basics.limits import check_size
from ota_env.basics.progress import progress
from ota_env.episodes.scenario import Scenario
from ota_env.episodes.sources import SeriesSource
from ota_env.markets.catalogue import with_defaults
from ota_env.markets.cycle import fixed_digest
from ota_env.markets.history import PriceHistory
from ota_env.prices.options import ReadingOptions
from ota_env.prices.times.arguments import period_of
from ota_env.rules.instances import Instances
from ota_env.rules.problem import Problem

FORMAT_VERSION = 1
GRID = 101
BASELINES = ("first", "last", "twap")


@named_keywords
def study(
    prices: Any = None,
    *,
    market: str | None = None,
    out: str | PathLike[str] | None = None,
    agents: Any = (),
    problem: str = Problem.ONE_WAY_TRADING,
    window: Any = None,
    start: Any = None,
    end: Any = None,
    max_gap: Any = None,
    draws: int = 20,
    seed: int = 0,
    learn_early: bool = False,
    column: str | int | None = None,
    **options: Unpack[ReadingOptions],
) -> Study:
    """Run the paper's study: does a learned λ beat ignoring the prediction?

    Args:
        prices: As `read_prices` takes them. With neither these nor a market, the ECB's dollar rates.
        market: A named series, such as `"btc"`.
        out: A new folder for the report.
        agents: More agents to play.
        problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.
        window: An episode. By default the market's, or a week, or four for daily prices.
        start: The first moment to play.
        end: The moment before which play stops.
        max_gap: No window spans a longer gap.
        draws: How often to draw the crashes and the learners' choices.
        seed: Fixes those draws.
        learn_early: Learn from episodes that have not ended, which looks ahead.
        column: The price column.
        **options: How to read the prices: see `ReadingOptions`.

    Returns:
        The study, whose `summary` is a table.

    Raises:
        InputError: If the prices cannot be read, or hold fewer than two windows.
    """
    reading: dict[str, Any] = {**options, **({} if column is None else {"column": column})}
    if out is not None:
        check_unused(out)
    design = Design(Problem.of(problem), check_size("draws", draws), check_count("seed", seed, 0), learn_early)
    source = {key: value for key, value in {"market": market, "prices": prices}.items() if value is not None}
    source = source or {"market": "ecb:USD"}
    series = SeriesSource.of({**source, **reading}).read()
    window = with_defaults(source).get("window") if window is None else window
    cutting = {
        "window": _suitable_window(series) if window is None else window,
        "start": start,
        "end": end,
        "max_gap": max_gap,
    }
    if reading.get("timezone") is not None:
        cutting |= period_of(cutting, reading["timezone"])
    hindsight = Scenario(problem, prices=series, **cutting, stride=cutting["window"], bounds="hindsight")
    history = hindsight.market
    assert isinstance(history, PriceHistory) and history.bounds is not None
    history.digest = fixed_digest(market)
    # The paper's learner sees an instance of 7 days every 3 days.
    stride = max(history.window * 3 // 7, 1) if isinstance(history.window, int) else history.window * 3 / 7

    def instances(bounds: Any) -> list[Instances]:
        scenarios = (
            Scenario(problem, prices=series, **cutting, stride=step, bounds=bounds) for step in (history.window, stride)
        )
        weeks, rounds = (Instances.join(list(scenario.episodes(None, 0))) for scenario in scenarios)
        return [weeks, rounds.take(rounds.origin + rounds.length <= history.played.stop)]

    fixed = instances(history.bounds)
    past = instances(None)
    if min(map(len, fixed + past)) < 2:
        raise InputError(
            f"the prices hold only {len(fixed[0])} window of {history.window}; give more, or a shorter window"
        )
    theta = history.bounds[1] / history.bounds[0]
    gammas = np.geomspace(theta, frontier.optimal_ratio(theta, problem), GRID)
    even = np.linspace(0, 1, GRID)
    logarithmic = np.array([frontier.lam_for_robustness(theta, g, problem) for g in gammas])
    logarithmic[[0, -1]] = 0.0, 1.0

    specs = _with_baselines(agents)
    players = make_players(specs, seed, hindsight)
    warn_of_leaks(players, hindsight)
    free = make_players(specs, seed, Scenario(problem, prices=series, **cutting))
    plans = {
        "hindsight": (fixed, even, players),
        "past_bounds": (past, even, free),
        "log_grid": (fixed, logarithmic, {}),
    }
    experiments = {}
    with progress("Studying") as advance:
        for name, ((weeks, rounds), lams, others) in plans.items():
            experiments[name] = run_experiment(weeks, rounds, lams, others, design)
            advance(1, len(plans))

    windows = pd.DataFrame(episode_facts(fixed[0], hindsight)).drop(columns="out_of_bounds")
    windows.insert(0, "opens", series.index[windows.pop("origin")])
    windows = windows.assign(past_low=past[0].low, past_high=past[0].high, past_out_of_bounds=past[0].out_of_bounds)
    settings = {
        "format": "ota-study",
        "format_version": FORMAT_VERSION,
        "name": market_label(source),
        **describe_market({**source, **reading, **cutting}, hindsight),
        "reading": series.attrs["reading"],
        **vars(design),
        "bounds": history.bounds,
        "bounds_rule": "hindsight",
        "instances": len(fixed[0]),
        "rounds": len(fixed[1]),
        "clocks": [name for name, player in players.items() if player.clock],
        "baselines": [name for name, player in players.items() if player.baseline],
        "broken": sum(experiment.broken for experiment in experiments.values()),
        "versions": versions(),
    }
    result = Study(experiments, windows.rename_axis("instance").reset_index(), settings)
    if out is not None:
        with keeping(result):
            save_study(result, out)
    return result


def _suitable_window(series: pd.Series) -> str | int:
    if not isinstance(series.index, pd.DatetimeIndex):
        return 60
    spacing = series.index.diff().median()
    return "7D" if spacing < pd.Timedelta("12h") else "28D" if spacing < pd.Timedelta("3D") else 20


def _with_baselines(agents: Any) -> dict[str, Any]:
    specs = {name: name for name in BASELINES} | (name_agents(agents) if agents else {})
    taken = specs.keys() & {"w", "off", "stc", "alf", "alf-adaptive"}
    if taken:
        raise InputError(f"the study has its own {taken.pop()!r}; give your agent another name")
    return specs
