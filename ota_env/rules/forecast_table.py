"""What an observation shows of the future: forecast prices, and the time of day and week."""

import numpy as np

from ota_env.basics.arrays import Floats, KeepsArraysWritable, Numbers
from ota_env.basics.compiling import compiled, formula, prefetch
from ota_env.rules.state import NOT_SHOWN, Episode, Rules, State
from ota_env.rules.step import scale

_TIMES = 2  # columns
_CACHE_LINE = 8  # numbers


class ForecastTable(KeepsArraysWritable):
    """A row for each price of a series from the position `first` on. Overlapping windows share it.

    Args:
        prices: What is forecast at that price, a column for each lead. If `fixed`, the forecast for that price itself.
        times: The shares of the day and of the week that have passed, if there are times.
    """

    def __init__(self, prices: Floats, fixed: bool, times: Floats | None = None, first: int = 0) -> None:
        self.fixed = fixed
        self.first = first
        self.rows = np.zeros((len(prices), prices.shape[1] + _TIMES))  # side by side, since a step reads both
        self.rows[:, :-_TIMES] = prices
        self.rows[:, -_TIMES:] = 0.0 if times is None else times

    @property
    def prices(self) -> Floats:
        return self.rows[:, :-_TIMES]

    @classmethod
    def given(cls, forecasts: Floats) -> "ForecastTable":
        return cls(forecasts.reshape(-1, 1), True)


NO_FORECASTS = ForecastTable(np.empty((0, 1)), False)
"""For an episode that comes without a forecast: the price stays where it is."""


@compiled
def prefetch_forecast(state: State, episode: Episode, rows: Floats) -> None:
    """Each slot reads another part of a large table, and waiting for that would take longer than the step."""
    row = episode.table_row + state.step - episode.forecast_lag
    if 0 <= row < len(rows):
        for place in range(0, rows.shape[1] + _CACHE_LINE - 1, _CACHE_LINE):
            prefetch(rows[row], place)


@compiled
def show_forecast(rules: Rules, state: State, episode: Episode, rows: Floats, fixed: bool, observation: Floats) -> None:
    """Fill in the forecast and the times from the episode's table."""
    first = rules.forecast
    count = rules.lead_count
    sign = rules.sign
    low = state.low
    high = state.high
    now = episode.table_row + state.step
    timed = rules.time_of_day != NOT_SHOWN
    issued = now - episode.forecast_lag
    last = episode.table_row + episode.last_step
    if fixed:  # a forecast for a price beyond the window may not have been known yet
        for lead in range(count):
            observation[first + lead] = scale(rows[min(issued + rules.leads[lead], last), 0], low, high, sign)
    elif len(rows):
        # 24 numbers fill whole vector instructions, and 23 do not. The extra one is overwritten by the time, below.
        for lead in range(count + (count % 2 if timed else 0)):
            observation[first + lead] = scale(rows[issued, lead], low, high, sign)
    else:
        for lead in range(count):
            observation[first + lead] = state.scaled_price
    if timed:
        for place in range(_TIMES):
            observation[rules.time_of_day + place] = rows[now, place - _TIMES] if len(rows) else 0.0


@formula
def with_scaled_error(forecast: Numbers, price: Numbers, low: Numbers, high: Numbers, error: float) -> Numbers:
    """The forecast of this true price, with its error in logarithms multiplied by `error`."""
    forecast = np.minimum(np.maximum(forecast, low), high)
    price = np.minimum(np.maximum(price, low), high)
    return price * (forecast / price) ** error


@compiled
def scale_shown_errors(
    rules: Rules, state: State, episode: Episode, prices: Floats, error: float, observation: Floats
) -> None:
    """Apply `with_scaled_error` to the forecasts that are shown for the episode's later prices."""
    low, high = state.low, state.high
    for lead in range(rules.lead_count):
        step = state.step + rules.leads[lead]
        if step <= episode.last_step:
            distance = observation[rules.forecast + lead] * (high - low)
            forecast = low + distance if rules.sign > 0.0 else high - distance
            changed = with_scaled_error(forecast, prices[step], low, high, error)
            observation[rules.forecast + lead] = scale(changed, low, high, rules.sign)
