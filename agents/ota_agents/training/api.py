"""`train`: from a user's arguments to a finished run."""

import importlib.util
import json
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ota_agents.evaluation.episode_sets import TEST_EPISODES, VALIDATION_EPISODES, EpisodeSet, tune_trigger
from ota_agents.evaluation.provenance import describe_market
from ota_agents.policies.encodings import Decoder
from ota_agents.policies.runs import CONFIG, RESULT, RunConfig, TrainedAgent, load, reading, seed_folders
from ota_agents.training.defaults import FEWER_STEPS, RECIPES, WITH_A_FORECAST, check_sizes
from ota_agents.training.gate import BaselineGate
from ota_env.basics.errors import InputError, check_choice, check_count
from ota_env.basics.files import check_unused, to_json, versions, write_atomically
from ota_env.basics.keywords import named_keywords
from ota_env.basics.limits import check_size
from ota_env.episodes.options import EpisodeOptions
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.promise import Promise
from ota_env.rules.problem import Problem

DEFAULT_LAM, DEFAULT_SLACK = 0.8, 0.5


@named_keywords
def train(
    out: str | PathLike[str],
    *,
    problem: str | None = None,
    algo: str | None = None,
    lam: float | None = None,
    shield: bool | None = None,
    tolerance: float | None = None,
    slack: float | None = None,
    encoding: str | None = None,
    history: bool | None = None,
    steps: int | None = None,
    seed: int | None = None,
    hyperparameters: dict[str, Any] | None = None,
    tensorboard: bool = False,
    resume: bool = False,
    **episodes: Unpack[EpisodeOptions],
) -> TrainedAgent:
    """Train an agent, save it as a run, and return it.

    The checkpoint is chosen on validation episodes. A network that does not beat its baseline there, beyond the
    interval, leaves the play to that. Test episodes are played once, at the end, into `result.json`.

    Args:
        out: A new folder for the run.
        problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`. The first unless
            given.
        algo: `"ppo"` (the default), `"a2c"`, `"sac"` or `"td3"`; for a search `"ppo"` or `"dqn"`.
        lam: The λ whose guarantee the shield keeps; 0.8 unless given.
        shield: False trains and plays without one.
        tolerance: As for `Shield`.
        slack: As for `Shield`; under a rate limit 0.5 unless given.
        encoding: What the action means: see `Encoding`. By default `"plan"` with a forecast, else `"shift"` where that
            applies.
        history: Add inputs made from the episode so far.
        steps: How long to train. The default depends on the algorithm and the market.
        seed: 0 unless given.
        hyperparameters: Plain values that replace the algorithm's defaults.
        tensorboard: Write logs to `out/tensorboard`.
        resume: Go on with the run in `out`. What is left out comes from it, and only `steps` may differ.
        **episodes: The market and its options: see `MarketOptions`.

    Returns:
        The agent, as `load` gives it.

    Raises:
        InputError: If the folder is in use, the options do not go together, or the `rl` extra is missing.
    """
    folder, market = Path(out), dict[str, Any](episodes)
    named: dict[str, Any] = {"problem": problem, "algo": algo, "lam": lam, "shield": shield, "tolerance": tolerance}
    named |= {
        "slack": slack,
        "encoding": encoding,
        "history": history,
        "steps": steps,
        "seed": seed,
        "hyperparameters": hyperparameters,
    }
    choices = {name: value for name, value in named.items() if value is not None}
    if resume and (folder / CONFIG).exists():
        stored = RunConfig.load(folder)
        config, market = _resumed(stored, choices, market)
        if (folder / RESULT).exists() and config.steps <= stored.steps:
            return load(folder)
    else:
        check_unused(folder, f"choose another --out, or go on with --resume{' --seeds K' * bool(seed_folders(folder))}")
        config = configure(market, **choices)
    require_training(tensorboard)
    from ota_agents.training.loop import learn

    curve = learn(folder, config, market, tensorboard).curve
    agent = load(folder)
    write_atomically(folder / RESULT, to_json(_test(agent, market, curve)))
    return agent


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
) -> RunConfig:
    """Check everything that can be checked before training, and fill in the defaults."""
    posed = Problem.of(problem)
    suited = [name for name, recipe in RECIPES.items() if posed in recipe.problems]
    recipe = RECIPES[check_choice(f"algorithm for {posed}", algo, suited)]
    if not shield and (tolerance is not None or encoding == "corridor"):
        raise InputError("a tolerance and the corridor encoding are parts of the shield; leave the shield on")
    if fixed := market.keys() & {"split", "reward", "reveal_horizon" * ("forecast" not in market)}:
        raise InputError(f"training sets {', '.join(sorted(fixed))} itself; leave it out")
    training, validation, _ = (Scenario(posed, split=split, **market) for split in ("train", "validation", "test"))
    real = training.market.is_series
    variant = replace(training.variant, clock=True) if training.variant.leads else training.variant
    promise = Promise(**{**default_promise(variant.rate, lam, slack), "tolerance": tolerance}).checked(variant)
    if encoding is None:
        encoding = (
            "fraction"
            if not posed.fractional
            else "plan"
            if variant.leads
            else "fraction"
            if variant.limited
            else "shift"
        )
    Decoder(variant, encoding, promise)
    described = describe_market(market, training)
    if real:
        described["series"]["last"] = describe_market(market, validation)["series"]["last"]
    if algo == "ppo" and posed.fractional and variant.leads:
        recipe = WITH_A_FORECAST
    elif real or not posed.fractional:
        recipe = recipe._replace(steps=min(recipe.steps, FEWER_STEPS))
    length = float(np.round(next(training.episodes(256, 0)).length.mean()))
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
        shown=variant.changed_from_defaults(),
    )


