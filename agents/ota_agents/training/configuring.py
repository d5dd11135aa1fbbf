"""From a user's choices to a run's configuration, with everything checked that can be before training."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ota_agents.evaluation.provenance import describe_market
from ota_agents.policies import tranches
from ota_agents.policies.encodings import Decoder
from ota_agents.policies.runs import RunConfig, seed_folders
from ota_agents.training.defaults import (
    FEWER_STEPS,
    RECIPES,
    REPLAY_WITHOUT_A_SERIES,
    WITH_A_FORECAST,
    Recipe,
    check_sizes,
    replay_steps,
)
from ota_env.basics.errors import InputError, check_choice, check_count
from ota_env.basics.files import versions
from ota_env.basics.limits import check_size
from ota_env.episodes.forecast_identity import ForecastIdentity
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.promise import Promise
from ota_env.markets.catalogue import with_defaults
from ota_env.prices.times.arguments import period_of
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant
from ota_env.tasks import Task

DEFAULT_LAM = 0.8
DEFAULT_SLACK = 0.5


def configure(
    market: dict[str, Any],
    problem: str = Problem.ONE_WAY_TRADING,
    algo: str = "ppo",
    lam: float | None = None,
    shield: bool = True,
    tolerance: float | None = None,
    encoding: str | None = None,
    history: bool = False,
    steps: int | None = None,
    seed: int = 0,
    hyperparameters: dict[str, Any] | None = None,
    slack: float | None = None,
    finite_horizon: bool = False,
) -> RunConfig:
    posed = Problem.of(problem)
    suited = [name for name, recipe in RECIPES.items() if posed in recipe.problems]
    check_choice(f"algorithm for {posed}", algo, suited)
    if not shield and (tolerance is not None or encoding == "corridor"):
        raise InputError("a tolerance and the corridor encoding are parts of the shield; leave the shield on")
    own = {"split", "reward"} if "forecast" in market else {"split", "reward", "reveal_horizon"}
    fixed = market.keys() & own
    if fixed:
        raise InputError(f"training sets {', '.join(sorted(fixed))} itself; leave it out")
    training, validation, _ = (Scenario(posed, split=split, **market) for split in ("train", "validation", "test"))
    real = training.market.is_series
    variant = replace(training.variant, clock=True) if training.variant.leads or finite_horizon else training.variant
    chosen = default_promise(variant.rate, lam, slack, finite_horizon)
    promise = Promise(**chosen, tolerance=tolerance, finite_horizon=finite_horizon).checked(variant)
    encoding = _encoding(encoding, algo, variant, promise, market)
    described = describe_market(market, training)
    if real:
        described["series"]["last"] = describe_market(market, validation)["series"]["last"]
    length = float(np.round(next(training.episodes(256, 0)).length.mean()))
    recipe = _suited_recipe(algo, variant, real, length)
    return RunConfig(
        problem=posed.value,
        algo=algo,
        lam=promise.lam,
        shield=bool(shield),
        tolerance=tolerance,
        encoding=encoding,
        horizon=length if history else None,
        steps=check_size("steps", recipe.steps if steps is None else steps, 0),
        seed=check_size("seed of a training run", check_count("seed", seed, 0), 0),
        hyperparameters=check_sizes({**recipe.for_episodes_of(length), **_storable(hyperparameters or {})}),
        market=described,
        versions=versions(),
        slack=promise.slack,
        finite_horizon=promise.finite_horizon,
        shown=variant.changed_from_defaults(),
    )


def _suited_recipe(algo: str, variant: Variant, is_series: bool, episode_length: float) -> Recipe:
    recipe = RECIPES[algo]
    if algo == "ppo" and variant.problem.fractional and variant.leads:
        return WITH_A_FORECAST
    if algo == "replay":
        return recipe._replace(steps=replay_steps(episode_length) if is_series else REPLAY_WITHOUT_A_SERIES)
    if is_series or not variant.problem.fractional:
        return recipe._replace(steps=min(recipe.steps, FEWER_STEPS))
    return recipe


def with_a_learner(folder: Path, market: dict[str, Any], choices: dict[str, Any], tensorboard: bool) -> dict[str, Any]:
    """Replay where it is known to be better, unless an option is meant for PPO. Seeds in one folder stay alike."""
    given = with_defaults(market)
    others = seed_folders(folder.parent) if folder.name.startswith("seed-") else []
    sibling = RunConfig.load(others[0]) if others else None
    for_ppo = (
        tensorboard or choices.get("hyperparameters") or choices.get("encoding") not in (None, *tranches.ENCODINGS)
    )
    suited = "forecast" in given and given.get("rate", 1) != 1 and (sibling is None or sibling.algo == "replay")
    chosen = {"algo": "replay" if suited and not for_ppo else "ppo", **choices}
    if sibling is not None and sibling.algo == chosen["algo"] == "replay" and "forecast" in given:
        chosen.setdefault("encoding", sibling.encoding)
    return chosen


def default_promise(rate: Any, lam: float | None, slack: float | None, finite_horizon: bool) -> dict[str, Any]:
    """Whichever of λ and the slack is given, or else the default of the one that suits this rate and horizon."""
    given = {name: value for name, value in (("lam", lam), ("slack", slack)) if value is not None}
    return given or ({"lam": DEFAULT_LAM} if rate == 1 and not finite_horizon else {"slack": DEFAULT_SLACK})


def configure_task(task: Task, market: dict[str, Any], **choices: Any) -> RunConfig:
    fixed = {
        name: choices[name]
        for name in ("problem", "lam", "tolerance", "slack", "finite_horizon", "shield")
        if name in choices
    }
    config = configure(task.market(fixed | market), task.problem, **(task_defaults(task) | choices | task.shield))
    return replace(config, task=task.id)


def task_defaults(task: Task) -> dict[str, Any]:
    return {"algo": "replay", "history": task.episodes is not None}  # on a series the clock tells the steps so far


def _encoding(asked: str | None, algo: str, variant: Variant, promise: Promise, market: dict[str, Any]) -> str:
    if algo == "replay":
        if asked not in (None, *tranches.ENCODINGS):
            raise InputError("replay has actions of its own; leave out the encoding, or use ppo")
        # A column does not react to the latest prices, so how far they were from it says something of the next ones.
        from_a_column = str(with_defaults(market).get("forecast")).startswith("column:")
        if asked == tranches.WITH_ERRORS and not variant.leads:
            raise InputError(f"the encoding {asked} needs a forecast; add one, or leave it out")
        return asked or (tranches.WITH_ERRORS if from_a_column else tranches.PLAIN)
    if asked is None and variant.problem.fractional and variant.leads:
        asked = "plan"
    elif asked is None:
        asked = "shift" if variant.problem.fractional and not variant.limited else "fraction"
    Decoder(variant, asked, promise)  # refuses one that does not suit
    return asked


def _storable(hyperparameters: dict[str, Any]) -> dict[str, Any]:
    try:
        return json.loads(json.dumps(hyperparameters))
    except TypeError as error:
        raise InputError(f"hyperparameters are saved as JSON, so give plain values: {error}") from None


def resumed(stored: RunConfig, choices: dict[str, Any], market: dict[str, Any]) -> tuple[RunConfig, dict[str, Any]]:
    saved = stored.market["arguments"]
    for name, value in saved.items():
        if str(value).startswith("<") and name not in market:
            raise InputError(f"the run was trained with {name}={value}, which cannot be saved; pass it again")
    market = {**saved, **market}
    # A stored start or end is in UTC unless it names a zone, and stays so if it is given again.
    repeated = {name: saved[name] for name in ("start", "end") if name in saved and str(market[name]) == saved[name]}
    if "timezone" in saved:
        market |= period_of(repeated, "UTC")
    keys = ("problem", "algo", "lam", "shield", "tolerance", "slack", "finite_horizon", "encoding", "steps", "seed")
    kept = {key: getattr(stored, key) for key in keys} | {"history": stored.horizon is not None}
    merged = {**stored.hyperparameters, **choices.get("hyperparameters", {})}
    asked = replace(configure(market, **{**kept, **choices, "hyperparameters": merged}), task=stored.task)
    asked.market["arguments"] |= repeated
    check_same(stored, asked)
    return asked, market


def check_same(stored: RunConfig, asked: RunConfig) -> None:
    was, now = _identity(stored), _identity(asked)
    if was["market"] == now["market"] and _digest(was["series"]) != _digest(now["series"]):
        raise InputError("the run's prices have changed since it was trained, so it cannot go on; start a new run")
    for key in sorted(was.keys() | now.keys()):
        if was.get(key) != now.get(key):
            raise InputError(f"the run has {key} {was.get(key)}, not {now.get(key)}; leave that out or start a new run")
    trained_on, given = (ForecastIdentity.from_plain(config.forecast) for config in (stored, asked))
    if trained_on and given and given.differs_from(trained_on, on_the_same_prices=True):
        raise InputError(f"the run was trained on {trained_on}, not on {given}; give that one, or start a new run")


def _digest(series: dict[str, Any] | None) -> str | None:
    return None if series is None else series["sha256"]


def _identity(config: RunConfig) -> dict[str, Any]:
    """What resuming must not change. A file of prices may move: its digest is what counts."""
    facts = {**vars(config), **config.market["arguments"], "series": config.series}
    facts["market"] = config.market["arguments"].get("market", "default")
    if config.forecast is not None and config.forecast.get("sha256") is not None:
        facts.pop("issued", None)  # the forecast's digest covers the times of issue, however they were found
    return {key: value for key, value in facts.items() if key not in ("steps", "versions", "prices")}
