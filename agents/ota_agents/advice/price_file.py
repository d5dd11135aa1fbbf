"""The user's prices as the advice needs them: on one clock, with the time now and what is doubtful about them."""

import re
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from ota_agents.advice.clock import Clock, machine_time
from ota_agents.advice.intervals import Intervals, as_intervals
from ota_agents.advice.spacing import is_daily, latest_spacing, without_jitter
from ota_env.basics.errors import InputError, check_choice
from ota_env.prices.times.arguments import as_duration
from ota_env.prices.times.zones import known_zone
from ota_env.prices.timetable import Timetable

_OFFSET = r"[-+]\d\d:?\d\d"


@dataclass(eq=False)
class PriceFile:
    series: pd.Series
    """The prices. A row that is marked as a forecast is among them only if its time has come."""
    clock: Clock
    now: pd.Timestamp | None = None
    """Prices after this are known in advance. None stands for the time of the latest price."""
    forecast: pd.Series | None = None
    """The one that is published beside the prices, or in later rows."""
    intervals: Intervals | None = None
    """Of the prices and the forecast rows, if they have times."""
    gaps: str | None = None
    negated: bool = False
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
    gaps: str | None = None

    def read(self) -> PriceFile:
        if self.forecast is not None and not re.fullmatch("linear|column:.+", str(self.forecast)):
            raise InputError(f"unknown forecast {self.forecast!r}; choose linear or column:<name>")
        if self.gaps is not None:
            check_choice("gaps", self.gaps, ["hold", "missing"])
        in_a_column = self.forecast not in (None, "linear")
        if in_a_column and isinstance(self.source, str | PathLike) and Path(self.source).is_fifo():  # it is read twice
            with TemporaryDirectory() as folder:
                (copy := Path(folder, "pipe")).write_bytes(Path(self.source).read_bytes())
                return replace(self, source=copy).read()
        options: Any = dict(self.options)
        file = Timetable(self.source, options.pop("column", None), options)
        clock, negated = self._clock_of(file), bool(options.get("negate"))
        period = {name: clock.read(name, time) for name, time in self.period.items()}
        if not file.timed:
            if self.now is not None or self.forecast is not None or self.gaps is not None:
                raise InputError("--now, --forecast and --gaps need prices with times; leave them out")
            return PriceFile(file.prices(**period).reset_index(drop=True), clock, negated=negated)

        rows = without_jitter(file.intervals(**period)).tz_convert(clock.zone)
        start = None if self.start is None else clock.read("start", self.start)
        every = options.get("every")
        step = None if every is None or str(every).isdecimal() else as_duration("every", every)
        intervals = as_intervals(rows, file.times_without_a_price, self.gaps, self.by_the_hour, step, start)
        prices = PriceFile(intervals.table["price"], clock, intervals=intervals, gaps=self.gaps, negated=negated)
        warned_of_gaps = intervals.holds and self.gaps is None
        if intervals.step is not None and len(intervals.table) > len(rows) and not (self.by_the_hour or warned_of_gaps):
            minutes = intervals.step.total_seconds() / 60
            prices.warnings.append(
                f"The rows last for different times, so they count as one price every {minutes:g} minutes."
            )
        if self.now is not None:
            prices.now = clock.read("now", self.now)
        else:
            _find_now(prices, rows, intervals.table["end"].iloc[-1], start)
        if (marked := intervals.table["is_forecast"]).any():
            _set_forecasts_apart(prices, marked, use_them=self.forecast is None)
        if in_a_column:
            prices.forecast = self._forecast_column(file.name, options).tz_convert(clock.zone)
        if prices.now is None:
            _warn_if_old(prices, file.times_left_out, period.get("end"))
        return prices

    def _clock_of(self, file: Timetable) -> Clock:
        """The zone that the user names, or else the source's own."""
        if (named := self.options.get("timezone")) is not None:
            return Clock(known_zone(named))
        own = file.zone
        if isinstance(self.source, pd.Series | pd.DataFrame) and file.timed:
            if (zone := getattr(self.source.index, "tz", None)) is not None and str(zone) != "UTC":
                return Clock(zone)
            own = self.source.attrs.get("timezone", own)  # left there by `read_prices`
        if own is None or not re.fullmatch(_OFFSET, own) or file.starts.empty:
            return Clock(None if own is None else known_zone(own))
        latest = file.starts[-1].tz_convert(known_zone(own)).to_pydatetime(False)
        if is_daily(latest_spacing(file.starts)):
            return Clock.for_daily_prices(latest.utcoffset())
        return Clock.of_offsets([*file.around_changes_of_offset(), latest])

    def _forecast_column(self, price_column: Any, options: Any) -> pd.Series:
        column = self.forecast.removeprefix("column:")
        try:
            forecast = Timetable(self.source, column, options | {"every": None}).prices()
        except InputError as error:
            raise InputError(f"forecast {column!r} as a column: {error}") from None
        if forecast.name == price_column:
            raise InputError(
                f"the column {forecast.name!r} is both the price and its forecast; name the price with --column"
            )
        return without_jitter(forecast.to_frame("price"))["price"]


def _find_now(prices: PriceFile, rows: pd.DataFrame, until: pd.Timestamp, start: pd.Timestamp | None) -> None:
    """The machine's clock if the prices reach beyond it, and else the last row, or a start while that lasts."""
    last, machine = prices.series.index[-1], machine_time()
    if last > machine:
        prices.now = machine.tz_convert(prices.clock.zone)
        if prices.clock.is_assumed and machine.utcoffset():
            prices.warnings.append(
                f"The file's times count as UTC, where it is now {prices.now:%H:%M}. "
                "If they are local times, give --timezone."
            )
    elif rows.index[-1] != last and not rows["is_forecast"].iloc[-1]:  # the last row lasts on, or repeats a price
        lasts = start is not None and rows.index[-1] < start < until
        prices.now = start if lasts else rows.index[-1]


def _set_forecasts_apart(prices: PriceFile, marked: pd.Series, use_them: bool) -> None:
    """A forecast is never known in advance. Without a time now, it is now at the last actual price."""
    times = prices.series.index
    now = prices.now or (times[-1] if marked.all() else times[~marked][-1])
    if use_them:
        prices.forecast = prices.series[marked]
    prices.series = prices.series[~marked | (times <= max(now, times[0]))]


def _warn_if_old(prices: PriceFile, times: pd.DatetimeIndex, end: pd.Timestamp | None) -> None:
    """Rows that lie in the future cannot have a price yet, and later rows are expected beside a forecast."""
    times = (times if end is None else times[times < end]).tz_convert(prices.clock.zone)
    if times.empty or (prices.forecast is not None and times.max() <= machine_time()):
        return
    latest, last_row = prices.series.index[-1], times.max()
    if min(last_row, machine_time()) - latest >= 2 * latest_spacing(prices.series.index):
        prices.warnings.append(
            f"The latest price, of {latest:%Y-%m-%d %H:%M}, is old: the file runs to {last_row:%Y-%m-%d %H:%M}. "
            "The advice is for the time of that price."
        )
