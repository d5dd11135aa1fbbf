"""From a user's options to the source of the forecasts that they ask for."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.errors import InputError
from ota_env.episodes.forecast_columns import ForecastColumn
from ota_env.episodes.forecast_identity import LINEAR
from ota_env.episodes.issues import Issues
from ota_env.episodes.publication import Publication
from ota_env.episodes.sources import SeriesSource
from ota_env.markets.catalogue import source_of
from ota_env.markets.history import PriceHistory

NAMES = "linear, column:<name>, none, or a callable f(history, steps)"
MARKETS_OWN_OPTIONS = "ota_env_own_forecast"  # in the `attrs` of a table that stands for a named market
_MOST_WITHOUT_A_FORECAST = 0.25  # of the steps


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
    found = SeriesSource.of(options).forecasts_beside(market, name, is_published="published" in options)
    if isinstance(found, Issues):
        _warn_if_issued_late(name, found, market)
        return ForecastColumn(name, market.series, None, found)
    if "published" not in options:
        return ForecastColumn(name, market.series, found, None)
    published = Publication.of(options)
    if not isinstance(found.index, pd.DatetimeIndex):
        raise InputError("published is a time of day, but the prices have no times; give times, or leave it out")
    published.warn_if_misread(options, market.series)
    return ForecastColumn(name, market.series, found, published.issues(found))


def _warn_if_issued_late(name: str, issues: Issues, market: PriceHistory) -> None:
    """As when the forecasts end long before the prices do, or the column says when the rows were written down."""
    steps = market.series.index[market.played].as_unit("ns").asi8
    steps = steps[steps >= issues.first_issue]
    share = np.mean(issues.reach(steps) <= steps) if steps.size else 0.0
    if share > _MOST_WITHOUT_A_FORECAST:
        warnings.warn(
            f"at {share:.0%} of the steps, column {name!r} has no forecast yet for any later price, so those for "
            "earlier days are shown; check the times of issue, or choose a start and an end",
            stacklevel=1,
        )


def markets_own_options(options: dict[str, Any]) -> dict[str, str]:
    """The `forecast` and `published` of a market that comes with a column of forecasts. Empty for any other."""
    prices = options.get("prices")
    if isinstance(prices, pd.DataFrame):
        return prices.attrs.get(MARKETS_OWN_OPTIONS, {})
    named = source_of(options.get("market"))
    if named is None or forecast_column(named.defaults.get("forecast", LINEAR)) is None:
        return {}
    return {name: named.defaults[name] for name in ("forecast", "published")}


def markets_own_source(options: dict[str, Any], market: PriceHistory) -> str | ForecastColumn:
    """That of the forecast which a named market comes with, whatever the options ask for. Else "linear"."""
    own = markets_own_options(options)
    if not own:
        return LINEAR
    column = forecast_source(options | own, market)
    assert isinstance(column, ForecastColumn)
    return column
