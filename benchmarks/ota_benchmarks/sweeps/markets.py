"""A market as it travels to a worker, which reads no file and downloads nothing."""

import hashlib
from pathlib import Path
from typing import Any

import pandas as pd

from ota_env.episodes.forecast_sources import forecast_column
from ota_env.episodes.predictors import parse_predictor
from ota_env.episodes.publication import Publication
from ota_env.episodes.scenario import Scenario
from ota_env.episodes.sources import SeriesSource
from ota_env.markets.catalogue import is_downloaded, with_defaults
from ota_env.prices.options import READ_KEYS
from ota_env.rules.variant import Variant


def load_market(given: dict[str, Any], problem: str, folder: Path) -> tuple[dict[str, Any], str, Variant]:
    """The environment's arguments, with the prices in place of their file; a digest of those; and the variant."""
    if "prices" in given:
        given = {**given, "prices": folder / Path(str(given["prices"])).expanduser()}
    scenario = Scenario(problem, **given, split="test")
    if "prices" not in given and not is_downloaded(given["market"]):
        return given, "", scenario.variant
    complete = with_defaults(given)
    market = {key: value for key, value in (complete | given).items() if key not in ("market", "column", *READ_KEYS)}
    source = SeriesSource.of(complete)
    prices = source.read().rename("close").to_frame()
    if "forecast" in complete and (column := forecast_column(complete["forecast"])) is not None:
        prices["ahead"], market["forecast"] = (
            source.column_beside(scenario.market, column, "forecast"),
            "column:ahead",
        )
    if "published" in complete:
        market["published"] = str(Publication.of(complete))  # with its zone, since `timezone` stays behind
    best_forecast = "forecast" in complete and complete.get("predictor") == "forecast"
    if (
        "predictor" in complete
        and not best_forecast
        and isinstance(name := parse_predictor(complete["predictor"]), str)
    ):
        prices["forecast"] = source.column_beside(scenario.market, name, "predictor")
        market["predictor"] = "column:forecast"
    digest = hashlib.sha256(pd.util.hash_pandas_object(prices).to_numpy().tobytes()).hexdigest()
    return {**market, "prices": prices}, digest, scenario.variant
