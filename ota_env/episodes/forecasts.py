"""Forecasts of the prices ahead, for the windows of a series."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.errors import InputError
from ota_env.episodes.regression import DAY, linear_forecasts, usual_spacing
from ota_env.markets.history import PriceHistory
from ota_env.rules.forecast_table import ForecastTable
from ota_env.rules.instances import Instances, span_positions
from ota_env.rules.state import MOST_LEADS

NAMES = "linear, column:<name>, none, or a callable f(history, steps)"


def leads_for(window: int) -> tuple[int, ...]:
    """Every later price of a window. A long one gets `MOST_LEADS` of them, ever further apart."""
    count = min(max(window - 1, 1), MOST_LEADS)
    steps = np.arange(1, count + 1)
    return tuple(np.maximum(steps, np.round((window - 1) * (steps / count) ** 1.5)).astype(int).tolist())


A_DAY_AHEAD = leads_for(24)


def times_of_day_and_week(nanoseconds: Ints) -> Floats:
    since_a_monday = nanoseconds + 3 * DAY
    return np.column_stack([since_a_monday % DAY / DAY, since_a_monday % (7 * DAY) / (7 * DAY)])


def forecast_column(spec: Any) -> str | None:
    """The column that a `forecast=` names, if any."""
    if not (callable(spec) or (isinstance(spec, str) and (spec == "linear" or spec.startswith("column:")))):
        raise InputError(f"unknown forecast {spec!r}; choose one of {NAMES}")
    return spec.removeprefix("column:") if isinstance(spec, str) and spec != "linear" else None


class Forecaster:
    """Gives windows their forecast table. `source` is "linear", the user's function, or a forecast for each row."""

    def __init__(self, market: PriceHistory, source: str | Callable[..., Any] | pd.Series, may_be_stale: bool) -> None:
        self._market, self._source, index = market, source, market.series.index
        self._times: Ints | None = index.as_unit("ns").asi8 if isinstance(index, pd.DatetimeIndex) else None
        self.timed = self._times is not None
        if isinstance(market.window, int):
            self.leads = leads_for(market.window)
        else:
            assert self._times is not None
            self.leads = leads_for(round(market.window.value / usual_spacing(self._times)))
        if isinstance(source, str):
            market.known_prices()  # refuses bad ones now, though the fit waits until it is needed
        self._lag = (self.leads[-1] + 1) // 2 if may_be_stale else 0
        self._rows = slice(max(market.played.start - self._lag, 0), market.played.stop)
        if isinstance(source, pd.Series) and (missing := source.iloc[self._rows].isna()).any():
            raise InputError(f"a stale forecast would be NaN at {missing.idxmax()}; fill it, or start later")

    def __call__(self, instances: Instances, stale: Bools) -> Instances:
        table, lag = self._table, np.where(stale, np.minimum(self._lag, instances.origin), 0)
        if callable(self._source):  # asked once for each price, and only when its window is drawn
            needed = np.unique(span_positions(instances.origin - lag, instances.length))
            for position in needed[np.isnan(table.prices[needed - table.first, 0])].tolist():
                table.prices[position - table.first] = self._ask(self._source, position)
        return replace(instances, forecast_table=table, forecast_lag=lag)

    @cached_property
    def _table(self) -> ForecastTable:
        rows = self._rows
        if isinstance(self._source, pd.Series):
            prices = np.array(self._source.to_numpy()[rows, None], np.float64)
        elif callable(self._source):
            prices = np.full((rows.stop - rows.start, len(self.leads)), np.nan)
        else:
            known = None if self._times is None else self._times[: rows.stop]
            prices = linear_forecasts(self._market.known_prices(), known, self.leads, rows.start)
        times = None if self._times is None else times_of_day_and_week(self._times[rows])
        return ForecastTable(prices, isinstance(self._source, pd.Series), times, rows.start)

    def _ask(self, function: Callable[..., Any], position: int) -> Floats:
        steps = self.leads[-1]
        answer = function(self._market.history(position + 1), steps)
        try:
            prices = np.asarray(answer, np.float64)
        except (TypeError, ValueError):
            raise InputError(f"the forecast returned {answer!r}; it must return the next {steps} prices") from None
        if prices.shape != (steps,) or np.isnan(prices).any():
            found = "NaN" if prices.shape == (steps,) else f"shape {prices.shape}"
            when = self._market.series.index[position]
            raise InputError(f"the forecast returned {found} at {when}; it must return the next {steps} prices")
        return prices[np.array(self.leads) - 1]
