"""A column of forecasts beside the prices, as an episode may see it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.episodes.forecast_identity import ForecastIdentity
from ota_env.episodes.publication import Publication


@dataclass(frozen=True, eq=False)
class ForecastColumn:
    name: str
    values: pd.Series
    """The forecast for each price's own time."""
    published: Publication | None

    def __post_init__(self) -> None:
        if self.published and not isinstance(self.values.index, pd.DatetimeIndex):
            raise InputError("published is a time of day, but the prices have no times; give times, or leave it out")

    @property
    def is_fixed(self) -> bool:
        """Whether a window knows all its values when it opens, and so none beyond its end."""
        return self.published is None

    @property
    def identity(self) -> ForecastIdentity:
        return ForecastIdentity.of_column(self.name, self.values.to_numpy(np.float64))

    def check_filled(self, rows: slice) -> None:
        missing = self.values.iloc[rows].isna()
        if missing.any():
            raise InputError(f"a stale forecast would be NaN at {missing.idxmax()}; fill it, or start later")

    def forecasts(self, rows: slice, leads: tuple[int, ...]) -> Floats:
        """What is known at each of these rows, with a column for each lead. If `is_fixed`, the rows' own values."""
        if self.published is None:
            return np.array(self.values.to_numpy()[rows, None], np.float64)
        return self.published.forecasts(self.values, rows, leads)
