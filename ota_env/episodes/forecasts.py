"""Forecasts of the prices ahead, for the windows of a series."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.episodes.forecast_columns import ForecastColumn
from ota_env.episodes.forecast_identity import LINEAR, ForecastIdentity, forecaster_name
from ota_env.episodes.forecast_sources import forecast_source
from ota_env.episodes.forecaster_memory import LookAheadCheck, note_answers, visits_of
from ota_env.episodes.regression import DAY, linear_forecasts, usual_spacing
from ota_env.episodes.user_forecasts import ForecastInputs, Function
from ota_env.markets.history import PriceHistory
from ota_env.rules.forecast_table import ForecastTable
from ota_env.rules.instances import Instances, span_positions
from ota_env.rules.state import MOST_LEADS

_REMEMBERS = (
    "has been shown later prices before, and what it says has changed since, so the result is not comparable; make "
    "the function anew, or keep what it learns in a callable object, which score copies for each series"
)


def leads_for(window: int) -> tuple[int, ...]:
    """Every later price of a window. A long one gets `MOST_LEADS` of them, ever further apart."""
    count = min(max(window - 1, 1), MOST_LEADS)
    steps = np.arange(1, count + 1)
    return tuple(np.maximum(steps, np.round((window - 1) * (steps / count) ** 1.5)).astype(int).tolist())


A_DAY_AHEAD = leads_for(24)


def times_of_day_and_week(nanoseconds: Ints) -> Floats:
    since_a_monday = nanoseconds + 3 * DAY
    return np.column_stack([since_a_monday % DAY / DAY, since_a_monday % (7 * DAY) / (7 * DAY)])


class FunctionForecasts:
    """A user's forecasts for these rows of a series. Each is asked for once, and only when it is needed."""

    def __init__(self, function: Function, inputs: ForecastInputs, rows: slice, times: Floats | None) -> None:
        self.function = function
        self.inputs = inputs
        unknown = np.full((rows.stop - rows.start, len(inputs.leads)), np.nan)
        self.table = ForecastTable(unknown, False, times, rows.start)

    def fill(self, positions: Ints) -> None:
        """Ask about those of these rising positions that are still missing."""
        missing = positions[np.isnan(self.table.prices[positions - self.table.first, 0])]
        if missing.size:
            answers = self.inputs.ask(self.function, missing)
            self.table.prices[missing - self.table.first] = answers
            note_answers(self.function, self.inputs, missing, answers)

    def look_ahead_check(self, original: Function | None = None) -> Callable[[], bool]:
        """Make it before the function is asked, and call it afterwards. It warns if that remembered later prices.

        `original` is what the function is a copy of, with all that this has been shown.
        """
        check = LookAheadCheck(self.function, visits_of(original or self.function), self.inputs, self.table.first)

        def has_looked_ahead() -> bool:
            found = check.has_looked_ahead(self.inputs, *self.answered())
            if found:
                warnings.warn(f"the forecast {forecaster_name(self.function)} {_REMEMBERS}", stacklevel=1)
            return found

        return has_looked_ahead

    def answered(self) -> tuple[Ints, Floats]:
        """The positions that were asked about, and the forecasts there."""
        rows = np.flatnonzero(~np.isnan(self.table.prices[:, 0]))
        return rows + self.table.first, self.table.prices[rows]


class Forecaster:
    """Gives windows their forecast table, from the source that the options name."""

    def __init__(self, market: PriceHistory, options: dict[str, Any], may_be_stale: bool) -> None:
        self._market = market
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
            inputs = ForecastInputs(market.prices, index, market.description["sha256"], self.leads)
            self.of_function = FunctionForecasts(source, inputs, self._rows, self._times_shown())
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

    @cached_property
    def _table(self) -> ForecastTable:
        rows = self._rows
        fixed = isinstance(self._source, ForecastColumn) and self._source.is_fixed
        if isinstance(self._source, ForecastColumn):
            prices = self._source.forecasts(rows, self.leads)
        else:
            known = None if self._times is None else self._times[: rows.stop]
            prices = linear_forecasts(self._market.known_prices(), known, self.leads, rows.start)
        return ForecastTable(prices, fixed, self._times_shown(), rows.start)

    def _times_shown(self) -> Floats | None:
        return None if self._times is None else times_of_day_and_week(self._times[self._rows])
