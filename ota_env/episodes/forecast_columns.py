"""A column of forecasts beside the prices, as an episode may see it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.errors import InputError
from ota_env.episodes.forecast_identity import ForecastIdentity
from ota_env.episodes.issues import Issues


@dataclass(frozen=True, eq=False)
class ForecastColumn:
    name: str
    prices: pd.Series
    values: pd.Series | None
    """The forecast for each price's own time, if the table has one for each and does not say when it was issued."""
    issues: Issues | None
    """If it is known when the forecasts appear, from `published` or from `issued`."""

    @property
    def is_fixed(self) -> bool:
        """Whether a window knows all its values when it opens, and so none beyond its end."""
        return self.issues is None

    @property
    def identity(self) -> ForecastIdentity:
        if self.values is not None:
            return ForecastIdentity.of_column(self.name, self.values.to_numpy(np.float64))
        assert self.issues is not None
        numbers = np.concatenate([self.issues.times, self.issues.issued, self.issues.values], dtype=np.float64)
        return ForecastIdentity.of_column(self.name, numbers)

    def check_filled(self, rows: slice) -> None:
        if self.values is not None:
            missing = self.values.iloc[rows].isna()
            if missing.any():
                raise InputError(f"a stale forecast would be NaN at {missing.idxmax()}; fill it, or start later")
        elif self.issues is not None and self._times[rows][0] < self.issues.first_issue:
            first = pd.Timestamp(self.issues.first_issue, tz="UTC")
            raise InputError(
                f"a forecast is needed at {self.prices.index[rows][0]}, but the first in column {self.name!r} was "
                f"issued at {first}; start later, or give --issued none if those are no times of issue"
            )

    def forecasts(self, rows: slice, leads: tuple[int, ...]) -> Floats:
        """What is known at each of these rows, with a column for each lead. If `is_fixed`, the rows' own values.

        Before the first issue, which no window is played in, the price is expected to stay where it is.
        """
        if self.issues is None:
            assert self.values is not None
            return np.array(self.values.to_numpy()[rows, None], np.float64)
        shown = self.issues.ahead(self._times, rows, leads)
        too_early = np.isnan(shown[:, 0])
        shown[too_early] = self.prices.to_numpy()[rows][too_early, None]
        return shown

    @property
    def _times(self) -> Ints:
        return self.prices.index.as_unit("ns").asi8
