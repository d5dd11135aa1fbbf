"""Forecasts of the prices ahead, for the windows of a series."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.errors import InputError
from ota_env.episodes.forecast_columns import ForecastColumn
from ota_env.episodes.forecast_identity import LINEAR, ForecastIdentity, forecaster_name
from ota_env.episodes.forecast_scale import doubt_about_scale
from ota_env.episodes.forecast_sources import forecast_source, markets_own_source
from ota_env.episodes.function_forecasts import FunctionForecasts
from ota_env.episodes.regression import DAY, linear_forecasts, usual_spacing
from ota_env.episodes.user_forecasts import ForecastInputs, Function, extras_asked_for
from ota_env.markets.history import PriceHistory
from ota_env.rules.forecast_table import ForecastTable
from ota_env.rules.instances import Instances, span_positions
from ota_env.rules.state import MOST_LEADS


def leads_for(window: int) -> tuple[int, ...]:
    """Every later price of a window. A long one gets `MOST_LEADS` of them, ever further apart."""
    count = min(max(window - 1, 1), MOST_LEADS)
    steps = np.arange(1, count + 1)
    return tuple(np.maximum(steps, np.round((window - 1) * (steps / count) ** 1.5)).astype(int).tolist())


A_DAY_AHEAD = leads_for(24)


def times_of_day_and_week(nanoseconds: Ints) -> Floats:
    since_a_monday = nanoseconds + 3 * DAY
    return np.column_stack([since_a_monday % DAY / DAY, since_a_monday % (7 * DAY) / (7 * DAY)])


class Forecaster:
    """Gives windows their forecast table, from the source that the options name."""

    def __init__(self, market: PriceHistory, options: dict[str, Any], may_be_stale: bool) -> None:
        self._market = market
        self._options = options
        self._source = source = forecast_source(options, market)
        index = market.series.index
        self._times: Ints | None = index.as_unit("ns").asi8 if isinstance(index, pd.DatetimeIndex) else None
        self.timed = self._times is not None
        if isinstance(market.window, int):
            self.leads = leads_for(market.window)
        else:
            assert self._times is not None
            self.leads = leads_for(round(market.window.value / usual_spacing(self._times)))
        if isinstance(source, str):
            market.known_prices()  # refuses bad ones now, though the fit waits until it is needed
        self._lag = (self.leads[-1] + 1) // 2
        # A function has room for stale forecasts in any case, so that tasks on one series can share its answers.
        earliest = market.played.start - self._lag if may_be_stale or callable(source) else market.played.start
        self._rows = slice(max(earliest, 0), market.played.stop)
        self.of_function: FunctionForecasts | None = None
        if callable(source):
            self.of_function = FunctionForecasts(source, self._inputs_for(source), self._rows, self._times_shown())
        if isinstance(source, ForecastColumn):
            source.check_filled(self._rows)

    @cached_property
    def identity(self) -> ForecastIdentity:
        if isinstance(self._source, ForecastColumn):
            return self._source.identity
        return ForecastIdentity.of_function(self._source) if callable(self._source) else ForecastIdentity(LINEAR)

    def __call__(self, instances: Instances, stale: Bools) -> Instances:
        lag = np.where(stale, np.minimum(self._lag, instances.origin), 0)
        if self.of_function is None:
            return replace(instances, forecast_table=self._table, forecast_lag=lag)
        self.of_function.fill(np.unique(span_positions(instances.origin - lag, instances.length)))
        return replace(instances, forecast_table=self.of_function.table, forecast_lag=lag)

    def _inputs_for(self, function: Function) -> ForecastInputs:
        market = self._market
        wanted = extras_asked_for(function)
        if "times" in wanted and not self.timed:
            raise InputError(
                f"the forecast {forecaster_name(function)} asks for times, but the prices have none; give prices with "
                "times, or give that parameter a default"
            )
        own = self.markets_own_forecasts if "forecasts" in wanted else None
        return ForecastInputs(market.prices, market.series.index, market.description["sha256"], self.leads, own)

    @cached_property
    def markets_own_forecasts(self) -> Floats:
        """What the market's own forecast said at every price up to the last one played, with a column for each lead."""
        return self._forecasts(markets_own_source(self._options, self._market), slice(0, self._rows.stop))

    @cached_property
    def _table(self) -> ForecastTable:
        source = self._source
        forecasts = self._forecasts(source, self._rows)
        if not isinstance(source, ForecastColumn):
            return ForecastTable(forecasts, False, self._times_shown(), self._rows.start)
        name = f"the forecast column {source.identity.name!r}"
        doubt = doubt_about_scale(name, forecasts[:, 0], self._market.prices[self._rows])
        if doubt:
            warnings.warn(doubt, stacklevel=1)
        return ForecastTable(forecasts, source.is_fixed, self._times_shown(), self._rows.start)

    def _forecasts(self, source: Any, rows: slice) -> Floats:
        """Those of a column, or else the linear ones."""
        if isinstance(source, ForecastColumn):
            return source.forecasts(rows, self.leads)
        times = None if self._times is None else self._times[: rows.stop]
        return linear_forecasts(self._market.known_prices(), times, self.leads, rows.start)

    def _times_shown(self) -> Floats | None:
        return None if self._times is None else times_of_day_and_week(self._times[self._rows])
