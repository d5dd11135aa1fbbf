"""What is expected of the prices ahead: a published forecast, a pattern that repeats, or the linear forecast."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ota_agents.advice.spacing import DAY, HOUR, is_daily, latest_spacing
from ota_env.basics.arrays import Floats, Ints
from ota_env.episodes.regression import linear_forecasts, prices_in_a_day, usual_spacing

FITTED_AFTER = 21 * DAY  # the linear forecast needs this long to learn a daily pattern
_FEW_PRICES = 8  # so few different ones make a fixed tariff

FixedForecast = Callable[[pd.DatetimeIndex], Floats]
"""Gives each time a price, whatever happens meanwhile."""


def published_forecast(column: pd.Series) -> FixedForecast:
    """Each value holds until the next."""
    return lambda times: column.to_numpy()[np.maximum(column.index.searchsorted(times, "right") - 1, 0)]


def repeating_pattern(history: pd.Series) -> FixedForecast | None:
    """The last week again, if days are the same; or alike, and too few for the linear forecast."""
    spacing = latest_spacing(history.index)
    span = history.index[-1] - history.index[0]
    if is_daily(spacing) or span + spacing < 2 * DAY:
        return None
    local = history[history.index > history.index[-1] - FITTED_AFTER].tz_localize(None)
    local = local[~local.index.duplicated()].sort_index()

    def usual_change(lag: pd.Timedelta) -> float:
        earlier = local.reindex(local.index - max(round(lag / spacing), 1) * spacing).to_numpy()
        by_day = (local - earlier).abs().groupby(local.index.normalize()).mean().dropna()
        return float(by_day.median()) if len(by_day) else 0.0

    within_a_day = np.mean([usual_change(hours * HOUR) for hours in (3, 6, 12)])
    # Days are alike if a price differs less from yesterday's than from those a few hours before it.
    allowed = 0.7 if 3 * DAY <= span < FITTED_AFTER else 0.05
    if not usual_change(DAY) < allowed * within_a_day:
        return None

    week = local[local.index > local.index[-1] - 7 * DAY]
    fixed = week.nunique() <= _FEW_PRICES
    daily = week.groupby(_slot_in(week.index, DAY, spacing)).agg("last" if fixed else "median")
    weekly = week.groupby(_slot_in(week.index, 7 * DAY, spacing)).last()

    def at(times: pd.DatetimeIndex) -> Floats:
        times = times.tz_localize(None)
        usual = daily.reindex(_slot_in(times, DAY, spacing), method="nearest").to_numpy()
        a_week_before = weekly.reindex(_slot_in(times, 7 * DAY, spacing)).to_numpy()
        return np.where(fixed & ~np.isnan(a_week_before), a_week_before, usual)

    return at


def _slot_in(times: pd.DatetimeIndex, period: pd.Timedelta, spacing: pd.Timedelta) -> Ints:
    """The number of each time's interval within its day or week."""
    return times.as_unit("ns").asi8 % period.value // spacing.value


def linear_forecast(prices: pd.Series, leads: tuple[int, ...], first: int) -> Floats:
    """A row for each price from the position `first` on."""
    return linear_forecasts(prices.to_numpy(), prices.index.as_unit("ns").asi8, leads, first)


class LinearForecaster:
    """The linear forecast at each price of a sale, which no later price changes.

    Those for the prices that came with the history are made in one go, and again only if other prices come.
    """

    def __init__(self, history: pd.Series, expected: pd.Series, leads: tuple[int, ...]) -> None:
        self._series = pd.concat([history, expected]) if len(expected) else history
        self._leads = leads
        self._first = len(history)
        self._rows = np.empty(0)

    def add(self, step: int, time: pd.Timestamp, price: float) -> None:
        place = self._first + step
        series = self._series
        if place >= len(series) or (series.index[place], series.iloc[place]) != (time, price):
            self._series = pd.concat([series.iloc[:place], pd.Series({time: price})])
            self._rows = np.empty(0)

    def at(self, step: int) -> Floats:
        place = self._first + step
        series = self._series
        times = series.index.as_unit("ns").asi8
        if _spacing_as_fitted(times[: place + 1]) != _spacing_as_fitted(times):
            return linear_forecast(series.iloc[: place + 1], self._leads, place)[0]
        if not self._rows.size:
            self._rows = linear_forecast(series, self._leads, self._first)
        return self._rows[step]


def _spacing_as_fitted(times: Ints) -> tuple[int, int]:
    """What the linear forecast takes from the first weeks of a series."""
    return prices_in_a_day(times), usual_spacing(times)
