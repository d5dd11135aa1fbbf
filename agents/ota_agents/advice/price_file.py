"""The user's prices as the advice needs them: on one clock, with the time now and what is doubtful about them."""

import re
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from ota_agents.advice import intervals
from ota_agents.advice.clock import Clock, machine_time
from ota_env.basics.errors import InputError
from ota_env.prices.reading import read_prices, read_rows
from ota_env.prices.time_cells import read_time_cells
from ota_env.prices.times.arguments import as_duration
from ota_env.prices.times.zones import known_zone

_OFFSET = r"[-+]\d\d:?\d\d"


@dataclass(eq=False)
class PriceFile:
    series: pd.Series
    clock: Clock
    now: pd.Timestamp | None = None
    """Prices after this are known in advance. None stands for the time of the latest price."""
    forecast: pd.Series | None = None
    """The one that is published beside the prices."""
    warnings: list[str] = field(default_factory=list)

    @property
    def timed(self) -> bool:
        return isinstance(self.series.index, pd.DatetimeIndex)


@dataclass(frozen=True, eq=False)
class PriceReader:
    """Reads a source as `read_prices` does with `options`. The other fields are the user's options of those names."""

    source: Any
    options: dict[str, Any]
    start: Any
    now: Any
    forecast: Any
    by_the_hour: bool
    period: dict[str, Any] = field(default_factory=dict)
    """The `start` and `end`, if any, outside which rows are left out."""

    def read(self) -> PriceFile:
        if self.forecast is not None and not re.fullmatch("linear|column:.+", str(self.forecast)):
            raise InputError(f"unknown forecast {self.forecast!r}; choose linear or column:<name>")
        if self._is_path and Path(self.source).is_fifo():  # it may have to be read more than once
            with TemporaryDirectory() as folder:
                (copy := Path(folder, "pipe")).write_bytes(Path(self.source).read_bytes())
                return replace(self, source=copy).read()
        rows, clock = self._rows_and_clock()
        if not isinstance(rows.index, pd.DatetimeIndex):
            if self.now is not None or self.forecast is not None:
                raise InputError("--now and --forecast need prices with times; leave them out")
            return PriceFile(rows, clock)

        prices = PriceFile(intervals.without_jitter(rows.tz_convert("UTC")).tz_convert(clock.zone), clock)
        if self.forecast not in (None, "linear"):
            prices.forecast = self._forecast_column(rows.name).tz_convert(clock.zone)
        start = None if self.start is None else clock.read("start", self.start)
        last_row = prices.series.index[-1]
        self._fill_between_changes(prices, start)
        if self.now is not None:
            prices.now = clock.read("now", self.now)
        else:
            _find_now(prices, last_row, start)
        if prices.now is None:
            self._warn_if_old(prices, rows.attrs["reading"])
        return prices

    @property
    def _is_path(self) -> bool:
        return isinstance(self.source, str | PathLike)

    def _rows_and_clock(self) -> tuple[pd.Series, Clock]:
        if not self.period:
            rows = read_prices(self.source, **self.options)
            return rows, self._clock_of(rows)
        options: Any = {"duplicates": "last", **self.options}  # the period is on a clock that only the rows can tell
        clock = self._clock_of(read_rows(self.source, options.pop("column", None), options))
        period = {name: clock.read(name, time) for name, time in self.period.items()}
        return read_prices(self.source, **period, **self.options), clock

    def _clock_of(self, rows: pd.Series) -> Clock:
        """The zone that the user names, or else the source's own."""
        if (named := self.options.get("timezone")) is not None:
            return Clock(known_zone(named))
        own = rows.attrs.get("timezone")
        if isinstance(self.source, pd.Series | pd.DataFrame) and isinstance(rows.index, pd.DatetimeIndex):
            if (zone := getattr(self.source.index, "tz", None)) is not None and str(zone) != "UTC":
                return Clock(zone)
            own = self.source.attrs.get("timezone", own)  # left there by `read_prices`
        if own is None or not re.fullmatch(_OFFSET, own):
            return Clock(own and known_zone(own))
        latest = rows.index[-1].tz_convert(known_zone(own)).to_pydatetime(False)
        if intervals.is_daily(intervals.latest_spacing(rows.index)):
            return Clock.for_daily_prices(latest.utcoffset())
        return Clock.of_offsets([*self._around_changes_of_offset(), latest])

    def _around_changes_of_offset(self) -> list[datetime]:
        offsets = self._time_cells.astype(str).str.extract(f"({_OFFSET})$", expand=False).dropna()
        beside = offsets[(offsets != offsets.shift()) | (offsets != offsets.shift(-1))]
        return [time.tz_convert(known_zone(offset)).to_pydatetime(False) for time, offset in beside.items()]

    @cached_property
    def _time_cells(self) -> pd.Series:
        return read_time_cells(self.source, self.options) if self._is_path else pd.Series(dtype=str)

    def _forecast_column(self, price_column: Any) -> pd.Series:
        column = self.forecast.removeprefix("column:")
        options: dict[str, Any] = {**self.options, "column": column, "every": None}
        try:
            forecast = read_prices(self.source, **options)
        except InputError as error:
            raise InputError(f"forecast {column!r} as a column: {error}") from None
        if forecast.name == price_column:
            raise InputError(
                f"the column {forecast.name!r} is both the price and its forecast; name the price with --column"
            )
        return intervals.without_jitter(forecast)

    def _fill_between_changes(self, prices: PriceFile, start: pd.Timestamp | None) -> None:
        """The rows up to the start decide, if there are enough, so that later ones change no advice."""
        rows, every = prices.series, self.options.get("every")
        earlier = rows if start is None else rows[rows.index <= start]
        step = None if every is None or str(every).isdecimal() else as_duration("every", every)
        if intervals.has_a_row_for_each_change(earlier if len(earlier) > 9 else rows, self.by_the_hour, step):
            prices.series = intervals.in_even_intervals(rows, step)
            step = intervals.latest_spacing(prices.series.index)
            prices.warnings.append(
                f"The rows are unevenly spaced, so each is taken to last until the next, as one price every "
                f"{step.total_seconds() / 60:g} minutes, and the last until "
                f"{prices.series.index[-1] + step:%Y-%m-%d %H:%M}."
            )

    def _warn_if_old(self, prices: PriceFile, reading: str) -> None:
        """Rows that lie in the future cannot have a price yet, and later rows are expected beside a forecast."""
        filtered = self.options.get("symbol") or self.options.get("where")
        if not (filtered or "without a price" in reading) or self._time_cells.empty:
            return
        times = self._time_cells.index.tz_convert(prices.clock.zone)
        if "end" in self.period:
            times = times[times < prices.clock.read("end", self.period["end"])]
        latest, last_row = prices.series.index[-1], times.max()
        if prices.forecast is not None and last_row <= machine_time():
            return
        if min(last_row, machine_time()) - latest >= 2 * intervals.latest_spacing(prices.series.index):
            prices.warnings.append(
                f"The latest price, of {latest:%Y-%m-%d %H:%M}, is old: the file runs to {last_row:%Y-%m-%d %H:%M}. "
                "The advice is for the time of that price."
            )


def _find_now(prices: PriceFile, last_row: pd.Timestamp, start: pd.Timestamp | None) -> None:
    """The machine's clock if the prices reach beyond it, and else the last row, or a start while that lasts."""
    last, machine = prices.series.index[-1], machine_time()
    if last > machine:
        prices.now = machine.tz_convert(prices.clock.zone)
        if prices.clock.is_assumed and machine.utcoffset():
            prices.warnings.append(
                f"The file's times count as UTC, where it is now {prices.now:%H:%M}. "
                "If they are local times, give --timezone."
            )
    elif last > last_row:
        prices.now = start if start is not None and last_row < start <= last else last_row
