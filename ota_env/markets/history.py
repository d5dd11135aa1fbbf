"""Episodes that are windows of a real series."""

import hashlib
import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.errors import InputError, check_bounds
from ota_env.basics.limits import check_size
from ota_env.markets.base import BatchMarket
from ota_env.markets.calibration import HISTORY, NARROWEST_BAND, RANGE_WINDOWS, VOLATILITY_WINDOWS, calibrated_bands
from ota_env.markets.cycle import portable_digest
from ota_env.markets.windows import Span, cut_windows
from ota_env.prices.times.arguments import as_duration, period_of
from ota_env.rules.instances import Instances, check_positive, extremes

DEFAULT_WINDOW = 60
BAND_DEVIATIONS = 3.5


class PriceHistory(BatchMarket):
    default_predictor = "previous-max"
    is_series = True

    def __init__(
        self,
        series: pd.Series,
        *,
        window: Any,
        stride: Any,
        bounds: Any,
        split: str,
        start: Any,
        end: Any,
        max_gap: Any,
        needs_history: bool,
        coverage: float | None = None,
        digest: str | None = None,
        timezone: str | None = None,
    ) -> None:
        """A `coverage` asks for calibrated bands. A `digest` names prices whose bytes differ between machines.

        A `start` or an `end` that names no zone is read in `timezone`, or else in UTC.
        """
        self.window = _span("window", DEFAULT_WINDOW if window is None else window, 2)
        step = _span("stride", 1 if stride is None else stride, 1)
        timed = isinstance(series.index, pd.DatetimeIndex)
        for name, value in {"window": self.window, "stride": step, "start": start, "end": end}.items():
            if not timed and value is not None and not (name in ("window", "stride") and isinstance(value, int)):
                raise InputError(f"{name} is {value}, but the prices have no times; use counts, or give times")
        self.series = series
        self.digest = digest
        self.period = period_of({"start": start, "end": end}, timezone)
        self.prices: Floats = series.to_numpy(np.float64, copy=True)
        self.windows = cut_windows(
            len(series),
            series.index.as_unit("ns").asi8 if timed else None,
            window=self.window,
            stride=step,
            period=(_nanoseconds(self.period.get("start")), _nanoseconds(self.period.get("end"))),
            split=split,
            max_gap=None if max_gap is None else as_duration("max_gap", max_gap),
            needs_history=needs_history or bounds is None,
            calibration=0 if coverage is None else HISTORY,
        )
        starts = self.windows.start
        lengths = self.windows.length
        self.played = slice(int(starts[0]), int((starts + lengths).max()))
        earliest = self.windows.look_back(starts[:1], VOLATILITY_WINDOWS, 2)[0][0]
        used = slice(min(int(earliest), self.played.start), self.played.stop)
        check_positive(self.prices[used], series.index[used] if timed else range(used.start, used.stop))

        self.bounds: tuple[float, float] | None = None
        if coverage is not None:
            known = self.known_prices()
            cut = self.windows
            self._bands = calibrated_bands(known, cut.axis[: known.size], cut.width, cut.stretches, coverage)[:, starts]
        elif bounds is None:
            self._squared_returns = np.zeros(used.stop)
            self._squared_returns[used.start + 1 :] = np.cumsum(np.diff(np.log(self.prices[used])) ** 2)
            self._bands = np.array(self._bounds_from_the_past(starts))
            self._warn_if_loose(used.start)
        elif isinstance(bounds, str) and bounds == "hindsight":
            self.bounds = self._extremes()
        else:
            self.bounds = check_bounds(bounds)

    def __len__(self) -> int:
        return self.windows.start.size

    @property
    def longest(self) -> int:
        return int(self.windows.length.max())

    @property
    def shortest(self) -> int:
        return int(self.windows.length.min())

    @cached_property
    def description(self) -> dict[str, Any]:
        """Which series this is, and the span of it that is played."""
        first, last = (self.series.index[place] for place in (self.played.start, self.played.stop - 1))
        plain = str if isinstance(first, pd.Timestamp) else int
        return {
            "name": None if self.series.name is None else str(self.series.name),
            "sha256": self.digest or portable_digest(hashlib.sha256(self.prices.data).hexdigest()),
            "first": plain(first),
            "last": plain(last),
        }

    def draw(self, rng: np.random.Generator, count: int) -> Instances:
        return self.select(rng.integers(len(self), size=count))

    def select(self, chosen: Ints) -> Instances:
        start = self.windows.start[chosen]
        low, high = self.bounds or self._bands.take(chosen, axis=1)
        return Instances.from_spans(self.prices, start, self.windows.length[chosen], low, high)

    def previous_best(self, instances: Instances, rng: np.random.Generator) -> Floats:
        highest, lowest = extremes(self.prices, self._window_before[instances.origin], instances.origin)
        return highest if instances.sign > 0 else lowest

    @cached_property
    def _window_before(self) -> Ints:
        """Where the window before begins, for each position at which a window opens."""
        first = np.zeros(self.prices.size, np.int64)
        first[self.windows.start] = self.windows.look_back(self.windows.start, 1, 1)[0]
        return first

    def known_prices(self) -> Floats:
        """The whole series up to the last price played, for whatever learns from all of the past."""
        check_positive(self.prices[: self.played.stop], self.series.index)
        return self.prices[: self.played.stop]

    def _warn_if_loose(self, earliest: int) -> None:
        """The default band assumes a random walk. Prices that keep coming back make it far too wide."""
        sample = np.linspace(0, len(self) - 1, min(len(self), 200)).astype(np.int64)
        low, high = self._bands[:, sample]
        start = self.windows.start[sample]
        reach = RANGE_WINDOWS // 2 * self.longest
        around = np.maximum(start - reach, earliest), np.minimum(start + reach, self.played.stop)
        highest, lowest = extremes(self.prices, *around)
        if np.mean(high / low > np.maximum((highest / lowest) ** 1.5, 4)) > 0.1:
            warnings.warn(
                "the default band is far wider than these prices move, so its promises say little; "
                "use --calibrated (bounds='calibrated' in Python)",
                stacklevel=1,  # one place, so that Python shows it once
            )

    def history(self, origin: int) -> Floats:
        earlier = self.prices[:origin].copy()  # a view would hold the later prices as its base
        earlier.flags.writeable = False
        return earlier

    def _bounds_from_the_past(self, start: Ints) -> tuple[Floats, Floats]:
        first, windows = self.windows.look_back(start, VOLATILITY_WINDOWS, 2)
        variance = (self._squared_returns[start - 1] - self._squared_returns[first]) / (start - 1 - first)
        # How many prices a duration will hold is not known when it opens, so that comes from the past too.
        count = self.window if isinstance(self.window, int) else (start - first) / windows
        reach = np.exp(np.clip(BAND_DEVIATIONS * np.sqrt(variance * count), NARROWEST_BAND, 100))
        return self.prices[start] / reach, self.prices[start] * reach

    def _extremes(self) -> tuple[float, float]:
        edges = np.zeros(self.prices.size + 1, np.int64)
        np.add.at(edges, self.windows.start, 1)
        np.add.at(edges, self.windows.start + self.windows.length, -1)
        played = self.prices[np.cumsum(edges[:-1]) > 0]
        low, high = float(played.min()), float(played.max())
        if math.isclose(low, high):
            raise InputError(f"every price played is {low!r}, so hindsight gives no band; pass bounds=(L, U)")
        return low, high


def _span(name: str, value: Any, fewest: int) -> Span:
    if isinstance(value, str) and value.lstrip("-").isdigit():
        value = int(value)
    if isinstance(value, int | float | np.integer) and not isinstance(value, np.timedelta64):
        return check_size("window of a series" if name == "window" and value >= fewest else name, value, fewest)
    return as_duration(name, value)


def _nanoseconds(moment: str | None) -> int | None:
    return None if moment is None else pd.Timestamp(moment).value
