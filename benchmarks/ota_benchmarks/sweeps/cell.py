"""The work of one cell. It reads no shared disk, and returns its files as bytes."""

import hashlib
import inspect
import io
import json
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ota_agents.baselines.clipped import Clipped
from ota_agents.evaluation.episode_sets import tune_trigger
from ota_agents.policies.network import Network
from ota_agents.policies.runs import RunConfig, TrainedAgent, load
from ota_agents.specs import promise_in, resolve, with_shield_to_plan_for
from ota_agents.training.api import require_training
from ota_agents.training.configuring import configure, task_defaults
from ota_benchmarks.auditing.findings import audit_on
from ota_benchmarks.benchmarking.evaluation import make_players, play
from ota_benchmarks.benchmarking.summary import labels_of, summarise
from ota_benchmarks.sweeps.frontier import frontier_point
from ota_env.basics.errors import InputError
from ota_env.basics.files import to_json, versions
from ota_env.episodes.options import MarketOptions
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.promise import Promise
from ota_env.prices.options import READ_KEYS
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant
from ota_env.tasks import task_named

FORMAT_VERSION = 1
RESULT = "cell.json"
RATIOS = "ratios.npz"
MARKET_KEYS = [key for key in MarketOptions.__annotations__ if key not in READ_KEYS] + READ_KEYS
SHARED_KEYS = ["task", "problem", "lam", "slack", "finite_horizon", "episodes", "audit", "split"]
TRAINING_KEYS = [key for key in inspect.signature(configure).parameters if key not in ("market", *SHARED_KEYS)]
TUNED_TRIGGER = "trigger:{lam}:tuned"


@dataclass(frozen=True, eq=False)
class Cell:
    """One agent, trained if need be, on one market. It holds all that a worker needs, prices included."""

    settings: dict[str, Any]
    market: dict[str, Any]
    digest: str
    """Of the prices and the saved run, so that a changed file is never mistaken for a finished cell."""
    variant: Variant
    saved_run: tuple[RunConfig, Network, str] | None = None
    """The saved run that `agent` names, which a worker could not read for itself, and any `@…` after it."""

    @property
    def name(self) -> str:
        identity = json.dumps([self.settings, self.digest], sort_keys=True, default=str)
        return hashlib.sha256(identity.encode()).hexdigest()[:12]

    @property
    def shown(self) -> Variant:
        """With a clock for the agents that ask for one, as when they are played."""
        return replace(self.variant, clock=True)

    def saved_agent(self) -> Any:
        assert self.saved_run is not None
        config, network, shield = self.saved_run
        agent = resolve(TrainedAgent(config, network), self.shown)
        return Clipped(agent, agent.variant, promise_in(shield)) if shield else agent

    def run_config(self) -> RunConfig:
        """Of the run that it trains. On a task that is the task's own, as far as the cell does not say otherwise."""
        keys = (*TRAINING_KEYS, "problem", "lam", "slack", "finite_horizon")
        choices = {key: self.settings[key] for key in keys if key in self.settings}
        if "task" not in self.settings:
            return configure(self.market, **choices)
        task = task_named(self.settings["task"])
        config = configure(self.market, **(task_defaults(task) | choices))
        is_the_task = config.shield and config.promise == task.promise and self.settings.get("forecast_error", 1) == 1
        return replace(config, task=task.id) if is_the_task else config

    def run(self) -> dict[str, bytes]:
        return run_cell(self)


def promise_of_cell(settings: dict[str, Any]) -> Promise:
    return Promise(**{key: settings[key] for key in ("lam", "slack", "finite_horizon") if key in settings})


def shielded_plan_of(settings: dict[str, Any]) -> str:
    if "lam" in settings:
        return "plan@lam={lam}"
    return "plan@slack={slack},finite-horizon" if "finite_horizon" in settings else "plan@slack={slack}"


def spec_of(settings: dict[str, Any]) -> str:
    spec = str(settings["agent"])
    for key in ("lam", "slack"):
        if f"{{{key}}}" in spec and key not in settings:
            raise InputError(f"the agent {spec!r} names {key}, which its cell does not have; set {key} in its grid")
        spec = spec.replace(f"{{{key}}}", repr(settings.get(key)))
    return with_shield_to_plan_for(spec, promise_of_cell(settings))


def run_cell(cell: Cell) -> dict[str, bytes]:
    settings = cell.settings
    problem = Problem.of(cell.settings["problem"])
    files: dict[str, bytes] = {}
    agent: Any
    if "agent" not in settings:
        require_training()
        from ota_agents.training.loop import learn

        with tempfile.TemporaryDirectory() as scratch:
            learn(Path(scratch), cell.run_config(), cell.market)
            agent = load(scratch)
            files = {path.name: path.read_bytes() for path in Path(scratch).iterdir()}
    elif cell.saved_run is not None:
        agent = cell.saved_agent()
    elif settings["agent"] == TUNED_TRIGGER:
        agent = tune_trigger(problem, cell.market, settings["lam"])
    else:
        agent = spec_of(settings)

    scenario = Scenario(problem, split=settings.get("split", "test"), **cell.market)
    episodes = play(make_players({"cell": agent}, 0, scenario), scenario, settings["episodes"], 0)
    summary = summarise(episodes.assign(market="")).drop(columns=["market", "agent"]).to_dict("records")[0]
    summary["robustness_median"] = episodes["robustness"].median()
    if settings.get("agent") == shielded_plan_of(settings):  # every market with a forecast has this cell
        summary["frontier"] = frontier_point(scenario, promise_of_cell(settings), settings["episodes"])
    if settings["audit"]:
        summary |= audit_on(agent, scenario, episodes, 0, window_given="window" in settings)
    result = {
        "format": "ota-sweep-cell",
        "format_version": FORMAT_VERSION,
        "settings": settings,
        "spec": agent if isinstance(agent, str) else cell.saved_run and spec_of(settings),
        "summary": summary,
        "versions": versions(),
    }
    arrays = io.BytesIO()
    labels = labels_of(episodes)
    np.savez(arrays, ratio=episodes["ratio"].to_numpy(), block=np.arange(len(episodes)) if labels is None else labels)
    return {**files, RESULT: to_json(result).encode(), RATIOS: arrays.getvalue()}
