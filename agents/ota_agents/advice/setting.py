"""The setting of one sale or purchase, fixed at its start."""

import re
import warnings
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.advice import assumptions
from ota_agents.advice.calendar import DAY, Calendar
from ota_env.basics.errors import InputError, check_bounds, check_prediction
from ota_env.guarantees.promise import Promise
from ota_env.prices.times.arguments import as_moment
from ota_env.rules.variant import Variant

DEFAULT_PROMISE = Promise(slack=0.5)


@dataclass(frozen=True, eq=False)
class Setting:
    """What the advice rests on. Later prices change none of it."""

    agent: Any
    chosen: bool
    """Whether the agent was chosen here, by the backtest if there is one."""
    bounds: tuple[float, float]
    band_origin: str
    prediction: float
    backtest: assumptions.Backtest | None
    start: pd.Timestamp | None
    deadline: pd.Timestamp | None
    calendar: Calendar | None
    history: pd.Series


def settle(
    variant: Variant,
    agent: Any,
    prediction: float | None,
    bounds: tuple[float, float] | None,
    promise: Promise | None,
    prices: pd.Series | None,
    start: Any,
    deadline: Any,
    coverage: float | None,
) -> Setting:
    """Fill in what is None, from the prices before the start."""
    history, calendar, window = pd.Series(dtype=float), None, 0
    if deadline is None:
        if agent is None or bounds is None or prediction is None or variant.limited:
            raise InputError("give --deadline; or else --agent, --prediction and --bounds, and no rate")
    elif prices is None or not isinstance(prices.index, pd.DatetimeIndex):
        raise InputError("a deadline needs prices with times, from before the start if there are any; give those")
    else:
        start = prices.index[-1] + pd.Timedelta("1us") if start is None else moment("start", start, prices.index.tz)
        deadline = moment("deadline", deadline, prices.index.tz, day_ends=True)
        if deadline < start:
            raise InputError(
                f"the deadline {deadline:%Y-%m-%d %H:%M} lies before the start {start:%Y-%m-%d %H:%M}; give a later one"
            )
        history = prices[prices.index < start]
        calendar = Calendar(
            history.index if len(history) > 1 else prices.index[prices.index <= max(deadline, prices.index[0])],
            start,
            deadline,
        )
        window = max(len(calendar.times), 1)
        if window < variant.best_count:
            raise InputError(
                f"at rate {variant.rate:g} it takes {variant.best_count} prices, but only {window} are expected by the "
                "deadline; give a later --deadline or a higher --rate"
            )
        if bounds is None or len(history) >= assumptions.FEWEST_PRICES:
            history = assumptions.recent(history, window)

    origin, tested, chosen = "as given", None, agent is None
    if bounds is None:
        bounds, origin = assumptions.band_after(history, window, coverage)
    bounds = check_bounds(bounds)
    if prediction is None:
        known = len(history) >= assumptions.FEWEST_PRICES
        guess = (
            assumptions.prediction_after(history, window, variant.problem.sign) if known else np.sqrt(np.prod(bounds))
        )
        prediction = check_prediction(guess, bounds)
    elif (clipped := check_prediction(prediction, bounds)) != prediction:
        warnings.warn(f"the prediction {prediction} is outside the bounds, so it counts as {clipped:g}", stacklevel=3)
        prediction = clipped
    if chosen:
        shield = (promise or DEFAULT_PROMISE).checked(variant)._spec_suffix
        tested = assumptions.backtest(history, window, variant, shield) if len(history) else None
        agent = ("plan" if tested and tested.favours_the_planner else "twap") + shield
    return Setting(
        agent,
        chosen,
        bounds,
        origin,
        float(prediction),
        tested,
        start if calendar else None,
        deadline,
        calendar,
        history,
    )


def moment(name: str, value: Any, zone: Any, day_ends: bool = False) -> pd.Timestamp:
    """A time in the prices' zone, unless it names its own. With `day_ends`, a bare date is its last moment."""
    parsed = as_moment(name, value)
    if pd.Timestamp(value).tz is not None:
        return parsed.tz_convert(zone)
    local = parsed.tz_localize(None)
    bare = (
        not re.search(r"\d:\d|T\d", value)
        if isinstance(value, str)
        else isinstance(value, date) and not isinstance(value, datetime)
    )
    local += (DAY - pd.Timedelta("1us")) * int(day_ends and bare)
    return local.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
