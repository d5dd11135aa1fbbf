"""A market as it travels to a worker, which reads no file and downloads nothing."""

import hashlib
from pathlib import Path
from typing import Any

import pandas as pd

from ota_env.episodes.forecast_sources import MARKETS_OWN_OPTIONS, forecast_column, markets_own_options
from ota_env.episodes.issues import Issues
from ota_env.episodes.predictors import parse_predictor
from ota_env.episodes.publication import Publication
from ota_env.episodes.scenario import Scenario
from ota_env.episodes.sources import SeriesSource
from ota_env.episodes.user_forecasts import extras_asked_for
from ota_env.markets.catalogue import is_downloaded, with_defaults
from ota_env.prices.options import READ_KEYS
from ota_env.prices.times.arguments import period_of
from ota_env.rules.variant import Variant

_STAY_BEHIND = ("market", "column", "issued", *READ_KEYS)


def load_market(given: dict[str, Any], problem: str, folder: Path) -> tuple[dict[str, Any], str, Variant]:
    """The environment's arguments, with the prices in place of their file; a digest of those; and the variant."""
    if "prices" in given:
        given = {**given, "prices": folder / Path(str(given["prices"])).expanduser()}
    scenario = Scenario(problem, **given, split="test")
    if "prices" not in given and not is_downloaded(given["market"]):
        return given, "", scenario.variant
    complete = with_defaults(given)
    market = {key: value for key, value in (complete | given).items() if key not in _STAY_BEHIND}
    market |= _as_one_table(complete, scenario)
    if "published" in complete:
        market["published"] = str(Publication.of(complete))  # with its zone, since `timezone` stays behind
    content = pd.util.hash_pandas_object(market["prices"]).to_numpy().tobytes()
    period = period_of(complete, complete.get("timezone"))
    if period != period_of(complete, "UTC"):
        market |= period
        content += repr(period).encode()  # a stored cell with the same settings may have read them in UTC
    return market, hashlib.sha256(content).hexdigest(), scenario.variant


def _as_one_table(options: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """The `prices` with the columns that are read beside them, and the arguments that name those."""
    source = SeriesSource.of(options)
    table = scenario.market.series.rename("close").to_frame()
    arguments: dict[str, Any] = {}
    issues = None
    column = forecast_column(options["forecast"]) if "forecast" in options else None
    if column is not None:
        arguments["forecast"] = "column:ahead"
        forecasts = source.forecasts_beside(scenario.market, column, is_published="published" in options)
        if isinstance(forecasts, Issues):
            issues = forecasts
        else:
            table["ahead"] = forecasts
    own = markets_own_options(options)
    if own and callable(options.get("forecast")) and "forecasts" in extras_asked_for(options["forecast"]):
        table["ahead"] = source.forecasts_beside(scenario.market, str(forecast_column(own["forecast"])), True)
        table.attrs[MARKETS_OWN_OPTIONS] = own | {"forecast": "column:ahead"}
    column = _predictor_column(options)
    if column is not None:
        arguments["predictor"] = "column:forecast"
        table["forecast"] = source.predictions_beside(scenario.market, column)
    if issues is None:
        return {**arguments, "prices": table}
    return {**arguments, "prices": _with_issues(table, issues), "issued": "issued"}


def _predictor_column(options: dict[str, Any]) -> str | None:
    follows_the_forecast = "forecast" in options and options.get("predictor") == "forecast"
    if "predictor" not in options or follows_the_forecast:
        return None
    predictor = parse_predictor(options["predictor"])
    return predictor if isinstance(predictor, str) else None


def _with_issues(table: pd.DataFrame, issues: Issues) -> pd.DataFrame:
    """A row for each price, whose prediction counts as issued at its own time, and then one for each forecast."""
    times = pd.DatetimeIndex(issues.times, tz="UTC", name=table.index.name)
    forecasts = table[["close"]].reindex(times)
    forecasts["ahead"] = issues.values
    forecasts["issued"] = pd.DatetimeIndex(issues.issued, tz="UTC")
    prices = table.set_axis(table.index.as_unit("ns"))
    return pd.concat([prices.assign(issued=prices.index), forecasts])
