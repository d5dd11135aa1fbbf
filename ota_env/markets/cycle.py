"""`daily-cycle`: made-up hourly prices that behave like a power grid's."""

import hashlib
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

DAYS = 730
# The prices' last bits differ between processors, so this stands for the series everywhere, whatever its offset or
# least price. It is the digest of its bytes on x86 without AVX-512. Other prices would need another name and digest.
DIGEST = "fb4c1c36f1ce88adaac6475e9d79c277129137204e3163fd21bf7b73874378ba"
_WITH_AVX_512 = "994725352ab4ca463645753e73510b6f10722a491b5aa7e459af9852fe09168f"


@cache
def daily_cycle() -> "pd.Series":
    """A daily cycle whose depth follows the weather, a level that does too, noise and rare spikes. Always the same."""
    import pandas as pd  # slow to import, and an agent needs only the digest

    rng = np.random.default_rng(2021)
    hours = np.arange(24 * DAYS)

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
    """Stored runs and models may name it by its bytes on their processor."""
    return sha256 in (DIGEST, _WITH_AVX_512) or sha256 == hashlib.sha256(daily_cycle().to_numpy().data).hexdigest()


def portable_digest(sha256: str) -> str:
    """The digest by which every machine knows the prices whose bytes have this one."""
    return DIGEST if is_daily_cycle(sha256) else sha256


def fixed_digest(market: object) -> str | None:
    """None for a market that is known by its bytes."""
    return DIGEST if market == "daily-cycle" else None
