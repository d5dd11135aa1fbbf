"""The keywords that say which episodes are played. Environments, `bench`, `evaluate` and `train` all take them."""

from collections.abc import Callable
from typing import Any

from ota_env.basics.errors import InputError
from ota_env.prices.options import ADJUSTMENTS, READ_KEYS, ReadingOptions

CUTTING = ("stride", "start", "end", "max_gap")
SERIES_ONLY = (*CUTTING, *ADJUSTMENTS, "forecast", "published", "stale_probability", "forecast_error")


class MarketOptions(ReadingOptions, total=False):
    """Where the prices and predictions come from. The options of `read_prices` are taken too.

    Attributes:
        market: A name such as `"default"` or `"carbon:GB"` (`ota markets` lists them), or an object with `sample(rng)`.
        prices: A file, folder, Series, DataFrame or array, in place of a market.
        column: The price column of `prices`: its name, or its place from 0.
        window: The length of an episode: a count of prices or, on a series, a duration such as `"7D"`.
        stride: From the opening of one window to the next: a count or a duration.
        start: The first moment to play. Earlier prices still feed the first prediction and band.
        end: The moment before which play stops. Without a zone, both are read in `timezone`, or else in UTC.
        max_gap: No window spans a longer gap between two prices.
        bounds: `(L, U)`, or on a series `"calibrated"` or `"hindsight"`. There the default comes from past volatility.
        coverage: The share of past windows that a calibrated band would have held; 0.95 unless given.
        forecast: On a series, show the prices ahead: `"linear"`, `"column:NAME"`, `f(history, steps)`, or `"none"`.
        published: When the next day's values of a forecast column appear, such as `"11:00 America/New_York"`. Without
            a zone it is read in `timezone`, or else in UTC. Left out, a window knows all its values when it opens.
        issued: The column that says when each row's forecast was made, so that a time may have many rows. One with a
            name such as `cutoff` or `issue_time` is used unasked, unless this is `"none"`.
        predictor: A name such as `"noisy:0.2"`, or a function of the episode's prices so far.
        error_level: Scales the error of the prediction: 1 leaves it, and 0 makes it perfect.
        crash_probability: The chance that the last price is the worst one of the band.
        stale_probability: The chance that an episode is shown the forecasts of half a window earlier, as if new.
        forecast_error: Scales the error of every forecast, in logarithms: 0 is foresight, 1 leaves it, 2 doubles it.
        rate: The largest share of the unit that may go at one price. Below 1 the deadline is shown.
        switching_cost: What a buyer under a rate pays for each unit by which the amount changes, in the prices' units.
    """

    market: Any
    prices: Any
    column: str | int | None
    window: Any
    stride: Any
    start: Any
    end: Any
    max_gap: Any
    bounds: tuple[float, float] | str | None
    coverage: float | None
    forecast: str | Callable[..., Any] | None
    published: str | None
    issued: str | int | None
    predictor: str | Callable[..., float] | None
    error_level: float | None
    crash_probability: float | None
    stale_probability: float | None
    rate: float | None
    switching_cost: float | None
    forecast_error: float | None


class EpisodeOptions(MarketOptions, total=False):
    """A market, the part of it to play, and what is shown.

    Attributes:
        split: `"all"` (the default), `"train"`, `"validation"` or `"test"`.
        reveal_horizon: Whether the observation has a clock.
    """

    split: str | None
    reveal_horizon: bool | None


def check_nothing_is_read(options: dict[str, Any]) -> None:
    for name in ("column", "issued", *READ_KEYS):
        if name in options and name not in ADJUSTMENTS:
            raise InputError(f"{name} applies to your own prices; leave it out, or give prices")
