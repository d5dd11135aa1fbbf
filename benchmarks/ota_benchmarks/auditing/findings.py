"""Measuring the worst case of any agent."""

from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from ota_agents.evaluation.playing import Player, torch_seeded
from ota_agents.specs import name_agents, with_shield_to_plan_for
from ota_benchmarks.auditing.forecast_search import ForecastSearch, covered_prices, follows_forecast
from ota_benchmarks.auditing.rate_search import HorizonSearch, RateSearch
from ota_benchmarks.auditing.result import Audit
from ota_benchmarks.auditing.search import ROUNDS, Arena, Search, Trial
from ota_benchmarks.auditing.shortening import shorter_breaches
from ota_benchmarks.auditing.tally import Tally
from ota_env import frontier
from ota_env.basics.errors import InputError, check_bounds, check_number
from ota_env.basics.keywords import named_keywords
from ota_env.basics.progress import progress
from ota_env.episodes.forecast_sources import forecast_column
from ota_env.episodes.forecasts import leads_for
from ota_env.episodes.options import MarketOptions
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.promise import Promise, optional_promise
from ota_env.markets.catalogue import with_defaults
from ota_env.markets.synthetic import simulated
from ota_env.rules.instances import Instances
from ota_env.rules.problem import Problem
from ota_env.rules.rate import check_finishes
from ota_env.rules.variant import Variant
from ota_env.tasks import Task, task_named

DEFAULT_THETA = 5.0
DEFAULT_LENGTH = 24
LOW = 2.0  # so that θ = 5 is the default market's band
NEED_NO_MARKET = {"rate", "switching_cost", "forecast", "bounds", "window"}


class Window(NamedTuple):
    length: int
    given: bool
    """Whether the user asked for this length. If not, it binds only a promise with a finite horizon."""


@named_keywords
def audit(
    agent: Any,
    *,
    theta: float | None = None,
    task: str | None = None,
    problem: str | None = None,
    lam: float | Promise | None = None,
    tolerance: float | None = None,
    slack: float | Promise | None = None,
    finite_horizon: bool = False,
    seed: int = 0,
    sample: bool = False,
    **market: Unpack[MarketOptions],
) -> Audit:
    """Search for the prices on which an agent does worst.

    An agent that follows a forecast is shown the prediction for every price ahead. Its consistency alone is measured
    with the whole forecast right, on episodes that the forecast covers.

    Args:
        agent: An agent, a spec, a model or a function.
        theta: Search in the band (2, 2θ); 5 unless this, `bounds` or a market is given.
        task: A task's id. The agent is audited as it is named, in the task's typical band and with its rate and
            length. It is held to the task's promise, unless another is given.
        problem: `"one-way-trading"` (the default), `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.
        lam: Hold the agent to this λ's promise, not to its own. Or give a whole `Promise`.
        tolerance: As for `Shield`.
        slack: Hold it to this slack's promise.
        finite_horizon: With `slack`, as for `Shield`. Without a `window`, its episodes have 24 prices, or
            as many as those of a real market.
        seed: Fixes the search.
        sample: Let a policy sample its actions. By default it is asked for deterministic ones.
        **market: `bounds`, `rate` and `switching_cost`, or a market that lends its forecast and its median θ: see
            `MarketOptions`. With `window`, every episode has that many prices.

    Returns:
        The worst cases found, and the verdict.

    Raises:
        InputError: If the agent cannot play this problem and rate.
    """
    options = dict[str, Any](market)
    asked = optional_promise(lam, tolerance, slack, finite_horizon)
    if task is not None:
        chosen = task_named(task)
        options = _market_of(chosen, options | ({"problem": problem} if problem else {}))
        problem = chosen.problem
        if isinstance(slack, int | float):  # which replaces only the task's own
            asked = Promise(slack=slack, finite_horizon=finite_horizon or chosen.promise.finite_horizon)
        asked = asked or chosen.promise
        agent = with_shield_to_plan_for(agent, asked)
    variant, bounds, window = _what_to_search(Problem.of(problem or Problem.ONE_WAY_TRADING), theta, options)
    if asked is not None and asked.finite_horizon:
        variant = replace(variant, clock=True)
    player = Player.with_any_forecast(agent, variant, seed, bounds, leads_for(window.length))
    player.deterministic = not sample
    if (
        not isinstance(lam, Promise | None) and tolerance is None
    ):  # an agent that trades η for a tolerance is held to that trade
        asked = Promise(lam, getattr(player.promise, "tolerance", None))
    with torch_seeded(True, seed):
        return _search(agent, player, bounds, window, seed, asked.checked(player.variant) if asked else player.promise)


def _market_of(task: Task, given: dict[str, Any]) -> dict[str, Any]:
    """With its window, where that is fixed, so that the audit keeps to it."""
    options = task.market(given)
    window = with_defaults(options).get("window")
    return options if window is None else options | {"window": window}


