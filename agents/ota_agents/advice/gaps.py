"""Whether long steps between rows are missing prices, or a price that lasts.

A row's *slot* is the usual time between rows at that place. A *gap* is a step to the next row that is clearly longer.
Times and lengths in arrays are nanoseconds.
"""

import numpy as np
import pandas as pd

from ota_agents.advice.spacing import DAY, HOUR, is_daily, latest_spacing
from ota_env.basics.arrays import Bools, Ints

GRID = pd.Timedelta("5min").value
"""Tariffs and markets change their prices at whole multiples of this."""
_MARKET_SLOTS = [GRID * count for count in (1, 3, 6, 12)]
_GAP = 1.5  # slots
_STEADY_RUN = 6  # equal steps in a row, which show a change of spacing and not missing rows
_ENOUGH_ROWS, _RECENT_ROWS = 10, 200  # to judge a file by


def steady(steps: Ints) -> Bools:
    """Which belong to a long run of equal ones, or to a last run of a market's intervals."""
    run = np.cumsum(np.diff(steps, prepend=steps[0]) != 0)
    size = np.bincount(run)[run]
    return (size >= min(_STEADY_RUN, steps.size)) | ((run == run[-1]) & (size > 1) & np.isin(steps, _MARKET_SLOTS))


def slots_and_gaps(times: pd.DatetimeIndex) -> tuple[Ints, Bools]:
    """Each row's slot, and whether a gap follows it."""
    steps = np.diff(times.asi8)
    is_steady, slots = steady(steps), np.full(steps.size, np.sort(steps)[(steps.size - 1) // 2])
    if is_steady.any():
        slots = steps[np.maximum.accumulate(np.where(is_steady, np.arange(steps.size), is_steady.argmax()))]
    # A slot of several hours follows the clock, and is an hour longer in the night when that goes back.
    on_the_clock = np.minimum(steps, np.diff(times.tz_localize(None).asi8))
    is_gap = np.where(slots > HOUR.value, on_the_clock, steps) >= _GAP * slots
    return np.append(slots, slots[-1] if is_steady[-1] else latest_spacing(times).value), np.append(is_gap, False)


def is_irregular(times: pd.DatetimeIndex) -> bool:
    steps = np.diff(times.asi8)
    if steps.size < 2:
        return bool((DAY.value % steps).any())
    return bool((np.abs(steps / slots_and_gaps(times)[0][:-1] - 1) < 0.1).mean() < 0.6)


def has_a_row_for_each_change(
    prices: pd.Series, by_the_hour: bool, every: pd.Timedelta | None, start: pd.Timestamp | None
) -> bool:
    """As a tariff has, unlike a regular series with rows missing. The other arguments are the user's options."""
    earlier = prices if start is None else prices[prices.index <= start]
    if len(earlier) >= _ENOUGH_ROWS and slots_and_gaps(earlier.index)[1].any():  # so later rows change no advice
        prices = earlier
    prices = prices.iloc[-_RECENT_ROWS:]
    times, steps = prices.index, prices.index[1:] - prices.index[:-1]
    thinned = every is not None and every > steps.min()
    ticks = (times.asi8 % GRID == 0).mean() < 0.8 and not by_the_hour
    if thinned or ticks:
        return False

    hours_apart, few_prices = steps.median() > HOUR, prices.nunique() <= 0.7 * len(prices)
    never_repeats = len(prices) >= _ENOUGH_ROWS and bool((prices.diff() != 0).all())
    if is_irregular(times):
        return by_the_hour or (few_prices and never_repeats) or (hours_apart and (few_prices or every is not None))
    if is_daily(steps.median()) or steps.nunique() == 1:
        return False

    is_gap = slots_and_gaps(times)[1]
    before_gaps, days = prices[is_gap], (times[-1] - times[0]) / DAY
    if never_repeats and few_prices and (hours_apart or len(before_gaps) > 1):  # among so few, some would repeat
        return True
    many_short_gaps = (steps[is_gap[:-1]] <= 6 * HOUR).sum() >= max(0.1 * len(prices), 3)
    if never_repeats and by_the_hour and many_short_gaps:
        return True
    clock = before_gaps.index.tz_localize(None)
    gaps_recur = (clock - clock.normalize()).value_counts().max() >= max(0.5 * days, 2)
    if hours_apart and (few_prices or by_the_hour or (every is not None and every < steps.min())):
        return gaps_recur or days < 2
    # A tariff's night has the same price each day, and a market's close has not.
    return gaps_recur and 2 * before_gaps.nunique() <= len(before_gaps) and (few_prices or by_the_hour)
