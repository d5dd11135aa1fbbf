import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy starts its threads

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from ota_env import Problem
from ota_env.markets.cycle import daily_cycle

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=list(Problem), ids=str)
def problem(request):
    return request.param


@pytest.fixture(params=[Problem.ONE_WAY_TRADING, Problem.ONE_WAY_BUYING], ids=str)
def fractional(request):
    return request.param


@pytest.fixture
def hourly():
    """A random walk of 120 days."""
    times = pd.date_range("2024-01-01", periods=120 * 24, freq="h", tz="UTC", name="time")
    return pd.Series(100 * np.exp(np.random.default_rng(0).normal(0, 0.004, len(times)).cumsum()), times, name="close")


@pytest.fixture
def cyclic():
    """Sixty days of hourly prices with a daily cycle."""
    return daily_cycle()[: 60 * 24].copy()


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch):
    """No test touches the user's downloads, or any host: Requests refuses this address before it opens a socket."""
    monkeypatch.setenv("OTA_DATA_DIR", str(tmp_path / "downloads"))
    monkeypatch.setenv("OTA_DATA_URL", "nowhere")


@pytest.fixture
def ota(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and returns its status, output and errors."""
    from ota_benchmarks.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def quick_audits(monkeypatch):
    """For tests of what an audit reports, not of how much it finds."""
    from ota_benchmarks.auditing import search

    for name in ("BATCHED", "ONE_BY_ONE"):
        monkeypatch.setattr(search, name, search.Effort(8, 24, 1, 200, 12, 20))


@pytest.fixture
def few_episodes(monkeypatch):
    """Makes validation and the final test of a training run quick."""
    monkeypatch.setattr("ota_agents.evaluation.episode_sets.PRICES_AT_MOST", 0)


@pytest.fixture
def made_up_markets(cyclic, monkeypatch):
    """Every market that would be downloaded has the prices of `cyclic`."""
    in_quarters = cyclic.resample("15min").ffill()
    monkeypatch.setattr("ota_env.markets.downloads.PublicFile.fetch", lambda file: file.path)
    monkeypatch.setattr("ota_env.markets.named._read", lambda market, _: in_quarters if "HOUSTON" in market else cyclic)
