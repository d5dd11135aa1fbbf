"""The user's prices as the advice needs them: on one clock, with the time now and what is doubtful about them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from ota_agents.advice.clock import Clock, machine_time
from ota_agents.advice.forecast_column import (
    ForecastColumn,
    PriceColumn,
    find_forecast_column,
    forecast_left_aside,
    named_forecast_column,
)
from ota_agents.advice.forecast_headers import columns_named_as_forecasts, is_forecast_of
from ota_agents.advice.intervals import Intervals, as_intervals
from ota_agents.advice.published import Published, scale_warning, with_forecast_rows
from ota_agents.advice.spacing import is_daily, latest_spacing, without_jitter
from ota_env.basics.errors import InputError, check_choice
from ota_env.prices.files.archives import MAX_BYTES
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
    forecast: Published | None = None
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
    seeks_a_forecast: bool = True
    """Whether to look for a forecast column that `forecast` does not name. Without a deadline it is of no use."""

    def read(self) -> PriceFile:
        if self.forecast is not None and not re.fullmatch("linear|column:.+", str(self.forecast)):
            raise InputError(f"unknown forecast {self.forecast!r}; choose linear or column:<name>")
        if self.gaps is not None:
            check_choice("gaps", self.gaps, ["hold", "missing"])
        with _readable_again(self.source) as source:
            return replace(self, source=source)._read()

    def _read(self) -> PriceFile:
        options: Any = dict(self.options)
        column = options.pop("column", None)
        file = Timetable(self.source, column, options)
        stand_in = self._stand_in_for(file, column, options)
        if stand_in is not None:
            file = Timetable(self.source, stand_in, options)
        clock = self._clock_of(file)
        period = {name: clock.read(name, time) for name, time in self.period.items()}
        if not file.timed:
            if self.now is not None or self.forecast is not None or self.gaps is not None:
                raise InputError("--now, --forecast and --gaps need prices with times; leave them out")
            return PriceFile(file.prices(**period).reset_index(drop=True), clock, negated=self._negates)

        now = machine_time() if self.now is None else clock.read("now", self.now)
        known = file.known_at(now, as_forecasts=stand_in is not None)
        rows = without_jitter(known.intervals(**period)).tz_convert(clock.zone)
        if stand_in is not None:
            rows = rows.assign(is_forecast=True)
        beside = self._forecast_column(PriceColumn(self.source, column, options, str(file.name), rows, now))
        if beside.gives_the_timetable:
            rows = with_forecast_rows(rows, beside.rows)
        prices = self._on_their_timetable(rows, file.times_without_a_price, clock)
        prices.warnings += beside.warnings
        self._take_the_forecast(prices, beside, has_issues=known is not file)
        if prices.now is None:
            _warn_if_old(prices, file.times_left_out, period.get("end"))
        return prices

    @property
    def _negates(self) -> bool:
        return bool(self.options.get("negate"))

    @property
    def _named_column(self) -> str | None:
        return None if self.forecast in (None, "linear") else self.forecast.removeprefix("column:")

    def _stand_in_for(self, file: Timetable, column: Any, options: Any) -> str | None:
        """The forecast column, if the column of prices is still empty."""
        if not (file.timed and file.starts.empty):
            return None
        if self.forecast is not None or not self.seeks_a_forecast:
            return self._named_column
        headers = columns_named_as_forecasts(self.source, column, options)
        fitting = [header for header in headers if is_forecast_of(header, str(file.name))]
        return fitting[0] if len(fitting) == 1 else None

    def _forecast_column(self, prices: PriceColumn) -> ForecastColumn:
        if self._named_column is not None:
            return named_forecast_column(prices, self._named_column)
        if not self.seeks_a_forecast or prices.rows["is_forecast"].any():
            return ForecastColumn()
        return find_forecast_column(prices) if self.forecast is None else forecast_left_aside(prices)

    def _on_their_timetable(self, rows: pd.DataFrame, blanks: pd.DatetimeIndex, clock: Clock) -> PriceFile:
        """With how long each row lasts, and the time now."""
        start = None if self.start is None else clock.read("start", self.start)
        every = self.options.get("every")
        step = None if every is None or str(every).isdecimal() else as_duration("every", every)
        intervals = as_intervals(rows, blanks, self.gaps, self.by_the_hour, step, start)
        prices = PriceFile(intervals.table["price"], clock, intervals=intervals, gaps=self.gaps, negated=self._negates)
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
        return prices

    def _take_the_forecast(self, prices: PriceFile, beside: ForecastColumn, has_issues: bool) -> None:
        """A column goes before rows that are marked as forecasts."""
        assert prices.intervals is not None
        marked = prices.intervals.table["is_forecast"]
        prices.forecast = beside.published
        if not marked.any():
            return
        forecasts = prices.series[marked]
        actual = prices.series[~marked]
        if beside.published is None and self.forecast is None:
            prices.forecast = Published(forecasts, in_rows=True, only_for_now=has_issues)
        doubt = scale_warning("The forecast in the file's rows", forecasts, actual)
        if doubt is not None and not beside.gives_the_timetable:  # a column has been checked already
            prices.warnings.append(doubt)
        _leave_out_later_forecasts(prices, marked)

    def _clock_of(self, file: Timetable) -> Clock:
        """The zone that the user names, or else the source's own."""
        named = self.options.get("timezone")
        if named is not None:
            return Clock(known_zone(named))
        own = file.zone
        if isinstance(self.source, pd.Series | pd.DataFrame) and file.timed:
            zone = getattr(self.source.index, "tz", None)
            if zone is not None and str(zone) != "UTC":
                return Clock(zone)
            own = self.source.attrs.get("timezone", own)  # left there by `read_prices`
        if own is None or not re.fullmatch(_OFFSET, own) or file.starts.empty:
            return Clock(None if own is None else known_zone(own))
        latest = file.starts[-1].tz_convert(known_zone(own)).to_pydatetime(False)
        if is_daily(latest_spacing(file.starts)):
            return Clock.for_daily_prices(latest.utcoffset())
        return Clock.of_offsets([*file.around_changes_of_offset(), latest])


