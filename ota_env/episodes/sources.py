"""From a user's options to the series that they describe, and to the columns beside its prices."""

from dataclasses import dataclass
from os import PathLike
from typing import Any, cast

import pandas as pd

from ota_env.basics.errors import InputError, check_number
from ota_env.episodes.options import CUTTING, check_nothing_is_read
from ota_env.episodes.predictors import NAMES
from ota_env.markets.calibration import DEFAULT_COVERAGE
from ota_env.markets.catalogue import DAY_AHEAD_COLUMN
from ota_env.markets.cycle import fixed_digest
from ota_env.markets.history import PriceHistory
from ota_env.markets.named import named_series
from ota_env.prices.options import READ_KEYS, ReadingOptions
from ota_env.prices.reading import read_beside, read_prices


@dataclass(frozen=True)
class SeriesSource:
    """A named market, or the user's prices and how to read them."""

    market: str | None
    prices: Any
    column: str | int | None
    reading: ReadingOptions

    @classmethod
    def of(cls, options: dict[str, Any]) -> "SeriesSource":
        if "prices" not in options:
            check_nothing_is_read(options)
        elif "market" in options:
            raise InputError("both market and prices are given; give one of them")
        reading = cast(ReadingOptions, {key: options[key] for key in READ_KEYS if key in options})
        return cls(options.get("market"), options.get("prices"), options.get("column"), reading)

    def read(self) -> pd.Series:
        return read_prices(self.prices, self.column, **self.reading) if self.market is None else self._named("price")

    def _named(self, role: str) -> pd.Series:
        return named_series(str(self.market), self.reading.get("offset"), self.reading.get("min_price"), role)

    def column_beside(self, market: Any, name: str, use: str) -> pd.Series:
        """Another column of the user's table, for this use: as the predictor or as the forecast."""
        if name == DAY_AHEAD_COLUMN and str(self.market).startswith("day-ahead:"):
            return self._named("forecast").reindex(market.series.index, method="ffill")  # an hour's, for its quarters
        if not isinstance(self.prices, str | PathLike | pd.DataFrame):
            if use == "forecast":
                raise InputError(f"the forecast is the column {name!r}, but the prices come from no table; give one")
            hint = "give a forecast too, such as linear" if name == "forecast" else f"choose one of {NAMES}"
            raise InputError(f"unknown predictor {name!r}; {hint}")
        try:
            values = read_beside(self.prices, self.column, name, **self.reading)
        except InputError as error:
            unknown = f" is none of {NAMES}, and" if use == "predictor" else ""
            raise InputError(f"{use} {name!r}{unknown} as a column: {error}") from None
        missing = values.iloc[market.played].isna()
        if missing.any():
            raise InputError(f"column {name!r} is NaN at {missing.idxmax()}; fill it, or start later")
        return values


def windows_of_a_series(options: dict[str, Any], split: str, needs_history: bool) -> PriceHistory:
    bounds, coverage = options.get("bounds"), None
    if isinstance(bounds, str) and bounds == "calibrated":
        bounds, coverage = None, check_number("coverage", options.get("coverage", DEFAULT_COVERAGE), 0.5, 1)
    cutting = {key: options.get(key) for key in (*CUTTING, "window")}
    source = SeriesSource.of(options)
    digest = fixed_digest(source.market)
    return PriceHistory(
        source.read(),
        bounds=bounds,
        split=split,
        needs_history=needs_history,
        coverage=coverage,
        digest=digest,
        **cutting,
    )
