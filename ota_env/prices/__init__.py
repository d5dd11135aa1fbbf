"""Reading prices."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ota_env.errors import InputError

__all__ = ["read_prices"]


def read_prices(source: Any, column: str | int | None = None) -> pd.Series:
    """A `time,close` CSV, a DataFrame, a Series or an array, as floats on an ascending UTC index."""
    if isinstance(source, str | PathLike):
        try:
            source = pd.read_csv(source)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read {source}: {error}") from None
    if isinstance(source, pd.DataFrame):
        if "time" in source:
            source = source.set_index(pd.to_datetime(source["time"], utc=True, format="ISO8601"))
        if (column or "close") not in source:
            raise InputError(f"there is no column {column or 'close'!r}; choose one of {list(source)}")
        source = source[column or "close"]
    series = pd.Series(source, dtype=np.float64)
    if not isinstance(series.index, pd.DatetimeIndex):
        return series.reset_index(drop=True)
    return series.set_axis(pd.to_datetime(series.index, utc=True)).sort_index()
