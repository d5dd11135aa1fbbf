"""The answers of a user's forecaster, as a table that is filled when they are needed."""

import warnings
from collections.abc import Callable

import numpy as np

from ota_env.basics.arrays import Floats, Ints
from ota_env.episodes.forecast_identity import forecaster_name
from ota_env.episodes.forecast_scale import doubt_about_scale
from ota_env.episodes.forecaster_memory import LookAheadCheck, note_answers, visits_of
from ota_env.episodes.user_forecasts import ForecastInputs, Function
from ota_env.rules.forecast_table import ForecastTable

_ENOUGH_TO_JUDGE = 100  # forecasts, so that one unusual day does not look like other units
_REMEMBERS = (
    "has been shown later prices before, and what it says has changed since, so the result is not comparable; make "
    "the function anew, or keep what it learns in a callable object, which score copies for each series"
)


class FunctionForecasts:
    """A user's forecasts for these rows of a series. Each is asked for once, and only when it is needed."""

    def __init__(self, function: Function, inputs: ForecastInputs, rows: slice, times: Floats | None) -> None:
        self.function = function
        self.inputs = inputs
        unknown = np.full((rows.stop - rows.start, len(inputs.leads)), np.nan)
        self.table = ForecastTable(unknown, False, times, rows.start)
        self._is_scale_checked = False

    def fill(self, positions: Ints) -> None:
        """Ask about those of these rising positions that are still missing."""
        missing = positions[np.isnan(self.table.prices[positions - self.table.first, 0])]
        if missing.size:
            answers = self.inputs.ask(self.function, missing)
            self.table.prices[missing - self.table.first] = answers
            note_answers(self.function, self.inputs, missing, answers)
            self._check_scale_once()

    def _check_scale_once(self) -> None:
        if self._is_scale_checked:
            return
        positions, answers = self.answered()
        self._is_scale_checked = positions.size >= min(_ENOUGH_TO_JUDGE, len(self.table.rows) // 2)
        name = f"the forecast {forecaster_name(self.function)}"
        doubt = doubt_about_scale(name, answers[:, 0], self.inputs.prices[positions])
        if self._is_scale_checked and doubt:
            warnings.warn(doubt, stacklevel=1)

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
