"""The setting of a sale, fixed at its start: the band, the prediction, and the agent that a backtest chooses."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ota_agents.advice.calendar import Calendar
from ota_agents.advice.following import as_followed
from ota_agents.advice.forecasts import FixedForecast, linear_forecast, published_forecast, repeating_pattern
from ota_agents.advice.published import Published
from ota_agents.advice.spacing import FEWEST_PRICES, between
from ota_agents.advice.timeline import Timeline
from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError, check_bounds, check_prediction
from ota_env.episodes.forecasts import leads_for
from ota_env.guarantees.promise import Promise
from ota_env.guarantees.spelling import spec_suffix
from ota_env.markets.calibration import DEFAULT_COVERAGE, HISTORY, NARROWEST_BAND, VOLATILITY_WINDOWS, calibrated_bands
from ota_env.markets.history import BAND_DEVIATIONS
from ota_env.rules.variant import Variant

Band = tuple[float, float]
DEFAULT_PROMISE = Promise(slack=0.5)
_WINDOWS_TO_CALIBRATE = 10  # below `HISTORY` windows, the band holds every one of them
_WINDOWS_TO_BACKTEST = 3
_FEWEST_WINDOWS = 40  # of history that are looked at, if there are so many
_MOST_WINDOWS = 260
_LONG_HISTORY = 40_000  # prices, beyond which the fewest windows do
_NEAR_ZERO = 0.05  # of the usual price
_RARE = 0.01  # of the prices


class Given(NamedTuple):
    """What the user has fixed. Where it is None, it comes from the history."""

    agent: Any
    prediction: float | None
    bounds: Band | None
    promise: Promise | None
    coverage: float | None
    forecast: str | None
    published: Published | None
    """The forecast that the history holds."""


class Backtest(NamedTuple):
    """The shielded planner against shielded `twap`, on the windows of the history."""

    windows: int
    mean_ratios: dict[str, float]
    gain: float
    margin: float
    coverage: float

    @property
    def favours_the_planner(self) -> bool:
        return self.gain > max(self.margin, 1e-6) and not np.isnan(self.margin)


@dataclass(frozen=True, eq=False)
class SaleSetting:
    """What the advice rests on. Later prices change none of it."""

    agent: Any
    chosen: bool
    """Whether the agent was chosen here, by the backtest if there is one."""
    bounds: Band
    band_origin: str
    prediction: float
    backtest: Backtest | None
    start: pd.Timestamp | None
    deadline: pd.Timestamp | None
    calendar: Calendar | None
    history: pd.Series
    forecast: FixedForecast | None = None
    """None stands for the linear one."""
    why_no_backtest: str | None = None
    published: Published | None = None
    """The file's forecast, if it is followed. Its later issues replace `forecast`."""

    def forecast_at(self, moment: pd.Timestamp) -> FixedForecast | None:
        if self.published is None or self.published.issues is None:
            return self.forecast
        return published_forecast(self.published.issued_by(moment))


class _Evidence(NamedTuple):
    """What the setting can be taken from."""

    history: pd.Series
    """The latest prices before the start, made positive."""
    usable: bool
    """Whether those are enough to learn from."""
    window: int
    """The number of prices in the sale."""
    published: Published | None
    """The file's forecast as it stood at the start, if it is followed."""
    forecast: FixedForecast | None


def choose_setting(given: Given, variant: Variant, timeline: Timeline) -> SaleSetting:
    """Fill in what is not given, from the prices before the start."""
    calendar = timeline.calendar
    if calendar is None and (None in (given.agent, given.bounds, given.prediction) or timeline.limit.exists):
        raise InputError("give --deadline or --ready-by; or else --agent, --prediction and --bounds, and no rate")
    evidence = _evidence(given, timeline)
    bounds, origin = _band(given, evidence, timeline)
    bounds = check_bounds(bounds)
    setting = SaleSetting(
        agent=given.agent,
        chosen=given.agent is None,
        bounds=bounds,
        band_origin=origin,
        prediction=_prediction(given, evidence, timeline, bounds, variant.problem.sign),
        backtest=None,
        start=None if calendar is None else timeline.start,
        deadline=timeline.deadline,
        calendar=calendar,
        history=evidence.history,
        forecast=evidence.forecast,
        published=evidence.published,
    )
    if given.agent is not None and (evidence.usable or given.bounds is not None or not timeline.all_known):
        return setting
    shield = spec_suffix((given.promise or DEFAULT_PROMISE).checked(variant))
    if timeline.all_known:
        return replace(setting, agent=f"twap{shield}", why_no_backtest="every price up to the deadline is known")
    return _with_an_agent(setting, evidence.window, variant, timeline.stride, shield)


