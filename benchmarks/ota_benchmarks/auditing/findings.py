"""Measuring the worst case of any agent."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ota_agents.evaluation.playing import Player, torch_seeded
from ota_agents.specs import name_agents
from ota_benchmarks.auditing.rate_search import HorizonSearch, RateSearch
from ota_benchmarks.auditing.result import Audit
from ota_benchmarks.auditing.search import ROUNDS, Search
from ota_benchmarks.auditing.shortening import shortened
from ota_env import frontier
from ota_env.basics.errors import InputError, check_bounds, check_number
from ota_env.basics.keywords import named_keywords
from ota_env.basics.progress import progress
from ota_env.episodes.forecasts import A_DAY_AHEAD, forecast_column
from ota_env.episodes.options import MarketOptions
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.corridor import RATIO
from ota_env.guarantees.promise import ROUNDING, Promise, optional_promise, ratios_at
from ota_env.markets.catalogue import with_defaults
from ota_env.rules.instances import Instances
from ota_env.rules.problem import Problem
from ota_env.rules.step import scaled
from ota_env.rules.variant import Variant

DEFAULT_THETA, DEFAULT_LENGTH = 5.0, 24
LOW = 2.0  # so that θ = 5 is the default market's band


@named_keywords
def audit(
    agent: Any,
    *,
    theta: float | None = None,
    problem: str = Problem.ONE_WAY_TRADING,
    lam: float | None = None,
    tolerance: float | None = None,
    slack: float | None = None,
    finite_horizon: bool = False,
    seed: int = 0,
    sample: bool = False,
    **market: Unpack[MarketOptions],
) -> Audit:
    """Search for the prices on which an agent does worst.

    An agent that reads a forecast is shown the prediction for every price ahead.

    Args:
        agent: An agent, a spec, a model or a function.
        theta: Search in the band (2, 2θ); 5 unless this, `bounds` or a market is given.
        problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.
        lam: Hold the agent to this λ's promise, not to its own.
        tolerance: As for `Shield`.
        slack: Hold it to this slack's promise.
        finite_horizon: With `slack`, as for `Shield`. Its episodes have `window` prices, 24 unless given.
        seed: Fixes the search.
        sample: Let a policy sample its actions. By default it is asked for deterministic ones.
        **market: `bounds`, `rate` and `switching_cost`, or a market that lends its forecast and its median θ: see
            `MarketOptions`.

    Returns:
        The worst cases found, and the verdict.

    Raises:
        InputError: If the agent cannot play this problem and rate.
    """
    variant, bounds, length = _what_to_search(Problem.of(problem), theta, dict(market))
    player = Player.with_any_forecast(agent, replace(variant, clock=variant.clock or finite_horizon), seed, bounds)
    player.deterministic = not sample
    if lam is not None and tolerance is None:  # an agent that trades η for a tolerance is held to that trade
        tolerance = getattr(player.promise, "tolerance", None)
    asked = optional_promise(lam, tolerance, slack, finite_horizon)
    with torch_seeded(True, seed):
        return _search(agent, player, bounds, length, seed, asked.checked(player.variant) if asked else player.promise)


def _what_to_search(
    problem: Problem, theta: float | None, market: dict[str, Any]
) -> tuple[Variant, tuple[float, float], int]:
    """The variant, the band, and how many prices an episode has if the promise counts them."""
    low, length = LOW, DEFAULT_LENGTH
    bounds = None if isinstance(market.get("bounds"), str) else market.get("bounds")
    if theta is not None and bounds is not None:
        raise InputError("both theta and bounds are given; give one of them")
    if market.keys() <= {"rate", "switching_cost", "forecast", "bounds"} and not isinstance(market.get("bounds"), str):
        forecast = with_defaults(market).get("forecast")
        if forecast is not None:
            forecast_column(forecast)  # refuses an unknown one
        leads = () if forecast is None else A_DAY_AHEAD
        variant = Variant(problem, False, market.get("rate", 1.0), leads, False, market.get("switching_cost", 0.0))
    else:
        scenario = Scenario(problem, split="test", **market)
        variant, sample = scenario.variant, Instances.join(list(scenario.episodes(2000, 0)))
        low = _low_end(variant, sample.low)
        if "window" in market or scenario.market.is_series:
            length = int(np.median(sample.length))
        if theta is None:
            bounds, theta = scenario.bounds, float(np.median(sample.high / sample.low))
    if bounds is None:
        theta = DEFAULT_THETA if theta is None else check_number("theta", theta)
        frontier.optimal_ratio(theta)  # refuses θ ≤ 1 by name
        bounds = (low, low * theta)
    return variant, check_bounds(bounds), length


def _low_end(variant: Variant, lows: Any) -> float:
    """Only θ matters, unless there is a switching cost, which is in the market's own units."""
    return float(np.median(lows)) if variant.switching_cost else LOW


