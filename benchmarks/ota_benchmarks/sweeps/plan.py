"""A sweep's TOML file, expanded into cells."""

import hashlib
import inspect
import json
import math
import tomllib
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import gymnasium as gym
import pandas as pd

from ota_agents.comparing.trials import TEST_EPISODES
from ota_agents.learning.network import Network
from ota_agents.learning.runs import RunConfig, load
from ota_agents.specs import is_built_in, resolve
from ota_agents.training.api import DEFAULT_LAM, configure
from ota_env.basics.errors import InputError, check_lam
from ota_env.basics.limits import check_size
from ota_env.episodes.options import MarketOptions
from ota_env.episodes.predictors import parse_predictor
from ota_env.episodes.scenario import Scenario
from ota_env.prices import read_prices
from ota_env.prices.options import READ_KEYS
from ota_env.prices.reading import read_beside
from ota_env.rules.problem import Problem

MARKET_KEYS = [key for key in MarketOptions.__annotations__ if key not in READ_KEYS] + READ_KEYS
TRAINING_KEYS = [key for key in inspect.signature(configure).parameters if key not in ("market", "problem", "lam")]
SHARED_KEYS = ["problem", "lam", "episodes", "audit"]
TUNED_TRIGGER = "trigger:{lam}:tuned"
OTA = "ota:{lam}"


@dataclass(frozen=True, eq=False)
class Cell:
    """One agent, trained if need be, on one market. It holds all that a worker needs, prices included."""

    settings: dict[str, Any]
    market: dict[str, Any]
    digest: str
    """Of the prices and the saved run, so that a changed file is never mistaken for a finished cell."""
    run: tuple[RunConfig, Network] | None = None
    """The saved run that `agent` names, which a worker could not read for itself."""

    @property
    def name(self) -> str:
        identity = json.dumps([self.settings, self.digest], sort_keys=True, default=str)
        return hashlib.sha256(identity.encode()).hexdigest()[:12]

    @property
    def training(self) -> dict[str, Any]:
        return {key: self.settings[key] for key in (*TRAINING_KEYS, "problem", "lam") if key in self.settings}


def read_plan(file: Path) -> list[Cell]:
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
    markets: dict[str, tuple[dict[str, Any], str]] = {}
    cells: dict[str, Cell] = {}
    for grid in grids if isinstance(grids, list) else [grids]:
        own = grid if "agent" in grid else {**shared, **grid}
        if "agent" in own and (idle := sorted(own.keys() & set(TRAINING_KEYS))):
            raise InputError(
                f"{', '.join(idle)} would do nothing beside agent, which trains nothing; use another [[grid]]"
            )
        for point in _points({**shared, **grid}):
            for settings in _with_baselines(_completed(point)):
                given = {key: settings[key] for key in MARKET_KEYS if key in settings}
                if repr(given) not in markets:
                    markets[repr(given)] = _load_market(given, file.parent)
                cell = _with_run(Cell(settings, *markets[repr(given)]), file.parent)
                if cell.name not in cells:
                    _check(cell)
                    cells[cell.name] = cell
                    check_size("cells of a sweep", len(cells))
    return list(cells.values())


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


def _completed(point: dict[str, Any]) -> dict[str, Any]:
    defaults = {"problem": Problem.ONE_WAY_TRADING.value, "lam": DEFAULT_LAM, "episodes": TEST_EPISODES, "audit": False}
    settings = {**defaults, **({} if "prices" in point else {"market": "default"}), **point}
    settings["lam"] = check_lam(settings["lam"])
    check_size("episodes", settings["episodes"])
    for flag in ("audit", "shield", "history"):
        if not isinstance(settings.get(flag, False), bool):
            raise InputError(f"{flag} is {settings[flag]!r}; write true or false")
    return settings if "agent" in settings else {"algo": "ppo", "seed": 0, **settings}


def _with_baselines(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """Every agent is compared with OTA, and a learned one also with the tuned trigger."""
    common = {key: value for key, value in settings.items() if key not in TRAINING_KEYS}
    if "agent" in settings:
        return [{**common, "agent": OTA}, common]
    return [{**common, "agent": OTA}, {**common, "agent": TUNED_TRIGGER}, settings]


def _load_market(given: dict[str, Any], folder: Path) -> tuple[dict[str, Any], str]:
    market = dict(given)
    if "prices" in market:
        path = folder / Path(str(market["prices"])).expanduser()
        Scenario(**{**market, "prices": path}, split="test")
        reading = {key: market.pop(key) for key in READ_KEYS if key in market}
        price_column = market.pop("column", None)
        prices = read_prices(path, price_column, **reading).rename("close").to_frame()
        predictor = market.get("predictor")
        if predictor is not None and isinstance(column := parse_predictor(predictor), str):
            prices["forecast"], market["predictor"] = (
                read_beside(path, price_column, column, **reading),
                "column:forecast",
            )
        market["prices"] = prices
        return market, hashlib.sha256(pd.util.hash_pandas_object(prices).to_numpy().tobytes()).hexdigest()
    Scenario(**market, split="test")
    return market, ""


def _with_run(cell: Cell, folder: Path) -> Cell:
    spec = spec_of(cell.settings) if "agent" in cell.settings else ""
    if not spec or is_built_in(spec) or not (folder / spec).is_dir():
        return cell
    agent = load(folder / spec)
    weights = b"".join(values.tobytes() for values in agent.network.to_arrays().values())
    digest = hashlib.sha256(repr(agent.config).encode() + weights).hexdigest()
    return replace(cell, digest=cell.digest + digest, run=(agent.config, agent.network))


def _check(cell: Cell) -> None:
    if "agent" not in cell.settings:
        configure(cell.market, **cell.training)
    elif (
        (spec := str(cell.settings["agent"])) != TUNED_TRIGGER
        and cell.run is None
        and (is_built_in(spec) or ":" not in spec)
    ):
        resolve(spec_of(cell.settings), gym.make(Problem.of(cell.settings["problem"]).env_id))


def spec_of(settings: dict[str, Any]) -> str:
    return str(settings["agent"]).replace("{lam}", repr(settings["lam"]))
