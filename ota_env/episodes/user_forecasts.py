"""Asking a user's forecaster about a series, once for each price."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.errors import InputError
from ota_env.episodes.forecast_identity import forecaster_name
from ota_env.episodes.guarded_prices import WRITES_TO_HISTORY, GuardedPrices

Function = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class ForecastInputs:
    """All that a forecaster may be shown of one series."""

    prices: Floats
    index: pd.Index
    digest: str
    leads: tuple[int, ...]

    def ask(self, function: Function, positions: Ints) -> Floats:
        """Its forecast at each of these rising positions, with a column for each lead."""
        guarded = GuardedPrices(self.prices[: positions.max(initial=0) + 1])
        forecasts = np.empty((positions.size, len(self.leads)))
        at_leads = np.array(self.leads) - 1
        for row, position in enumerate(positions.tolist()):
            forecasts[row] = self._checked_answer(function, guarded.first(position + 1))[at_leads]
        if not guarded.were_always_true():
            raise InputError(f"the forecast {forecaster_name(function)} {WRITES_TO_HISTORY}")
        return forecasts

    def _checked_answer(self, function: Function, history: Floats) -> Floats:
        steps = self.leads[-1]

        def refusal(fault: str) -> InputError:
            where = f"the forecast {forecaster_name(function)} {fault} at {self.index[history.size - 1]}"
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
        return prices