def _evidence(given: Given, timeline: Timeline) -> _Evidence:
    window = 1 if timeline.calendar is None else max(len(timeline.calendar.times), 1)
    length = max(_FEWEST_WINDOWS * window, min(_MOST_WINDOWS * window, _LONG_HISTORY))
    history = timeline.history.iloc[-length:]
    usable = len(history) >= FEWEST_PRICES and bool((history > 0).any())
    history = _made_positive(history)
    published = None if given.published is None else as_followed(given.published, timeline)
    forecast = None
    if published is not None:
        forecast = published_forecast(published.values)
    elif given.forecast is None and usable:
        forecast = repeating_pattern(history)
    return _Evidence(history, usable, window, published, forecast)


def _band(given: Given, evidence: _Evidence, timeline: Timeline) -> tuple[Band, str]:
    """Also how it was made."""
    if given.bounds is not None:
        return given.bounds, "as given"
    if evidence.usable:
        repeats = evidence.forecast is not None and evidence.published is None
        return _band_after(evidence.history, evidence.window, given.coverage, repeats)
    if timeline.all_known:  # the band then only gives the figures a scale
        return _range_of(timeline.known), "the range of the known prices"
    if evidence.published is not None:
        prices = between(timeline.prices, timeline.opening, timeline.deadline)
        forecasts = between(evidence.published.values, timeline.opening, None)
        return _range_of(pd.concat([prices, forecasts])), "the range of the forecast"
    raise InputError(
        f"there are {(timeline.history > 0).sum()} positive prices before the start, too few to take a band and a "
        "prediction from; give a file that goes further back, a later --start, or --bounds and --prediction"
    )


def _prediction(given: Given, evidence: _Evidence, timeline: Timeline, bounds: Band, sign: float) -> float:
    if given.prediction is None:
        ahead = _expected_prices(evidence, timeline, bounds)
        return check_prediction(float(sign * (sign * ahead).max()), bounds)
    prediction = check_prediction(given.prediction, bounds)
    if prediction != given.prediction:
        message = f"the prediction {given.prediction} is outside the bounds, so it counts as {prediction:g}"
        warnings.warn(message, stacklevel=5)
    return float(prediction)


def _expected_prices(evidence: _Evidence, timeline: Timeline, bounds: Band) -> Floats:
    calendar = timeline.calendar
    if timeline.all_known:
        return timeline.known.to_numpy()
    if evidence.forecast is not None and calendar is not None and len(calendar.times):
        return evidence.forecast(calendar.times)
    if evidence.usable:
        return linear_forecast(evidence.history, leads_for(evidence.window + 1), len(evidence.history) - 1)[0]
    return np.sqrt([np.prod(bounds)])


def _made_positive(prices: pd.Series) -> pd.Series:
    """Bands and forecasts work on logarithms. So where prices reach 0, those at or near it are raised.

    A rare zero counts as the lowest other price. Regular ones, as in free hours, must stay cheaper than that.
    """
    positive = prices[prices > 0]
    if len(positive) == len(prices):
        return prices
    lowest = _NEAR_ZERO * positive.median() if len(positive) else 1.0
    if len(prices) - len(positive) <= max(_RARE * len(prices), 1) and len(positive):
        lowest = max(lowest, positive.min())
    return prices.clip(lower=float(lowest))


def _range_of(prices: pd.Series) -> Band:
    low, high = _made_positive(prices).agg(["min", "max"]).tolist()
    return max(low, high * 1e-5), max(high, low * (1 + NARROWEST_BAND))


