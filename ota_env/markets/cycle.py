"""`daily-cycle`: made-up hourly prices that behave like a power grid's."""

import hashlib
from functools import cache

import numpy as np
import pandas as pd

DAYS = 730


@cache
def daily_cycle() -> pd.Series:
    """A daily cycle whose depth follows the weather, a level that does too, noise and rare spikes. Always the same."""
    rng, hours = np.random.default_rng(2021), np.arange(24 * DAYS)

    def persistent(half_life: float) -> np.ndarray:
        values = pd.Series(rng.standard_normal(hours.size + 2000)).ewm(halflife=half_life).mean().to_numpy()[2000:]
        return values / values.std()

    angle = 2 * np.pi * (hours % 24 - 19) / 24
    shape = 0.28 * np.cos(angle) + 0.1 * np.cos(2 * angle)
    spikes = (rng.random(hours.size) < 0.002) * rng.exponential(0.5, hours.size)
    logs = shape * (1 + 0.3 * persistent(36)) + 0.2 * persistent(30) + 0.06 * persistent(2) + spikes
    times = pd.date_range("2023-01-02", periods=hours.size, freq="h", tz="UTC", name="time")
    return pd.Series(50 * np.exp(logs), times, name="price")


def is_daily_cycle(sha256: str) -> bool:
    return sha256 == hashlib.sha256(daily_cycle().to_numpy().data).hexdigest()
