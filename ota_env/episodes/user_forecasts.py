"""Asking a user's forecaster about a series, once for each price."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.errors import InputError
from ota_env.episodes.forecast_identity import forecaster_name
from ota_env.episodes.guarded_prices import WRITES_TO_HISTORY, GuardedPrices
from ota_env.episodes.regression import usual_spacing

Function = Callable[..., Any]


MOST_EARLIER_FORECASTS = 512
_EXTRAS = ("times", "forecasts")


def extras_asked_for(function: Function) -> set[str]:
    """Its parameters of those names that have no default. The first two are the history and the steps, by any name."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # some built-ins have no signature
        return set()
    later = [one for place, one in enumerate(parameters) if place >= 2 or one.kind is one.KEYWORD_ONLY]
    return {one.name for one in later if one.name in _EXTRAS and one.default is one.empty}


def for_every_step(forecasts: Floats, leads: tuple[int, ...]) -> Floats:
    """In a new array, with a column for each price ahead. A lead stands for those since the lead before it too."""
    return forecasts[:, np.searchsorted(leads, np.arange(1, leads[-1] + 1))]


@dataclass(frozen=True, eq=False)
class ForecastInputs:
    """All that a forecaster may be shown of one series."""

    prices: Floats
    index: pd.Index
    digest: str
    leads: tuple[int, ...]
    markets_own_forecasts: Floats | None = None
    """A row for each price and a column for each lead, if the forecaster asks for them."""

    def ask(self, function: Function, positions: Ints) -> Floats:
        """Its forecast at each of these rising positions, with a column for each lead."""
        guarded = GuardedPrices(self.prices[: positions.max(initial=0) + 1])
        wanted = extras_asked_for(function)
        forecasts = np.empty((positions.size, len(self.leads)))
        at_leads = np.array(self.leads) - 1
        for row, position in enumerate(positions.tolist()):
            answer = self._checked_answer(function, guarded.first(position + 1), self._extras(wanted, position))
            forecasts[row] = answer[at_leads]
        if not guarded.were_always_true():
            raise InputError(f"the forecast {forecaster_name(function)} {WRITES_TO_HISTORY}")
        return forecasts

    def _extras(self, wanted: set[str], position: int) -> dict[str, Any]:
        extras: dict[str, Any] = {}
        if "times" in wanted:
            extras["times"] = self._continued_times[: position + 1 + self.leads[-1]]
        if "forecasts" in wanted:
            assert self.markets_own_forecasts is not None
            latest = self.markets_own_forecasts[max(position + 1 - MOST_EARLIER_FORECASTS, 0) : position + 1]
            extras["forecasts"] = for_every_step(latest, self.leads)
        return extras

    @cached_property
    def _continued_times(self) -> pd.DatetimeIndex:
        spacing = pd.Timedelta(usual_spacing(self.index.as_unit("ns").asi8))
        beyond = pd.date_range(self.index[-1] + spacing, periods=self.leads[-1], freq=spacing, name=self.index.name)
        return self.index.append(beyond.as_unit(self.index.unit))

    def _checked_answer(self, function: Function, history: Floats, extras: dict[str, Any]) -> Floats:
        steps = self.leads[-1]

        def refusal(fault: str) -> InputError:
            where = f"the forecast {forecaster_name(function)} {fault} at {self.index[history.size - 1]}"
            return InputError(f"{where}; it must return the next {steps} prices")

        try:
            answer = function(history, steps, **extras)
        except Exception as error:  # whatever a user's function raises
            raise refusal(f"raised {error!r:.200}") from error
        try:
            prices = np.ma.filled(np.asanyarray(answer, np.float64), np.nan)
        except (TypeError, ValueError, RuntimeError):
            raise refusal(f"returned {answer!r:.80}") from None
        if prices.shape not in ((steps,), (steps, 1), (1, steps)):
            raise refusal("returned None" if answer is None else f"returned shape {prices.shape}")
        if not np.isfinite(prices).all():
            raise refusal("returned NaN" if np.isnan(prices).any() else "returned infinity")
        return prices.ravel()
