"""Forecasts of the prices ahead, for the windows of a series."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.errors import InputError
from ota_env.episodes.publication import Publication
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


def forecaster_name(function: Any) -> str:
    function = getattr(function, "func", function)  # of a partial
    name = getattr(function, "__qualname__", type(function).__name__).rpartition("<locals>.")[2]
    return f"{getattr(function, '__module__', '__main__')}:{name}".removeprefix("__main__:")


class Forecaster:
    """Gives windows their forecast table. `source` is "linear", the user's function, or a forecast for each row."""

    def __init__(
        self,
        market: PriceHistory,
        source: str | Callable[..., Any] | pd.Series,
        may_be_stale: bool,
        published: Publication | None = None,
    ) -> None:
        self._market, self._source, index = market, source, market.series.index
        self._times: Ints | None = index.as_unit("ns").asi8 if isinstance(index, pd.DatetimeIndex) else None
        self.timed, self._published = self._times is not None, published
        if published and not self.timed:
            raise InputError("published is a time of day, but the prices have no times; give times, or leave it out")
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
            unasked = needed[np.isnan(table.prices[needed - table.first, 0])].tolist()
            for position, history in zip(unasked, _histories(self._market.prices, unasked), strict=True):
                table.prices[position - table.first] = self._ask(self._source, history)
        return replace(instances, forecast_table=table, forecast_lag=lag)

    @cached_property
    def _table(self) -> ForecastTable:
        rows = self._rows
        fixed = isinstance(self._source, pd.Series) and self._published is None
        if self._published is not None:
            prices = self._published.forecasts(self._source, rows, self.leads)
        elif isinstance(self._source, pd.Series):
            prices = np.array(self._source.to_numpy()[rows, None], np.float64)
        elif callable(self._source):
            prices = np.full((rows.stop - rows.start, len(self.leads)), np.nan)
        else:
            known = None if self._times is None else self._times[: rows.stop]
            prices = linear_forecasts(self._market.known_prices(), known, self.leads, rows.start)
        times = None if self._times is None else times_of_day_and_week(self._times[rows])
        return ForecastTable(prices, fixed, times, rows.start)

    def _ask(self, function: Callable[..., Any], history: Floats) -> Floats:
        steps = self.leads[-1]

        def refusal(fault: str) -> InputError:
            where = f"the forecast {forecaster_name(function)} {fault} at {self._market.series.index[history.size - 1]}"
            return InputError(f"{where}; it must return the next {steps} prices")

        try:
            answer = function(history, steps)
        except Exception as error:  # whatever a user's function raises
            raise refusal(f"raised {error!r:.200}") from error
        try:
            prices = np.ma.filled(np.asanyarray(answer, np.float64), np.nan)
        except (TypeError, ValueError, RuntimeError):
            raise refusal(f"returned {answer!r:.80}") from None
        if prices.shape != (steps,):
            raise refusal("returned None" if answer is None else f"returned shape {prices.shape}")
        if not np.isfinite(prices).all():
            raise refusal("returned NaN" if np.isnan(prices).any() else "returned infinity")
        return prices[np.array(self.leads) - 1]


def _histories(prices: Floats, positions: list[int]) -> Iterator[Floats]:
    """The prices up to each of these rising positions. A view of the series would hold the later ones as its base."""
    known, filled = np.zeros(positions[-1] + 1 if positions else 0), 0
    for position in positions:
        known[filled : position + 1], filled = prices[filled : position + 1], position + 1
        history = known[:filled]
        history.flags.writeable = False
        yield history
