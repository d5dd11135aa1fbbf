"""The work of one cell. It reads no shared disk, and returns its files as bytes."""

import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ota_agents.evaluation.episode_sets import tune_trigger
from ota_agents.policies.runs import load
from ota_agents.training.api import require_training
from ota_agents.training.configuring import configure
from ota_benchmarks.auditing.findings import audit_on
from ota_benchmarks.benchmarking.evaluation import make_players, play
from ota_benchmarks.benchmarking.summary import labels_of, summarise
from ota_benchmarks.sweeps.grid import TUNED_TRIGGER, Cell, spec_of
from ota_env.basics.files import to_json, versions
from ota_env.episodes.scenario import Scenario
from ota_env.rules.problem import Problem

FORMAT_VERSION = 1
RESULT, RATIOS = "cell.json", "ratios.npz"


def run_cell(cell: Cell) -> dict[str, bytes]:
    settings, problem = cell.settings, Problem.of(cell.settings["problem"])
    files: dict[str, bytes] = {}
    agent: Any
    if "agent" not in settings:
        require_training()
        from ota_agents.training.loop import learn

        with tempfile.TemporaryDirectory() as scratch:
            learn(Path(scratch), configure(cell.market, **cell.training), cell.market)
            agent = load(scratch)
            files = {path.name: path.read_bytes() for path in Path(scratch).iterdir()}
    elif cell.run is not None:
        agent = cell.saved_agent()
    elif settings["agent"] == TUNED_TRIGGER:
        agent = tune_trigger(problem, cell.market, settings["lam"])
    else:
        agent = spec_of(settings)

    scenario = Scenario(problem, split="test", **cell.market)
    episodes = play(make_players({"cell": agent}, 0, scenario), scenario, settings["episodes"], 0)
    summary = summarise(episodes.assign(market="")).drop(columns=["market", "agent"]).to_dict("records")[0]
    if settings["audit"]:
        summary |= audit_on(agent, scenario, episodes, 0)
    result = {
        "format": "ota-sweep-cell",
        "format_version": FORMAT_VERSION,
        "settings": settings,
        "spec": agent if isinstance(agent, str) else cell.run and spec_of(settings),
        "summary": summary,
        "versions": versions(),
    }
    arrays = io.BytesIO()
    labels = labels_of(episodes)
    np.savez(arrays, ratio=episodes["ratio"].to_numpy(), block=np.arange(len(episodes)) if labels is None else labels)
    return {**files, RESULT: to_json(result).encode(), RATIOS: arrays.getvalue()}