def _band_after(history: pd.Series, window: int, coverage: float | None, repeats: bool) -> tuple[Band, str]:
    """The band for the next `window` prices, and how it was made."""
    prices = history.to_numpy()
    width = window + 1  # the last price seen stands for the opening one
    needed = _WINDOWS_TO_CALIBRATE * width
    if prices.size >= needed:
        coverage = (coverage or DEFAULT_COVERAGE) if prices.size >= HISTORY * width else 1.0
        low, high = calibrated_bands(prices, np.arange(prices.size), width, np.zeros(1, np.int64), coverage)[:, -1]
        how = f"wide enough for {coverage:.0%} of the earlier windows of {window:,} prices"
        return (float(f"{low:.13g}"), float(f"{high:.13g}")), how  # so that exp(ln 0.12) is 0.12
    if repeats:
        return (float(prices.min()), float(prices.max())), "the range of the earlier prices, which repeat"
    moves = np.diff(np.log(prices[-max(VOLATILITY_WINDOWS * width, FEWEST_PRICES) :]))
    reach = float(np.exp(np.clip(BAND_DEVIATIONS * np.sqrt(np.mean(moves**2) * window), NARROWEST_BAND, 6)))
    how = f"from recent volatility; calibrating it takes {needed:,} earlier prices, not {prices.size:,}"
    return (float(prices[-1]) / reach, float(prices[-1]) * reach), how


def _with_an_agent(setting: SaleSetting, window: int, variant: Variant, stride: int, shield: str) -> SaleSetting:
    """The planner is chosen on the linear forecast if a backtest favours it, and on a published one unless it lost."""
    published = setting.published
    if setting.forecast is not None and published is None:
        reason = "the prices repeat from day to day, and the planner expects that to go on"
        return replace(setting, agent=f"plan{shield}", why_no_backtest=reason)
    try:
        tested = _backtest(setting, window, variant, stride, shield)
    except InputError as error:
        return replace(setting, agent=("twap" if published is None else "plan") + shield, why_no_backtest=str(error))
    plans = tested.favours_the_planner if published is None else tested.gain >= 0
    return replace(setting, agent=("plan" if plans else "twap") + shield, backtest=tested)


def _backtest(setting: SaleSetting, window: int, variant: Variant, stride: int, shield: str) -> Backtest:
    """It raises an `InputError` that says why, if there can be none."""
    published = setting.published
    table = setting.history.to_frame("close")
    if published is not None:
        table = table.assign(forecast=published.values.reindex(table.index).ffill()).dropna()
    needed = _WINDOWS_TO_BACKTEST * window
    if len(table) < needed:
        kind = "prices" if published is None else "prices with a forecast"
        raise InputError(f"there are too few earlier {kind}, {len(table):,} of {needed:,}")
    table = table.iloc[::stride].tz_convert("UTC")
    window = max(math.ceil(window / stride), 2)
    if window < variant.best_count:
        raise InputError("the amount does not fit into the time")
    market = _market_of(table, published)
    market |= {"window": window, "rate": variant.rate, "predictor": "forecast", "reveal_horizon": True}
    own_bands = {"bounds": "calibrated"} if len(table) >= (HISTORY + 5) * window else {}
    try:
        return _played(variant, market | own_bands, shield)
    except InputError:  # the windows' own bands may be too wide to play
        return _played(variant, market | {"bounds": setting.bounds}, shield)


def _market_of(table: pd.DataFrame, published: Published | None) -> dict[str, Any]:
    """The earlier prices, with the forecast that each of them could have seen."""
    if published is None:
        return {"prices": table["close"], "forecast": "linear"}
    market = {"prices": table, "column": "close", "forecast": "column:forecast"}
    if published.issues is None:
        return market
    prices = table["close"].rename_axis("time").reset_index()
    rows = prices.merge(published.issues.rename(columns={"value": "forecast"}), how="left", on="time")
    return market | {"prices": rows, "time_column": "time", "issued": "issued"}


def _played(variant: Variant, market: dict[str, Any], shield: str) -> Backtest:
    with warnings.catch_warnings(action="ignore"):  # of a loose band: with so little history there is no other
        past = EpisodeSet.at_most(2000, variant.problem, market, "all")
    ratios = {spec: past.ratios(spec) for spec in (f"twap{shield}", f"plan{shield}", "first")}
    gains = ratios[f"twap{shield}"] - ratios[f"plan{shield}"]
    outside = past.column("out_of_bounds")
    means = {spec: float(values.mean()) for spec, values in ratios.items()}
    return Backtest(gains.size, means, float(gains.mean()), past.margin(gains), 1 - float(outside.mean()))