@dataclass(frozen=True)
class _CopyOfAPipe:
    """A path that messages call by the pipe's name."""

    path: Path
    name: str

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return self.name


@contextmanager
def _readable_again(source: Any) -> Iterator[Any]:
    """A forecast column is read after the prices, and a pipe gives its content only once."""
    if not (isinstance(source, str | PathLike) and Path(source).is_fifo()):
        yield source
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, Path(source).name)
        with open(source, "rb") as pipe:
            copy.write_bytes(pipe.read(MAX_BYTES + 1))  # the reader refuses more
        yield _CopyOfAPipe(copy, str(source))


def _find_now(prices: PriceFile, rows: pd.DataFrame, until: pd.Timestamp, start: pd.Timestamp | None) -> None:
    """The machine's clock if the prices reach beyond it, and else the last row, or a start while that lasts."""
    last = prices.series.index[-1]
    machine = machine_time()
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


def _leave_out_later_forecasts(prices: PriceFile, marked: pd.Series) -> None:
    """A forecast is never known in advance. Without a time now, it is now at the last actual price."""
    times = prices.series.index
    now = prices.now or (times[-1] if marked.all() else times[~marked][-1])
    prices.series = prices.series[~marked | (times <= max(now, times[0]))]


def _warn_if_old(prices: PriceFile, times: pd.DatetimeIndex, end: pd.Timestamp | None) -> None:
    """Rows that lie in the future cannot have a price yet, and later rows are expected beside a forecast."""
    times = (times if end is None else times[times < end]).tz_convert(prices.clock.zone)
    if times.empty or (prices.forecast is not None and times.max() <= machine_time()):
        return
    latest = prices.series.index[-1]
    last_row = times.max()
    if min(last_row, machine_time()) - latest >= 2 * latest_spacing(prices.series.index):
        prices.warnings.append(
            f"The latest price, of {latest:%Y-%m-%d %H:%M}, is old: the file runs to {last_row:%Y-%m-%d %H:%M}. "
            "The advice is for the time of that price."
        )