def _search(
    agent: Any, player: Player, bounds: tuple[float, float], length: int, seed: int, promise: Promise | None
) -> Audit:
    variant, finite_horizon = player.variant, promise is not None and promise.finite_horizon
    name = next(iter(name_agents([agent])))
    with progress("Auditing") as advance:
        kind = HorizonSearch if finite_horizon else RateSearch if variant.limited else Search
        search = kind(player, bounds, length, seed, lambda: advance(1, ROUNDS))
        trials = search.run()
    player.warn_if_misleading(name)

    sizes = [trial.ends.size for trial in trials]
    owner = np.repeat(np.arange(len(trials)), sizes)
    predictions = np.array([trial.prediction for trial in trials])
    ends, maximum, ratio = (np.concatenate([getattr(t, key) for t in trials]) for key in ("ends", "maxima", "ratios"))
    error = np.abs(search.prices(maximum) - search.prices(predictions[owner]))
    worst = {"consistency": np.where(error == 0, ratio, 0.0).argmax(), "robustness": ratio.argmax()}
    promised = kept = None
    if promise is not None:
        posed, band = player.problem, bounds[0] / bounds[1]
        opening, best = (scaled(search.prices(relative), *bounds, posed.sign) for relative in (predictions, maximum))
        profiles = promise._profiles(variant, *bounds, opening, length)
        consistency = np.nan if promise._robustness_only else ratios_at(profiles, posed, band, opening).max()
        promised = frontier.Guarantee(float(consistency), float(profiles[:, :, RATIO].max()))
        excess = ratio / ratios_at(profiles[owner], posed, band, best)
        kept = bool(excess.max() <= 1 + ROUNDING)
        if not kept:
            worst["broken"] = excess.argmax()
            clear = np.flatnonzero(excess - 1 >= max((excess.max() - 1) / 2, ROUNDING))
            worst["short breach"] = clear[ends[clear].argmin()]
            breaches = np.flatnonzero(excess > 1 + ROUNDING)
            worst["shortest breach"] = breaches[np.lexsort((-excess[breaches], ends[breaches]))[0]]

    def episode(index: Any) -> dict[str, Any]:
        trial = trials[owner[index]]
        instance = search.instance(trial.prediction, trial.path[: ends[index] + 1])
        options = {"prices": instance.prices.tolist(), "prediction": instance.prediction, "bounds": bounds}
        options |= {"forecast": instance.forecast} if variant.leads else {}
        held_to = {} if promise is None else {"promised": float(ratio[index] / excess[index])}
        return {"ratio": float(ratio[index]), **held_to, "options": options}

    episodes = {kind: episode(index) for kind, index in worst.items()}
    if promise is not None and not kept:
        episodes["shortest breach"] = shortened(episodes["shortest breach"], player, promise)
    low, high = bounds
    xi = np.append([0.0, 1e-8], np.geomspace(1e-4, 1, 81)) * (high - low)
    return Audit(
        agent=name,
        problem=player.problem,
        bounds=bounds,
        consistency=float(ratio[worst["consistency"]]),
        robustness=float(ratio.max()),
        clock=player.clock,
        promised=promised,
        kept=kept,
        kappa=pd.DataFrame({"xi": xi, "kappa": [ratio[error <= limit].max() for limit in xi]}),
        worst_episodes=episodes,
        outcomes=pd.DataFrame(
            {"prediction": search.prices(predictions[owner]), "optimal": search.prices(maximum), "ratio": ratio}
        ),
        rate=variant.rate,
        switching_cost=variant.switching_cost,
        horizon=length if finite_horizon else None,
        sampled=not player.deterministic,
        plays_baseline=player.baseline is not None,
    )


def audit_on(agent: Any, scenario: Scenario, episodes: pd.DataFrame, seed: int) -> dict[str, Any]:
    """An audit's columns for a table, in the market's band or at the median θ of its episodes."""
    low = _low_end(scenario.variant, episodes["low"])
    bounds = scenario.bounds or (low, low * float((episodes["high"] / episodes["low"]).median()))
    player = Player(agent, scenario.variant, seed, bounds)
    player.deterministic = not episodes["sampled"].any()
    with torch_seeded(not player.deterministic, seed):
        found = _search(agent, player, bounds, int(episodes["length"].median()), seed, player.promise)
    return {
        "audit_theta": found.theta,
        "audit_consistency": found.consistency,
        "audit_robustness": found.robustness,
        "audit_broken": found.kept is False,
    }
