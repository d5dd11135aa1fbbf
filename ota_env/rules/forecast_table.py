"""What an observation shows of the future: forecast prices, and the time of day and week."""

from dataclasses import dataclass

import numpy as np

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.compiling import compiled
from ota_env.rules.state import State
from ota_env.rules.step import scale


@dataclass(frozen=True, eq=False)
class ForecastTable:
    """A row for each price of a series from the position `first` on. Overlapping windows share it."""

    prices: Floats
    """What is forecast at that price, a column for each lead. If `fixed`, one column: the forecast for that price."""
    fixed: bool
    times: Floats
    """The shares of the day and of the week that have passed. No rows where there are no times."""
    first: int = 0

    def __post_init__(self) -> None:
        for name in ("prices", "times"):  # compiled code reads them without checking their layout
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), np.float64))

    @classmethod
    def given(cls, forecasts: Floats) -> "ForecastTable":
        return cls(forecasts.reshape(-1, 1), True, NO_TIMES)


NO_TIMES = np.empty((0, 2))
NO_FORECASTS = ForecastTable(np.empty((0, 1)), False, NO_TIMES)
"""For an episode that comes without a forecast: the price stays where it is."""


@compiled
def show_forecast(
    state: State, shown: Floats, sign: float, leads: Ints, prices: Floats, fixed: bool, times: Floats
) -> None:
    """Fill `shown`, the end of an episode's observation, from its table."""
    row, low, high = state.table_row + state.step, state.low, state.high
    issued = row - state.forecast_lag
    if fixed:  # a forecast for a price beyond the window may not have been known yet
        for place in range(leads.size):
            shown[place] = scale(
                prices[min(issued + leads[place], state.table_row + state.last_step), 0], low, high, sign
            )
    elif len(prices):
        ahead = prices[issued]
        for place in range(leads.size):
            shown[place] = scale(ahead[place], low, high, sign)
    else:
        for place in range(leads.size):
            shown[place] = scale(state.price, low, high, sign)
    for place in range(shown.size - leads.size):
        shown[leads.size + place] = times[row, place] if len(times) else 0.0
