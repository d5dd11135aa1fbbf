"""The user's prices as the advice needs them: on one clock, with the time now and what is doubtful about them."""

import re
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.advice import clock as clocks
from ota_agents.advice.clock import Clock
from ota_agents.advice.intervals import filled, has_a_row_for_each_change, without_jitter
from ota_agents.advice.spacing import latest_spacing
from ota_env.basics.errors import InputError
from ota_env.episodes.forecasts import forecast_column
from ota_env.prices.reading import parse_file, read_prices, read_rows
from ota_env.prices.times.arguments import as_duration


@dataclass(frozen=True, eq=False)
class PriceFile:
    series: pd.Series
    clock: Clock
    now: pd.Timestamp | None = None
    """Prices after this are known in advance. None stands for the time of the latest price."""
    forecast: pd.Series | None = None
    """The one that is published beside the prices."""
    warnings: tuple[str, ...] = ()

    @property
    def timed(self) -> bool:
        return isinstance(self.series.index, pd.DatetimeIndex)


def read_price_file(
    source: Any,
    reading: dict[str, Any],
    period: dict[str, Any],
    *,
    start: Any,
    now: Any,
    forecast: Any,
    by_the_hour: bool,
) -> PriceFile:
    """`period` holds the `start` and `end`, if any, outside which rows are left out."""
    if forecast is not None and not re.fullmatch("linear|column:.+", str(forecast)):
        raise InputError(f"unknown forecast {forecast!r}; choose linear or column:<name>")
    if isinstance(source, str | PathLike) and Path(source).is_fifo():  # it may have to be read more than once
        with TemporaryDirectory() as folder:
            (copy := Path(folder, "pipe")).write_bytes(Path(source).read_bytes())
            return read_price_file(
                copy, reading, period, start=start, now=now, forecast=forecast, by_the_hour=by_the_hour
            )
    series, clock = _on_its_clock(source, reading, period)
    if not isinstance(series.index, pd.DatetimeIndex):
        if now is not None or forecast is not None:
            raise InputError("--now and --forecast need prices with times; leave them out")
        return PriceFile(series, clock)
    prices = PriceFile(without_jitter(series.tz_convert("UTC")).tz_convert(clock.zone), clock)
    if now is not None:
        prices = replace(prices, now=clock.read("now", now))
    if forecast is not None and (column := forecast_column(forecast)) is not None:
        prices = replace(prices, forecast=_published(source, reading, column, prices))
    prices = _with_rows_filled(prices, start, reading.get("every"), by_the_hour, now is None)
    latest = series.index[-1]
    if prices.now is None and prices.forecast is None and "end" not in period:
        empty = _empty_rows_at_the_end(source, reading, series)
        if empty > 1:
            warning = (
                f"The latest price, of {latest:%Y-%m-%d %H:%M}, is old: the file goes on for {empty:,} rows without "
                "one. The advice is for that time."
            )
            prices = _warned(prices, warning)
    return prices


def _on_its_clock(source: Any, reading: dict[str, Any], period: dict[str, Any]) -> tuple[pd.Series, Clock]:
    named = reading.get("timezone")
    if period:  # the rows must be read to learn the clock that the period is meant by
        options: Any = {"duplicates": "last", **reading}
        clock = Clock.of(read_rows(source, options.pop("column", None), options), named)
        return read_prices(source, **{key: clock.read(key, at) for key, at in period.items()}, **reading), clock
    series, zone = read_prices(source, **reading), getattr(getattr(source, "index", None), "tz", None)
    if zone is not None and str(zone) != "UTC":
        return series, Clock(zone)
    in_memory = isinstance(source, pd.Series | pd.DataFrame)
    if in_memory and "timezone" in source.attrs and isinstance(series.index, pd.DatetimeIndex):
        series.attrs["timezone"] = source.attrs["timezone"]
    return series, Clock.of(series, named)


def _published(source: Any, reading: dict[str, Any], column: str, prices: PriceFile) -> pd.Series:
    options: dict[str, Any] = {**reading, "column": column, "every": None}
    try:
        forecast = read_prices(source, **options)
    except InputError as error:
        raise InputError(f"forecast {column!r} as a column: {error}") from None
    if forecast.name == prices.series.name:
        raise InputError(
            f"the column {forecast.name!r} is both the price and its forecast; name the price with --column"
        )
    return without_jitter(forecast).tz_convert(prices.clock.zone)


def _with_rows_filled(prices: PriceFile, start: Any, every: Any, by_the_hour: bool, find_now: bool) -> PriceFile:
    """Fill in a tariff that has a row for each change, and settle the time now."""
    rows, clock = prices.series, prices.clock
    begun = None if start is None else clock.read("start", start)
    earlier = rows if begun is None else rows[rows.index <= begun]
    step = None if every is None or str(every).isdecimal() else as_duration("every", every)
    if has_a_row_for_each_change(earlier if len(earlier) > 9 else rows, by_the_hour, step):
        series = filled(rows, step)
        step = latest_spacing(series.index)
        warning = (
            f"The rows are unevenly spaced, so each is taken to last until the next, as one price every "
            f"{step.total_seconds() / 60:g} minutes, and the last until {series.index[-1] + step:%Y-%m-%d %H:%M}."
        )
        prices = _warned(replace(prices, series=series), warning)
    if not find_now:
        return prices
    last, machine = prices.series.index[-1], clocks.machine_time()
    if last <= machine:
        if prices.series is rows:
            return prices
        in_the_last_row = begun is not None and rows.index[-1] < begun <= last
        return replace(prices, now=begun if in_the_last_row else rows.index[-1])
    if clock.is_assumed and machine.utcoffset():
        warning = (
            f"The file's times count as UTC, where it is now {machine.tz_convert('UTC'):%H:%M}. "
            "If they are local times, give --timezone."
        )
        prices = _warned(prices, warning)
    return replace(prices, now=machine.tz_convert(clock.zone))


def _empty_rows_at_the_end(source: Any, reading: dict[str, Any], series: pd.Series) -> int:
    if "without a price" not in series.attrs["reading"] or not isinstance(source, str | PathLike):
        return 0
    options: Any = dict(reading)
    rows = parse_file(source, options.pop("column", None), options).series
    priced = np.flatnonzero(rows.notna())
    newest_first = rows.index[priced[0]] > rows.index[priced[-1]]
    return int(priced[0] if newest_first else len(rows) - 1 - priced[-1])


def _warned(prices: PriceFile, warning: str) -> PriceFile:
    return replace(prices, warnings=(*prices.warnings, warning))