def _what_to_search(
    problem: Problem, theta: float | None, market: dict[str, Any]
) -> tuple[Variant, tuple[float, float], Window]:
    """The variant, the band, and how many prices an episode has."""
    low = LOW
    length = DEFAULT_LENGTH
    bounds = None if isinstance(market.get("bounds"), str) else market.get("bounds")
    if theta is not None and bounds is not None:
        raise InputError("both theta and bounds are given; give one of them")
    if market.keys() <= NEED_NO_MARKET and not isinstance(market.get("bounds"), str):
        if "window" in market:
            length = simulated(None, None, market["window"]).longest  # refuses a duration, as any simulated market does
        forecast = with_defaults(market).get("forecast")
        if forecast is not None:
            forecast_column(forecast)  # refuses an unknown one
        leads = () if forecast is None else leads_for(length)
        variant = Variant(problem, False, market.get("rate", 1.0), leads, False, market.get("switching_cost", 0.0))
    else:
        scenario = Scenario(problem, split="test", **market)
        variant = scenario.variant
        sample = Instances.join(list(scenario.episodes(2000, 0)))
        low = _low_end(variant, sample.low)
        if "window" in market or scenario.market.is_series:
            length = int(np.median(sample.length))
        if theta is None:
            bounds = scenario.bounds
            theta = float(np.median(sample.high / sample.low))
    if bounds is None:
        theta = DEFAULT_THETA if theta is None else check_number("theta", theta)
        frontier.optimal_ratio(theta)  # refuses θ ≤ 1 by name
        bounds = (low, low * theta)
    return variant, check_bounds(bounds), Window(length, "window" in market)


def _low_end(variant: Variant, lows: Any) -> float:
    """Only θ matters, unless there is a switching cost, which is in the market's own units."""
    return float(np.median(lows)) if variant.switching_cost else LOW


def _search(
    agent: Any, player: Player, bounds: tuple[float, float], window: Window, seed: int, promise: Promise | None
) -> Audit:
    variant = player.variant
    name = next(iter(name_agents([agent])))
    finite_horizon = promise is not None and promise.finite_horizon
    arena = Arena(player, bounds, window.length if window.given or finite_horizon else None)
    if arena.length is not None:
        check_finishes(variant.rate, arena.length)
    trials = _run(_searches_for(arena, finite_horizon), arena, seed)
    follows = follows_forecast(arena, trials, seed)
    if follows:
        trials += _run([ForecastSearch], arena, seed)
    player.warn_if_misleading(name)

    tally = _tally(arena, trials, promise)
    episodes = {kind: tally.episode(index) for kind, index in tally.worst_cases().items()}
    return Audit(
        agent=name,
        problem=player.problem,
        bounds=bounds,
        consistency=episodes["consistency"]["ratio"],
        robustness=episodes["robustness"]["ratio"],
        clock=player.clock,
        promised=tally.promised,
        kept=None if promise is None else "broken" not in episodes,
        kappa=tally.kappa(),
        worst_episodes=episodes,
        outcomes=tally.outcomes(),
        rate=variant.rate,
        switching_cost=variant.switching_cost,
        horizon=arena.length,
        forecast_covers=covered_prices(arena) if follows else None,
        sampled=not player.deterministic,
        plays_baseline=player.baseline is not None,
    )


def _searches_for(arena: Arena, finite_horizon: bool) -> list[type[Search]]:
    limited = arena.player.variant.limited
    if arena.length is None:
        return [RateSearch if limited else Search]
    if limited or finite_horizon:
        return [HorizonSearch]
    return [Search, HorizonSearch]  # only the first looks closely at predictions


def _run(searches: list[type[Search]], arena: Arena, seed: int) -> list[Trial]:
    trials = []
    with progress("Auditing") as advance:
        for search in searches:
            trials += search(arena, seed, lambda: advance(1, ROUNDS * len(searches))).run()
    return trials


def _tally(arena: Arena, trials: list[Trial], promise: Promise | None) -> Tally:
    """A shortened breach counts as any other episode does, since it may be the worst of all."""
    tally = Tally(arena, trials, promise)
    shortest = tally.breaches().get("shortest breach")
    if promise is None or shortest is None or arena.length is not None:
        return tally
    return Tally(arena, trials + shorter_breaches(tally.case(shortest), arena, promise), promise)


def audit_on(
    agent: Any, scenario: Scenario, episodes: pd.DataFrame, seed: int, window_given: bool = False
) -> dict[str, Any]:
    """An audit's columns for a table, in the market's band or at the median θ of its episodes.

    With `window_given`, it keeps to their median length too.
    """
    low = _low_end(scenario.variant, episodes["low"])
    bounds = scenario.bounds or (low, low * float((episodes["high"] / episodes["low"]).median()))
    player = Player(agent, scenario.variant, seed, bounds)
    player.deterministic = not episodes["sampled"].any()
    window = Window(int(episodes["length"].median()), window_given)
    with torch_seeded(not player.deterministic, seed):
        found = _search(agent, player, bounds, window, seed, player.promise)
    return {
        "audit_theta": found.theta,
        "audit_consistency": found.consistency,
        "audit_robustness": found.robustness,
        "audit_broken": found.kept is False,
    }
