"""A task is what it was when it was published: its definition, its files, and what it makes of them.

A change that fails here takes a new version of the task. To pin a new task, run this with `PIN_NEW_TASKS=1`.
"""

import json
import os
import zlib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from ota_env import SUITES
from ota_env.markets import named
from ota_env.markets.catalogue import with_defaults
from ota_env.markets.downloads import PublicFile, public_files
from ota_env.tasks import ALL_TASKS
from released.record import actions

PINS = Path(__file__).with_name("tasks.json")


def as_in_texas(times, prices, quarters, rng):
    """Local dates with numbered hours and, for real-time prices, numbered quarters."""
    table = pd.DataFrame({"Delivery Date": times.strftime("%m/%d/%Y")})
    if quarters:
        table = table.assign(**{"Delivery Hour": times.hour + 1}).loc[table.index.repeat(4)]
        table["Delivery Interval"] = np.tile([1, 2, 3, 4], len(times))
        prices = prices.repeat(4) + rng.integers(9, size=len(table))
    else:
        table["Hour Ending"] = [f"{hour + 1:02}:00" for hour in times.hour]
    return table.assign(**{"Repeated Hour Flag": "N", "Settlement Point Price": prices, "Name": "Jan_1"})


@pytest.fixture(autouse=True)
def made_up_files(tmp_path, monkeypatch):
    """Each download is replaced by a file of its form, so that the reading of it is pinned too."""

    def fetch(file):
        market, files = next((name, files) for name, files in public_files().items() if file in files)
        files = [other for other in files if other.role == file.role]
        place, rng = files.index(file), np.random.default_rng(zlib.crc32(file.sha256.encode()))
        hours = 24 * (14 if len(files) > 3 else 66 // len(files))  # they end before the clocks change
        times = pd.date_range("2023-01-02", periods=hours * len(files), freq="h")[hours * place :][:hours]
        prices = 3 * abs(times.hour.to_numpy() - 12) + rng.integers(2, 40, (2, times.size))
        names = ["Datetime", "Other", "Price (USD/MWh)"]
        if market.startswith("carbon"):
            names = ["Datetime (UTC)", *(f"Carbon Intensity gCO₂eq/kWh ({kind})" for kind in ("LCA", "direct"))]
        elif market.startswith("day-ahead"):
            names = ["Time Stamp", "LBMP ($/MWHr)", "Marginal Cost Losses ($/MWHr)"]
        table = pd.DataFrame(dict(zip(names, [times, *prices], strict=True)))
        if market == "day-ahead:HOUSTON":
            table = as_in_texas(times, prices[0], file.role == "price", rng)
        table.to_csv(tmp_path / file.sha256, index=False)
        return tmp_path / file.sha256

    monkeypatch.setattr(PublicFile, "fetch", fetch)
    yield
    named._read.cache_clear()


def definition(task):
    return {
        "suite": next(name for name, ids in SUITES.items() if task.id in ids),
        "group": task.group,
        "problem": task.problem,
        "options": with_defaults(task.options),
        "promise": {key: value for key, value in vars(gym.make(task.id).promise).items() if value},
        "classical": task.classical,
        "episodes": task.episodes,
        "files": [file.sha256 for file in public_files().get(task.options["market"], [])],
    }


def emitted(task, split):
    """A weighted sum of everything that 300 steps show and pay."""
    envs, rng, total = gym.make_vec(task.id, 16, split=split), np.random.default_rng(0), 0.0
    envs.reset(seed=0)
    for _, batch in zip(range(300), actions(envs.action_space, 0), strict=False):
        shown = np.column_stack(envs.step(batch)[:3])
        total += (shown * rng.random(shown.shape)).sum()
    return round(total, 6)


@pytest.mark.parametrize("task", ALL_TASKS.values(), ids=lambda task: task.name)
def test_a_task_is_what_it_was(task):
    pins, found = json.loads(PINS.read_text("utf-8")), [emitted(task, split) for split in ("train", "test")]
    if "PIN_NEW_TASKS" in os.environ and task.id not in pins:
        pins[task.id] = {**definition(task), "emitted": found}
        PINS.write_text(json.dumps(pins, indent=1) + "\n", "utf-8")
    assert found == pytest.approx(pins[task.id].pop("emitted"), rel=1e-8)
    assert definition(task) == pins[task.id]


def test_a_suite_keeps_its_tasks():
    pins = json.loads(PINS.read_text("utf-8"))
    assert {name: tuple(task for task, pin in pins.items() if pin["suite"] == name) for name in SUITES} == SUITES
