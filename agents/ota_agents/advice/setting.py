"""The setting of one sale or purchase, fixed at its start."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.advice.backtest import Backtest, backtest
from ota_agents.advice.bands import Band, band_after, band_of_known, lowest_counted
from ota_agents.advice.calendar import Calendar
from ota_agents.advice.forecasts import FixedForecast, linear_forecast, published_forecast, repeating_pattern
from ota_agents.advice.limit import stride_for
from ota_agents.advice.timeline import FEWEST_PRICES, Timeline
from ota_env.basics.errors import InputError, check_bounds, check_prediction
from ota_env.episodes.forecasts import leads_for
from ota_env.guarantees.promise import Promise
from ota_env.rules.variant import Variant

DEFAULT_PROMISE = Promise(slack=0.5)


@dataclass(frozen=True)
class Given:
    """What the user has fixed. The rest comes from the history."""

    agent: Any
    prediction: float | None
    bounds: Band | None
    promise: Promise | None
    coverage: float | None
    forecast: pd.Series | str | None


@dataclass(frozen=True, eq=False)
class Setting:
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


def choose_setting(given: Given, variant: Variant, timeline: Timeline) -> Setting:
    """Fill in what is not given, from the prices before the start."""
    calendar = timeline.calendar
    if calendar is None and (None in (given.agent, given.bounds, given.prediction) or timeline.limit.exists):
        raise InputError("give --deadline or --ready-by; or else --agent, --prediction and --bounds, and no rate")
    window = 1 if calendar is None else max(len(calendar.times), 1)
    history = timeline.history.iloc[-max(40 * window, min(260 * window, 40_000)) :]
    usable = len(history) >= FEWEST_PRICES and bool((history > 0).any())
    history = history.clip(lower=lowest_counted(history))

    forecast = None
    if isinstance(given.forecast, pd.Series):
        forecast = _checked_forecast(given.forecast, timeline)
    elif given.forecast is None and usable:
        forecast = repeating_pattern(history)

    if given.bounds is not None:
        bounds, origin = given.bounds, "as given"
    elif usable:
        bounds, origin = band_after(
            history, window, given.coverage, forecast is not None and forecast.published is None
        )
    elif timeline.all_known:
        bounds, origin = band_of_known(timeline.known)
    else:
        raise InputError(
            f"there are {(timeline.history > 0).sum()} positive prices before the start, too few to take a band and a "
            "prediction from; give a file that goes further back, a later --start, or --bounds and --prediction"
        )
    bounds, sign = check_bounds(bounds), variant.problem.sign

    if given.prediction is not None:
        ahead = np.array([check_prediction(given.prediction, bounds)])
        if ahead[0] != given.prediction:
            message = f"the prediction {given.prediction} is outside the bounds, so it counts as {ahead[0]:g}"
            warnings.warn(message, stacklevel=3)
    elif timeline.all_known:
        ahead = timeline.known.to_numpy()
    elif forecast is not None and calendar is not None and len(calendar.times):
        ahead = forecast.at(calendar.times)
    elif usable:
        ahead = linear_forecast(history, leads_for(window + 1), len(history) - 1)[0]
    else:
        ahead = np.sqrt([np.prod(bounds)])
    prediction = check_prediction(float(sign * (sign * ahead).max()), bounds)

    start = None if calendar is None else timeline.start
    timing = start, timeline.deadline, calendar, history, forecast
    setting = Setting(given.agent, given.agent is None, bounds, origin, prediction, None, *timing)
    if given.agent is not None and (usable or given.bounds is not None):  # else all is known, and no agent is asked
        return setting
    shield = (given.promise or DEFAULT_PROMISE).checked(variant)._spec_suffix
    if timeline.all_known:
        return replace(setting, agent=f"twap{shield}", why_no_backtest="every price up to the deadline is known")
    return _with_an_agent(setting, window, variant, stride_for(timeline.rate), shield)


def _with_an_agent(setting: Setting, window: int, variant: Variant, stride: int, shield: str) -> Setting:
    """The linear forecast has to prove itself. A published one is followed unless it has done harm."""
    published = None if setting.forecast is None else setting.forecast.published
    if setting.forecast is not None and published is None:
        reason = "the prices repeat from day to day, and the planner expects that to go on"
        return replace(setting, agent=f"plan{shield}", why_no_backtest=reason)
    try:
        tested = backtest(setting.history, published, window, variant, stride, shield, setting.bounds)
    except InputError as error:
        return replace(setting, agent=("twap" if published is None else "plan") + shield, why_no_backtest=str(error))
    plans = tested.favours_the_planner if published is None else tested.gain >= 0
    return replace(setting, agent=("plan" if plans else "twap") + shield, backtest=tested)


def _checked_forecast(column: pd.Series, timeline: Timeline) -> FixedForecast:
    if timeline.calendar is None:
        raise InputError("a forecast needs to know when the sale ends; give --deadline or --ready-by")
    times, last = timeline.calendar.times, column.index[-1]
    if len(times) and last < times[-1] and not timeline.all_known:
        if last <= times[0]:
            raise InputError(f"the forecast ends at {last:%Y-%m-%d %H:%M}, by the start; give one for the prices ahead")
        timeline.warnings.append(f"The forecast ends at {last:%Y-%m-%d %H:%M}, so its last value stands for the rest.")
    return published_forecast(column)
