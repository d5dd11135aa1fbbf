"""A sweep's TOML file, expanded into cells."""

import hashlib
import math
import tomllib
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from ota_agents.evaluation.episode_sets import TEST_EPISODES
from ota_agents.policies.runs import load
from ota_agents.specs import imported_forecast, is_built_in, resolve, split_shield
from ota_agents.training.configuring import default_promise, task_defaults
from ota_benchmarks.sweeps.cell import (
    MARKET_KEYS,
    SHARED_KEYS,
    TRAINING_KEYS,
    TUNED_TRIGGER,
    Cell,
    shielded_plan_of,
    spec_of,
)
from ota_benchmarks.sweeps.markets import load_market
from ota_env.basics.errors import InputError, check_choice
from ota_env.basics.limits import check_size
from ota_env.guarantees.promise import Promise
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant
from ota_env.tasks import task_named


def read_grid(file: Path) -> list[Cell]:
    """Every cell, checked. Top-level keys are defaults for each `[[grid]]`, and a list is an axis of the grid."""
    try:
        shared = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the sweep {file}: {error}") from None
    grids = shared.pop("grid", [{}])
    if shared.pop("version", 1) != 1:
        raise InputError(f"{file} is written for a later version of the sweep format; upgrade ota-env")
    if not isinstance(grids, list | dict) or not grids:
        raise InputError(f"grid is {grids!r}; write one or more [[grid]] tables")
    markets: dict[str, tuple[dict[str, Any], str, Variant]] = {}
    cells: dict[str, Cell] = {}
    for grid in grids if isinstance(grids, list) else [grids]:
        own = grid if "agent" in grid else {**shared, **grid}
        idle = sorted(own.keys() & set(TRAINING_KEYS))
        if "agent" in own and idle:
            raise InputError(
                f"{', '.join(idle)} would do nothing beside agent, which trains nothing; use another [[grid]]"
            )
        for point in _points({**shared, **grid}):
            asked = _completed(point)
            given = {key: asked[key] for key in MARKET_KEYS if key in asked}
            key = repr((given, asked["problem"]))
            if key not in markets:
                markets[key] = load_market(_with_its_forecaster(given), asked["problem"], file.parent)
            for settings in _with_baselines(asked, markets[key][2]):
                cell = _with_run(Cell(settings, *markets[key]), file.parent)
                if cell.name not in cells:
                    _check(cell)
                    cells[cell.name] = cell
                    check_size("cells of a sweep", len(cells))
    return list(cells.values())


def _with_its_forecaster(market: dict[str, Any]) -> dict[str, Any]:
    """The function in place of a forecast that is named `module:name`."""
    return market | {"forecast": imported_forecast(market["forecast"])} if "forecast" in market else market


def _points(grid: dict[str, Any]) -> list[dict[str, Any]]:
    known = ["agent", *SHARED_KEYS, *TRAINING_KEYS, *MARKET_KEYS]
    axes = {}
    for key, value in grid.items():
        if key not in known:
            raise InputError(f"unknown key {key!r} in the sweep; choose from {', '.join(known)}")
        if value == []:
            raise InputError(f"{key} is an empty list; give it a value")
        one_band = key == "bounds" and isinstance(value, list) and isinstance(value[0], int | float)
        axes[key] = value if isinstance(value, list) and not one_band else [value]
    check_size("cells of a sweep", math.prod(map(len, axes.values())))
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def _on_its_task(point: dict[str, Any]) -> dict[str, Any]:
    """With the market, the problem and the kind of shield that its task gives, and all the task's episodes."""
    task = task_named(point["task"])
    fixed = {key: point[key] for key in (*MARKET_KEYS, "problem", "finite_horizon") if key in point}
    market = task.market_to_study(_with_its_forecaster(fixed))
    shield = {"slack": point["slack"]} if "slack" in point and "lam" in task.shield else task.shield
    learner = {} if "agent" in point else {"algo": task_defaults(task)["algo"]}
    settings = {"problem": task.problem.value, "episodes": task.episodes, **market, **shield, **learner}
    return settings | point | {"task": task.id}


def _completed(point: dict[str, Any]) -> dict[str, Any]:
    if "task" in point:
        point = _on_its_task(point)
    defaults = {"problem": Problem.ONE_WAY_TRADING.value, "episodes": TEST_EPISODES, "audit": False}
    settings = {**defaults, **({} if "prices" in point else {"market": "default"}), **point}
    if check_choice("split", settings.get("split", "test"), ("validation", "test")) == "test":
        settings.pop("split", None)  # so that cells keep their names
    finite_horizon = settings.pop("finite_horizon", False)
    promised = default_promise(settings.get("rate", 1), settings.get("lam"), settings.get("slack"), finite_horizon)
    promised |= (
        {"finite_horizon": finite_horizon} if finite_horizon not in (False, None) else {}
    )  # so that cells keep their names
    promise = Promise(**promised).checked(Variant(Problem.of(settings["problem"]), True, settings.get("rate", 1.0)))
    settings |= {key: getattr(promise, key) for key in promised}
    if settings["episodes"] is not None:  # which is every window of a task's series
        check_size("episodes", settings["episodes"])
    for flag in ("audit", "shield", "history"):
        if not isinstance(settings.get(flag, False), bool):
            raise InputError(f"{flag} is {settings[flag]!r}; write true or false")
    return settings if "agent" in settings else {"algo": "ppo", "seed": 0, **settings}


def _with_baselines(settings: dict[str, Any], variant: Variant) -> list[dict[str, Any]]:
    """The classical agent always, the planner where there is a forecast, and the tuned trigger for a learner's λ."""
    common = {key: value for key, value in settings.items() if key not in TRAINING_KEYS}
    baselines = [classical_of(settings)]
    if "agent" not in settings and "lam" in settings:
        baselines.append(TUNED_TRIGGER)
    if variant.leads:
        baselines += [shielded_plan_of(settings), "plan"]
    return [*({**common, "agent": agent} for agent in baselines), common if "agent" in settings else settings]


def classical_of(settings: dict[str, Any]) -> str:
    if "lam" in settings:
        return "ota:{lam}"
    return "finite-horizon" if "finite_horizon" in settings else "worst-case"


def _with_run(cell: Cell, folder: Path) -> Cell:
    spec = split_shield(spec_of(cell.settings), folder)[0] if "agent" in cell.settings else ""
    if not spec or is_built_in(spec) or not (folder / spec).is_dir():
        return cell
    agent = load(folder / spec)
    weights = b"".join(values.tobytes() for values in agent.network.to_arrays().values())
    config = agent.config
    shield = split_shield(spec_of(cell.settings), folder)[1]
    added = repr((config.slack, config.shown)) if config.slack is not None or config.shown else ""
    added += " finite horizon" if config.finite_horizon else ""
    digest = hashlib.sha256((repr(config) + added).encode() + weights).hexdigest()
    return replace(cell, digest=cell.digest + digest, saved_run=(config, agent.network, shield))


def _check(cell: Cell) -> None:
    if "agent" not in cell.settings:
        cell.run_config()
    elif cell.saved_run is not None:
        cell.saved_agent()
    elif cell.settings["agent"] != TUNED_TRIGGER or "lam" not in cell.settings:
        spec = spec_of(cell.settings)
        if is_built_in(spec) or ":" not in spec:
            resolve(spec, cell.shown)
