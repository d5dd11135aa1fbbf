"""From a user's options to the market that they describe, and to the columns beside its prices."""

from os import PathLike
from typing import Any

import pandas as pd

from ota_env.basics.errors import InputError, check_number
from ota_env.episodes.predictors import NAMES
from ota_env.markets.base import BatchMarket
from ota_env.markets.calibration import DEFAULT_COVERAGE
from ota_env.markets.history import PriceHistory
from ota_env.markets.named import named_series, source_of
from ota_env.markets.synthetic import simulated
from ota_env.prices import read_prices
from ota_env.prices.options import ADJUSTMENTS, READ_KEYS
from ota_env.prices.reading import read_beside

_CUTTING = ("stride", "start", "end", "max_gap")
REAL_ONLY = (*_CUTTING, *ADJUSTMENTS, "forecast")


def make_market(given: dict[str, Any], split: str, needs_history: bool) -> BatchMarket:
    market, bounds = given.get("market"), given.get("bounds")
    rule = bounds if isinstance(bounds, str) else None
    if rule not in (None, "hindsight", "calibrated"):
        raise InputError(f"unknown bounds rule {rule!r}; give (L, U), 'calibrated' or 'hindsight', or leave it out")
    if "coverage" in given and rule != "calibrated":
        raise InputError("coverage is that of a calibrated band; add --calibrated (bounds='calibrated' in Python)")
    if "prices" not in given and source_of(market) is None:
        _check_unread(given)
        for name in (*REAL_ONLY, "bounds" * (rule is not None)):
            if name in given:
                raise InputError(
                    f"{name}{f'={rule!r}' * (name == 'bounds')} applies to real prices only; leave it out, "
                    "or give prices or a market such as daily-cycle"
                )
        return simulated(market, bounds, given.get("window"))
    coverage = None
    if rule == "calibrated":
        bounds, coverage = None, check_number("coverage", given.get("coverage", DEFAULT_COVERAGE), 0.5, 1)
    cutting = {key: given.get(key) for key in (*_CUTTING, "window")}
    return PriceHistory(
        read_series(given), bounds=bounds, split=split, needs_history=needs_history, coverage=coverage, **cutting
    )


def read_series(given: dict[str, Any]) -> pd.Series:
    """The prices, or those of the named market."""
    if "prices" not in given:
        _check_unread(given)
        return named_series(given["market"], *map(given.get, ADJUSTMENTS))
    if "market" in given:
        raise InputError("both market and prices are given; give one of them")
    return read_prices(given["prices"], given.get("column"), **_reading(given))


def column_beside(given: dict[str, Any], market: BatchMarket, name: str, use: str) -> pd.Series:
    """Another column of the user's table, for this use: as the predictor or as the forecast."""
    if not isinstance(market, PriceHistory) or not isinstance(given.get("prices"), str | PathLike | pd.DataFrame):
        if use == "forecast":
            raise InputError(f"the forecast is the column {name!r}, but the prices come from no table; give one")
        hint = "give a forecast too, such as linear" if name == "forecast" else f"choose one of {NAMES}"
        raise InputError(f"unknown predictor {name!r}; {hint}")
    try:
        values = read_beside(given["prices"], given.get("column"), name, **_reading(given))
    except InputError as error:
        unknown = f" is none of {NAMES}, and" * (use == "predictor")
        raise InputError(f"{use} {name!r}{unknown} as a column: {error}") from None
    missing = values.iloc[market.played].isna()
    if missing.any():
        raise InputError(f"column {name!r} is NaN at {missing.idxmax()}; fill it, or start later")
    return values


def _reading(given: dict[str, Any]) -> dict[str, Any]:
    return {key: given[key] for key in READ_KEYS if key in given}


def _check_unread(given: dict[str, Any]) -> None:
    for name in ("column", *READ_KEYS):
        if name in given and name not in ADJUSTMENTS:
            raise InputError(f"{name} applies to your own prices; leave it out, or give prices")
