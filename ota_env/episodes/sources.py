"""From a user's options to the series that they describe, and to the columns beside its prices."""

import warnings
from dataclasses import dataclass
from os import PathLike
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from ota_env.basics.errors import InputError, check_number
from ota_env.episodes.issues import Issues
from ota_env.episodes.options import CUTTING, check_nothing_is_read
from ota_env.episodes.predictors import NAMES
from ota_env.markets.calibration import DEFAULT_COVERAGE
from ota_env.markets.catalogue import DAY_AHEAD_COLUMN
from ota_env.markets.cycle import fixed_digest
from ota_env.markets.history import PriceHistory
from ota_env.markets.named import named_series
from ota_env.prices.forecast_tables import issued_forecasts, parse_forecasts, refuse_unexplained_issues
from ota_env.prices.options import NO_COLUMN, READ_KEYS, TableOptions, checked_options, settle
from ota_env.prices.reading import finished, logged, read_rows, renumbered
from ota_env.prices.series import Parsed


class _Column(NamedTuple):
    name: Any
    """As the table spells it."""
    values: pd.Series | Issues


@dataclass(frozen=True)
class SeriesSource:
    """A named market, or the user's prices and how to read them."""

    market: str | None
    prices: Any
    column: str | int | None
    reading: TableOptions

    @classmethod
    def of(cls, options: dict[str, Any]) -> "SeriesSource":
        if "prices" not in options:
            check_nothing_is_read(options)
        elif "market" in options:
            raise InputError("both market and prices are given; give one of them")
        reading = cast(TableOptions, {key: options[key] for key in (*READ_KEYS, "issued") if key in options})
        return cls(options.get("market"), options.get("prices"), options.get("column"), reading)

    def read(self) -> pd.Series:
        return self._named("price") if self.market is not None else renumbered(logged(self.prices, self._price_rows()))

    def _price_rows(self) -> pd.Series:
        return read_rows(self.prices, self.column, self.reading)

    def _named(self, role: str) -> pd.Series:
        return named_series(str(self.market), self.reading.get("offset"), self.reading.get("min_price"), role)

    def forecasts_beside(self, market: PriceHistory, name: str, is_published: bool = False) -> pd.Series | Issues:
        """A forecast for each price, or all of them with their times of issue if the table gives those."""
        if self._is_the_markets_own(name):
            return self._markets_own(market)
        if not self._is_a_table:
            raise InputError(f"the forecast is the column {name!r}, but the prices come from no table; give one")
        try:
            found = self._read_beside(market, name, is_published)
        except InputError as error:
            raise InputError(f"forecast {name!r} as a column: {error}") from None
        self._check_is_not_the_price(found, market.series)
        if isinstance(found.values, Issues):
            return found.values
        _check_filled(name, found.values.iloc[market.played], "")
        return found.values

    def predictions_beside(self, market: PriceHistory, name: str) -> pd.Series:
        """A prediction at each price. Of several, it is the newest that had been issued by then."""
        if self._is_the_markets_own(name):
            return self._markets_own(market)
        if not self._is_a_table:
            hint = "give a forecast too, such as linear" if name == "forecast" else f"choose one of {NAMES}"
            raise InputError(f"unknown predictor {name!r}; {hint}")
        try:
            values = self._read_beside(market, name, False).values
        except InputError as error:
            raise InputError(f"predictor {name!r} is none of {NAMES}, and as a column: {error}") from None
        cause = ""
        if isinstance(values, Issues):
            times = market.series.index
            values = pd.Series(values.for_the_present(times.as_unit("ns").asi8), times)
            cause = ", among the rows that had been issued by then"
        _check_filled(name, values.iloc[market.played], cause)
        return values

    @property
    def _is_a_table(self) -> bool:
        return isinstance(self.prices, str | PathLike | pd.DataFrame)

    def _is_the_markets_own(self, name: str) -> bool:
        return name == DAY_AHEAD_COLUMN and str(self.market).startswith("day-ahead:")

    def _markets_own(self, market: PriceHistory) -> pd.Series:
        return self._named("forecast").reindex(market.series.index, method="ffill")  # an hour's, for its quarters

    def _read_beside(self, market: PriceHistory, name: str, is_published: bool) -> _Column:
        parsed = parse_forecasts(self.prices, name, self.reading)
        if self._goes_by_issue(parsed, is_published):
            return _Column(parsed.series.name, Issues.of_table(issued_forecasts(self.prices, parsed, self.reading)))
        unthinned = checked_options(self.reading)
        unthinned.pop("every", None)
        values = logged(self.prices, finished(self.prices, parsed, unthinned, None, None))
        # Rows without times are matched by their numbers in the file.
        rows = market.series.index if isinstance(values.index, pd.DatetimeIndex) else self._price_rows().index
        return _Column(parsed.series.name, renumbered(values.reindex(rows)))

    def _goes_by_issue(self, parsed: Parsed, is_published: bool) -> bool:
        if self.reading.get("issued") == NO_COLUMN:
            return False
        if parsed.issue_column is None:
            if "issued" in self.reading:
                remedy = "give the time that each row is for as the time_column"
                raise InputError(f"issued needs prices with times; {remedy}")
            refuse_unexplained_issues(self.prices, parsed, f"{settle('issued', 'COLUMN')}, and otherwise give none")
            return False
        if is_published and parsed.series.dropna().index.has_duplicates:
            cause = f"a time has several forecasts, and {parsed.issue_column!r} says when each was issued"
            raise InputError(f"{cause}; leave out published")
        return not is_published

    def _check_is_not_the_price(self, forecast: _Column, prices: pd.Series) -> None:
        """A forecast that is the price shows the future. That is refused if it was the reader that chose the price."""
        if forecast.name == prices.name and self.column is None:
            cause = f"the column {prices.name!r} is both the price and its forecast"
            raise InputError(f"{cause}; name the price, and {settle('column', 'NAME')}")
        if _repeats(forecast.values, prices):
            warnings.warn(
                f"the forecast {forecast.name!r} equals the price at every time, so agents see the true prices ahead, "
                "as from an oracle; check which columns are the price and the forecast",
                stacklevel=1,
            )


def _repeats(forecasts: pd.Series | Issues, prices: pd.Series) -> bool:
    """Whether every forecast that has a price is that price."""
    if isinstance(forecasts, Issues):
        prices = prices.reindex(pd.DatetimeIndex(forecasts.times, tz="UTC"))
    errors = np.asarray(forecasts.values) - prices.to_numpy()
    errors = errors[~np.isnan(errors)]
    return errors.size > 0 and not errors.any()


def _check_filled(name: str, played: pd.Series, cause: str) -> None:
    missing = played.isna()
    if missing.any():
        raise InputError(f"column {name!r} is NaN at {missing.idxmax()}{cause}; fill it, or start later")


def windows_of_a_series(options: dict[str, Any], split: str, needs_history: bool) -> PriceHistory:
    bounds = options.get("bounds")
    coverage = None
    if isinstance(bounds, str) and bounds == "calibrated":
        bounds = None
        coverage = check_number("coverage", options.get("coverage", DEFAULT_COVERAGE), 0.5, 1)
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
        timezone=options.get("timezone"),
        **cutting,
    )
