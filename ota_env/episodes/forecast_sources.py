"""From a user's options to the source of the forecasts that they ask for."""

from collections.abc import Callable
from typing import Any

from ota_env.basics.errors import InputError
from ota_env.episodes.forecast_columns import ForecastColumn
from ota_env.episodes.forecast_identity import LINEAR
from ota_env.episodes.publication import Publication
from ota_env.episodes.sources import SeriesSource
from ota_env.markets.catalogue import source_of
from ota_env.markets.history import PriceHistory

NAMES = "linear, column:<name>, none, or a callable f(history, steps)"


def forecast_column(spec: Any) -> str | None:
    """The column that a `forecast=` names, if any."""
    if not (callable(spec) or (isinstance(spec, str) and (spec == LINEAR or spec.startswith("column:")))):
        raise InputError(f"unknown forecast {spec!r}; choose one of {NAMES}")
    return spec.removeprefix("column:") if isinstance(spec, str) and spec != LINEAR else None


def forecast_source(options: dict[str, Any], market: PriceHistory) -> str | Callable[..., Any] | ForecastColumn:
    """The name `linear`, the user's function, or a column."""
    name = forecast_column(options["forecast"])
    if name is None:
        return options["forecast"]
    values = SeriesSource.of(options).column_beside(market, name, "forecast")
    published = Publication.of(options) if "published" in options else None
    column = ForecastColumn(name, values, published)
    if published:
        published.warn_if_misread(options, market.series)
    return column


def markets_own_source(options: dict[str, Any], market: PriceHistory) -> str | ForecastColumn:
    """That of the forecast which a named market comes with, whatever the options ask for. Else "linear"."""
    named = source_of(options.get("market"))
    defaults = {} if named is None else named.defaults
    if forecast_column(defaults.get("forecast", LINEAR)) is None:
        return LINEAR
    column = forecast_source(options | {name: defaults[name] for name in ("forecast", "published")}, market)
    assert isinstance(column, ForecastColumn)
    return column
