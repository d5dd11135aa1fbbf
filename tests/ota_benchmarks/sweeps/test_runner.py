import json
import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ota_agents.evaluation.intervals import margin_over_seeds
from ota_benchmarks import bench, sweep
from support import ROOT

# `counted` logs each cell that it plays, and waits for as long as the file "hold" names its λ.
AGENTS = """
import os, time
from pathlib import Path
import ota_agents

HERE = Path(__file__).parent

def __getattr__(name):
    if not name.startswith("counted"):
        raise AttributeError(name)

    def factory(env):
        with open(HERE / "log", "a") as log:
            print(name, os.getpid(), file=log)
        while (HERE / f"hold-{name}").exists():
            time.sleep(0.05)
        return ota_agents.make("first", env)

    return factory

def fails(env):
    raise RuntimeError("on purpose")

def dies(env):
    os._exit(1)
"""


@pytest.fixture
def agents(tmp_path, monkeypatch):
    folder = tmp_path / "agents"
    folder.mkdir()
    (folder / "sweep_agents.py").write_text(AGENTS)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    monkeypatch.syspath_prepend(folder)
    return folder


def logged(agents):
    return [line.split() for line in (agents / "log").read_text().splitlines()] if (agents / "log").exists() else []


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_killed_sweep_goes_on_and_failures_stop_nothing(ota, agents):
    names = [f"sweep_agents:{name}" for name in ("counted1", "counted2", "fails", "dies", "counted3")]
    Path("s.toml").write_text(f"episodes = 50\nagent = {json.dumps(names)}")
    (agents / "hold-counted2").touch()
    with subprocess.Popen([sys.executable, "-m", "ota_benchmarks", "sweep", "s.toml", "--out", "o"]) as process:
        try:
            wait_until(lambda: len(logged(agents)) == 2)
        finally:
            process.kill()
    (agents / "hold-counted2").unlink()
    status, output, errors = ota("sweep", "s.toml", "--out", "o", "--jobs", 2, "--json")
    assert sorted(name for name, _ in logged(agents)) == ["counted1", "counted2", "counted2", "counted3"]
    assert (status, "on purpose" in errors, "process died" in errors) == (3, True, True)
    means = [row["mean_ratio"] for row in json.loads(output)["rows"]]
    assert means == pytest.approx(bench(["ota:0.8", "first", "first", "first"], episodes=50)["mean_ratio"].tolist())


def test_a_cluster_that_loses_a_worker_gives_the_same_table(tmp_path, agents, hourly):
    from distributed import LocalCluster

    hourly.to_csv(tmp_path / "p.csv")
    shutil.copytree(ROOT / "tests/stored/run-1", tmp_path / "run")
    (tmp_path / "s.toml").write_text(
        'prices = "p.csv"\nwindow = 8\nepisodes = 50\n'
        '[[grid]]\nagent = ["run", "sweep_agents:counted1", "sweep_agents:counted2"]\n'
        "[[grid]]\nsteps = 100\nseed = [0, 1]\nhyperparameters = { n_envs = 8, batch_size = 128 }\n"
    )
    local = sweep(tmp_path / "s.toml", tmp_path / "local")
    (agents / "log").unlink()
    (agents / "hold-counted2").touch()
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with ExitStack() as stack:
        cluster = stack.enter_context(LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None))
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--nthreads", "2"]
        workers = [
            stack.enter_context(subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL)) for _ in range(2)
        ]
        for worker in workers:
            stack.callback(worker.kill)
        wait_until(lambda: len(cluster.scheduler.workers) == 2)

        def kill_midway():
            wait_until(lambda: "counted2" in dict(logged(agents)))
            os.remove(tmp_path / "p.csv")  # the workers must not need the client's files
            next(worker for worker in workers if str(worker.pid) == dict(logged(agents))["counted2"]).kill()
            (agents / "hold-counted2").unlink()

        threading.Thread(target=kill_midway, daemon=True).start()
        remote = sweep(tmp_path / "s.toml", tmp_path / "remote", scheduler=cluster.scheduler_address)
    assert len({pid for name, pid in logged(agents) if name == "counted2"}) == 2
    assert (remote.failures, len(remote.table)) == ({}, 6), "\n".join(remote.failures.values())
    pd.testing.assert_frame_equal(remote.table, local.table, check_exact=True)


def test_a_stored_sweep_is_tabulated_without_running_anything(tmp_path, monkeypatch):
    stored = ROOT / "tests/stored/sweep-1"
    monkeypatch.setattr("joblib.externals.loky.ProcessPoolExecutor", None)
    sweep(stored / "sweep.toml", shutil.copytree(stored, tmp_path / "o"))
    expected = pd.read_csv(stored / "table.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "o/table.csv")[expected.columns], expected)
    assert (tmp_path / "o/trade_off.png").exists()


def test_margins_count_the_seeds_too():
    values = np.array([[1.0, 1.0, 1.0], [3.0, 3.0, 3.0]])
    assert margin_over_seeds(values, np.arange(3)) == pytest.approx(12.706, rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "lamda = 1",
        "lam = [0.5, 2]",
        'algo = "x"',
        'agent = "otaa"',
        "seed = []",
        'agent = "last"\nshield = true',
        'shield = "no"',
        "[",
    ],
)
def test_a_mistake_is_found_before_anything_runs(ota, text):
    Path("s.toml").write_text(text)
    assert (ota("sweep", "s.toml", "--out", "o")[0], Path("o").exists()) == (2, False)


def test_a_buyers_sweep_over_the_slack(tmp_path):
    (tmp_path / "s.toml").write_text(
        'problem = "one-way-buying"\nrate = 0.25\nwindow = 12\nepisodes = 50\n'
        'slack = [0, 1]\nagent = "last@slack={slack}"'
    )
    table = sweep(tmp_path / "s.toml", tmp_path / "o").table
    assert table["agent"].tolist() == ["worst-case", "last@slack=0.0", "worst-case", "last@slack=1.0"]
    assert (table["minus_ota"][1], table["broken"].sum()) == (0, 0)
    assert table["robustness"][3] == pytest.approx(2 * table["robustness"][0] - 1)
