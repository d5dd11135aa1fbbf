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
_ENOUGH_ROWS = 10
_RECENT_ROWS = 200  # to judge a file by
_MOSTLY_ON_THE_GRID = 0.8  # of the rows
_FEW_PRICES = 0.7  # different ones for each row
_SHORT_GAP = 6 * HOUR  # a market closes for longer
_MANY_GAPS = 0.1  # for each row
_FEWEST_OF_MANY_GAPS = 3
_MOST_DAYS = 0.5  # of the file's


def steady(steps: Ints) -> Bools:
    """Which belong to a long run of equal ones, or to a last run of a market's intervals."""
    run = np.cumsum(np.diff(steps, prepend=steps[0]) != 0)
    size = np.bincount(run)[run]
    return (size >= min(_STEADY_RUN, steps.size)) | ((run == run[-1]) & (size > 1) & np.isin(steps, _MARKET_SLOTS))


def slots_and_gaps(times: pd.DatetimeIndex) -> tuple[Ints, Bools]:
    """Each row's slot, and whether a gap follows it."""
    steps = np.diff(times.asi8)
    is_steady = steady(steps)
    slots = np.full(steps.size, np.sort(steps)[(steps.size - 1) // 2])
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
    prices = _rows_to_judge(prices, start)
    steps = _steps(prices)
    is_thinned = every is not None and every > steps.min()
    if is_thinned or (_are_ticks(prices.index) and not by_the_hour):
        return False
    if is_irregular(prices.index):
        return by_the_hour or _uneven_rows_are_changes(prices, every)
    if is_daily(steps.median()) or steps.nunique() == 1:
        return False

    is_gap = slots_and_gaps(prices.index)[1]
    if _repeats_were_left_out(prices, is_gap, by_the_hour):
        return True
    like_a_tariff = by_the_hour or _has_few_prices(prices)
    is_cut_finer = every is not None and every < steps.min()
    if _are_hours_apart(prices) and (like_a_tariff or is_cut_finer):
        return _gaps_recur(prices, is_gap) or _days(prices) < 2
    return like_a_tariff and _gaps_recur(prices, is_gap) and _nights_cost_the_same(prices[is_gap])


def _rows_to_judge(prices: pd.Series, start: pd.Timestamp | None) -> pd.Series:
    """The latest ones; or those up to the start if they show enough, so that later rows change no advice."""
    earlier = prices if start is None else prices[prices.index <= start]
    if len(earlier) >= _ENOUGH_ROWS and slots_and_gaps(earlier.index)[1].any():
        prices = earlier
    return prices.iloc[-_RECENT_ROWS:]


def _steps(prices: pd.Series) -> pd.TimedeltaIndex:
    return prices.index[1:] - prices.index[:-1]


def _days(prices: pd.Series) -> float:
    return (prices.index[-1] - prices.index[0]) / DAY


def _are_ticks(times: pd.DatetimeIndex) -> bool:
    """Trades, at 09:30:07 and 09:31:52."""
    return bool((times.asi8 % GRID == 0).mean() < _MOSTLY_ON_THE_GRID)


def _are_hours_apart(prices: pd.Series) -> bool:
    return _steps(prices).median() > HOUR


def _has_few_prices(prices: pd.Series) -> bool:
    """A few keep returning, as in 8.5, 27, 8.5, 27."""
    return prices.nunique() <= _FEW_PRICES * len(prices)


def _never_repeats(prices: pd.Series) -> bool:
    """No row has the price of the one before it."""
    return len(prices) >= _ENOUGH_ROWS and bool((prices.diff() != 0).all())


def _uneven_rows_are_changes(prices: pd.Series, every: pd.Timedelta | None) -> bool:
    """Rows at 00:30, 05:30, 16:00 and 19:00, with the same few prices each day."""
    if _has_few_prices(prices):
        return _never_repeats(prices) or _are_hours_apart(prices)
    return _are_hours_apart(prices) and every is not None


def _repeats_were_left_out(prices: pd.Series, is_gap: Bools, by_the_hour: bool) -> bool:
    """Hourly prices that were logged only when they changed, with rows at 01:00, 02:00, 05:00 and 06:00."""
    if not _never_repeats(prices):
        return False
    if _has_few_prices(prices) and (_are_hours_apart(prices) or is_gap.sum() > 1):  # among so few, some would repeat
        return True
    short_gaps = (_steps(prices)[is_gap[:-1]] <= _SHORT_GAP).sum()
    return by_the_hour and bool(short_gaps >= max(_MANY_GAPS * len(prices), _FEWEST_OF_MANY_GAPS))


def _gaps_recur(prices: pd.Series, is_gap: Bools) -> bool:
    """On most days one opens at the same time, such as 22:00."""
    local = prices.index[is_gap].tz_localize(None)
    most_often = (local - local.normalize()).value_counts().max()
    return bool(most_often >= max(_MOST_DAYS * _days(prices), 2))


def _nights_cost_the_same(before_gaps: pd.Series) -> bool:
    """A tariff's night has the same price each day, and a market's close has not."""
    return 2 * before_gaps.nunique() <= len(before_gaps)