def default_promise(rate: Any, lam: float | None, slack: float | None) -> dict[str, Any]:
    """Whichever of λ and the slack is given, or else the default of the one that suits this rate."""
    given = {name: value for name, value in (("lam", lam), ("slack", slack)) if value is not None}
    return given or ({"lam": DEFAULT_LAM} if rate == 1 else {"slack": DEFAULT_SLACK})


def require_training(tensorboard: bool = False) -> None:
    for package in ("stable_baselines3", *["tensorboard"] * tensorboard):
        if importlib.util.find_spec(package) is None:
            raise InputError(
                f"training needs {package}; in a clone of ota-env, run: pip install -c constraints.txt '.[rl]'"
            )


def read_result(folder: Path) -> dict[str, Any]:
    with reading(folder / RESULT):
        return json.loads((folder / RESULT).read_text(encoding="utf-8"))


def _storable(hyperparameters: dict[str, Any]) -> dict[str, Any]:
    try:
        return json.loads(json.dumps(hyperparameters))
    except TypeError as error:
        raise InputError(f"hyperparameters are saved as JSON, so give plain values: {error}") from None


def _resumed(stored: RunConfig, choices: dict[str, Any], market: dict[str, Any]) -> tuple[RunConfig, dict[str, Any]]:
    saved = stored.market["arguments"]
    for name, value in saved.items():
        if str(value).startswith("<") and name not in market:
            raise InputError(f"the run was trained with {name}={value}, which cannot be saved; pass it again")
    market = {**saved, **market}
    keys = ("problem", "algo", "lam", "shield", "tolerance", "slack", "encoding", "steps", "seed")
    kept = {key: getattr(stored, key) for key in keys} | {"history": stored.horizon is not None}
    merged = {**stored.hyperparameters, **choices.get("hyperparameters", {})}
    asked = configure(market, **{**kept, **choices, "hyperparameters": merged})
    was, now = _identity(stored), _identity(asked)
    if was["market"] == now["market"] and _digest(was["series"]) != _digest(now["series"]):
        raise InputError("the run's prices have changed since it was trained, so it cannot go on; start a new run")
    for key in sorted(was.keys() | now.keys()):
        if was.get(key) != now.get(key):
            raise InputError(f"the run has {key} {was.get(key)}, not {now.get(key)}; leave that out or start a new run")
    return asked, market


def _digest(series: dict[str, Any] | None) -> str | None:
    return None if series is None else series["sha256"]


def _identity(config: RunConfig) -> dict[str, Any]:
    """What resuming must not change. A file of prices may move: its digest is what counts."""
    facts = {**vars(config), **config.market["arguments"], "series": config.market.get("series")}
    facts["market"] = config.market["arguments"].get("market", "default")
    return {key: value for key, value in facts.items() if key not in ("steps", "versions", "prices")}


def _test(agent: TrainedAgent, market: dict[str, Any], curve: list[tuple[int, float]]) -> dict[str, Any]:
    config = agent.config
    test = EpisodeSet(config.problem, market, "test", TEST_EPISODES)
    baselines = list(dict.fromkeys([config.baselines[0], *map(config.shielded, config.baselines), *config.baselines]))
    baselines += [] if config.lam is None else [tune_trigger(config.problem, market, config.lam)]
    choice = BaselineGate(config, EpisodeSet(config.problem, market, "validation", VALIDATION_EPISODES)).judge(
        agent.network
    )
    agents = {config.algo: agent, **{spec: spec for spec in baselines}}
    ratios = {name: test.ratios(each) for name, each in agents.items()}
    rows = [
        {
            "agent": name,
            "mean_ratio": values.mean(),
            "max_ratio": values.max(),
            "broken": test.broken(agents[name], values),
            "minus_ota": (values - ratios[baselines[0]]).mean(),
            "minus_ota_margin": test.margin(values - ratios[baselines[0]]),
            "minus_baseline": (values - ratios[choice["baseline"]]).mean(),
            "minus_baseline_margin": test.margin(values - ratios[choice["baseline"]]),
        }
        for name, values in ratios.items()
    ]
    chosen, ratio = min(curve, key=lambda point: point[1])
    return {
        "format": "ota-run-result",
        "format_version": 1,
        "steps": curve[-1][0],
        "chosen_at": chosen,
        "validation_mean_ratio": ratio,
        **choice,
        "test_episodes": ratios[config.algo].size,
        "out_of_bounds": sum(int(block.instances.out_of_bounds.sum()) for block in test.blocks),
        "oracle": test.scenario.oracle,
        "hindsight": test.scenario.hindsight,
        "rows": rows,
    }
