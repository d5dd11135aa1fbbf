"""The forecast that a file holds, in a column beside its prices or in rows of its own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ota_agents.advice.spacing import DAY, between, without_jitter
from ota_env.episodes.forecast_scale import doubt_about_scale

_RECENT = 7 * DAY  # the prices that a forecast of other times is compared with


@dataclass(frozen=True, eq=False)
class Published:
    values: pd.Series
    """By the time that they are for."""
    column: str | None = None
    """The header of its column. None stands for rows that are marked as forecasts."""
    is_named: bool = False
    """Whether the user asked for it. It is then an error if it cannot be followed."""
    in_rows: bool = False
    """Whether it stands for the price where there is none."""
    issues: pd.DataFrame | None = None
    """If a column says when each forecast was made: its `time`, when it was `issued` and its `value`, sorted."""
    only_for_now: bool = False
    """Whether `values` are the newest of several issues, of which the earlier ones are not kept."""

    def issued_by(self, moment: pd.Timestamp) -> pd.Series:
        """The newest forecast that each time had at this moment."""
        if self.issues is None:
            return self.values
        newest = self.issues[self.issues["issued"] <= moment].drop_duplicates("time", keep="last")
        return without_jitter(newest.set_index("time"))["value"].tz_convert(self.values.index.tz)


def with_forecast_rows(actual: pd.DataFrame, forecast: pd.DataFrame) -> pd.DataFrame:
    """From the first actual price on, the forecast as a row wherever none is in force.

    Both tables are those of `Timetable.intervals`.
    """
    forecast = forecast[forecast.index > actual.index[0]]
    latest = actual.index.searchsorted(forecast.index, "right") - 1
    has_a_price = (actual.index[latest] == forecast.index) | (pd.DatetimeIndex(actual["end"])[latest] > forecast.index)
    return pd.concat([actual, forecast[~has_a_price].assign(is_forecast=True)]).sort_index()


def scale_warning(name: str, forecast: pd.Series, actual: pd.Series) -> str | None:
    """If the forecast is far from the prices of the same times, or else from the latest ones."""
    if actual.empty or forecast.empty:
        return None
    both = forecast.index.intersection(actual.index)
    if len(both):
        forecasts = forecast[both].to_numpy()
        prices = actual[both].to_numpy()
    else:
        forecasts, prices = _nearest_in_time(forecast, actual)
    doubt = doubt_about_scale(name, forecasts, prices)
    return None if doubt is None else f"{doubt}."


def _nearest_in_time(forecast: pd.Series, actual: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """No more forecasts than prices, so that one evening's price is not held against a whole night's forecast."""
    last = actual.index[-1]
    recent = between(actual, last - _RECENT, None)
    nearest = np.argsort(abs(forecast.index - last))[: len(recent)]
    return forecast.to_numpy()[nearest], recent.to_numpy()
