"""Time and memory at the usual size, and at ten times that."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ota_agents.reports.tables import Table
from ota_benchmarks.benchmarking.benchmark import bench
from ota_env.prices.reading import read_prices

_LEADS = 24
_FEWEST_ISSUES = 3 * _LEADS  # for a window, and the history of its band


def growth_table(scale: float, repeats: int) -> Table:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        cases: dict[str, tuple[int, Callable[[int], Callable[[], Any]]]] = {
            "bench, 10 agents: episodes": (10_000, lambda size: partial(bench, episodes=size)),
            "bench, OTA and twap on 500 episodes: prices in each": (
                2016,
                lambda size: partial(bench, ["ota:0.8", "twap"], window=size, episodes=500),
            ),
            "bench, OTA on every 20th overlapping window of 2,016: prices in the series": (
                300_000,
                lambda size: partial(
                    bench,
                    ["ota:0.8"],
                    prices=_walk(size),
                    window=int(2016 * scale) + 2,
                    stride=20,
                    split="all",
                    episodes=None,
                ),
            ),
            "bench, the shielded planner, with calibrated bands and linear forecasts: hourly prices": (
                35_000,
                lambda size: partial(
                    bench,
                    ["plan@slack=0.5"],
                    prices=_walk(size + 1000, "h"),
                    window=24,
                    bounds="calibrated",
                    forecast="linear",
                    episodes=None,
                ),
            ),
            "bench, the planner on 100 episodes, with 24 forecasts issued every hour: rows": (
                300_000,
                lambda size: partial(
                    bench,
                    ["plan"],
                    prices=_file_of_issues(folder, size),
                    column="y",
                    forecast="column:model",
                    issued="cutoff",
                    window=_LEADS,
                    split="all",
                    episodes=100,
                ),
            ),
            "read_prices: rows": (300_000, lambda size: partial(read_prices, _file(folder, size))),
            "pandas.read_csv with dates: rows": (
                300_000,
                lambda size: partial(pd.read_csv, _file(folder, size), parse_dates=["time"]),
            ),
        }
        for name, (usual, make) in cases.items():
            sizes = [max(int(usual * scale), 10) * factor for factor in (1, 10)]
            (short, small), (long, large) = (_measure(make(size), repeats) for size in sizes)
            rows.append(
                [name, f"{sizes[0]:,} → {sizes[1]:,}", f"{short:.2f} → {long:.2f}", f"{small:.0f} → {large:.0f}"]
            )
    return Table("Growth", ["work", "size", "seconds", "peak MB"], rows, [])


def _measure(work: Callable[[], Any], repeats: int) -> tuple[float, float]:
    """The median time, and then the peak of NumPy's, Python's and Arrow's memory in a run of its own."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    usual = pa.default_memory_pool()
    pool = pa.proxy_memory_pool(usual)
    _POOLS.append(pool)
    pa.set_memory_pool(pool)
    tracemalloc.start()
    try:
        work()
        return median(times), (tracemalloc.get_traced_memory()[1] + pool.max_memory()) / 1e6
    finally:
        tracemalloc.stop()
        pa.set_memory_pool(usual)


_POOLS: list[Any] = []  # a pool must outlive whatever was allocated from it


def _walk(size: int, spacing: str = "min") -> pd.Series:
    times = pd.date_range("2020-01-01", periods=size, freq=spacing, tz="UTC", name="time")
    return pd.Series(100 * np.exp(np.random.default_rng(0).normal(0, 5e-4, size).cumsum()), times, name="close")


def _file(folder: str, size: int) -> Path:
    path = Path(folder) / f"{size}.csv"
    if not path.exists():
        series = _walk(size).round(4)
        times = np.datetime_as_string(series.index.tz_convert(None).to_numpy(), "s", "UTC")
        path.write_text(
            "time,close\n" + "".join(f"{t},{p}\n" for t, p in zip(times.tolist(), series.tolist(), strict=True)),
            encoding="utf-8",
        )
    return path


def _file_of_issues(folder: str, size: int) -> Path:
    """As a forecaster's backtest writes it: a row for each time of issue and each of the hours after it."""
    count = max(size // _LEADS, _FEWEST_ISSUES)
    prices = _walk(count + _LEADS, "h").round(4)
    times = np.datetime_as_string(prices.index.tz_convert(None).to_numpy(), "s", "UTC")
    issues = np.repeat(np.arange(count), _LEADS)
    targets = issues + np.tile(np.arange(1, _LEADS + 1), count)
    values = prices.to_numpy()
    table = pa.table({"ds": times[targets], "cutoff": times[issues], "y": values[targets], "model": values[issues]})
    path = Path(folder) / f"issues-{size}.csv"
    arrow_csv.write_csv(table, path)
    return path
