"""Rows of a file as even intervals, each with the price that is in force during it."""

import math

import numpy as np
import pandas as pd

from ota_agents.advice.spacing import DAY, HOUR, latest_spacing, repeated
from ota_env.basics.errors import InputError


def without_jitter(prices: pd.Series) -> pd.Series:
    """A logger that stamps the price of 18:00 a moment later would give each interval a sliver of the one before."""
    rounded = prices.index.round("min")
    near = abs(prices.index - rounded) < pd.Timedelta("5s")
    if near[:50].mean() < 0.9 or latest_spacing(prices.index[:50]) < pd.Timedelta("4min"):
        return prices
    times = rounded.where(near, prices.index)
    return prices.set_axis(times) if times.is_unique else prices


def has_a_row_for_each_change(rows: pd.Series, by_the_hour: bool, every: pd.Timedelta | None) -> bool:
    """Whether the rows are hours apart, unevenly, and keep coming back to the same few prices.

    Uneven rows are evidence enough if the user converts by the hour, or asks for a price `every` so often.
    """
    times = rows.index[-200:]
    gaps = times[1:] - times[:-1]
    if len(gaps) < 2 or gaps.min() >= DAY - HOUR or gaps.median() <= HOUR or (times != times.floor("5min")).any():
        return False
    if every is not None and every > gaps.min():  # that asks for thinning
        return False
    lasting = by_the_hour or every is not None
    uneven = (gaps[1:] == gaps[:-1]).mean() < 0.5
    return bool(uneven and (lasting or rows.iloc[-200:].nunique() <= 0.7 * len(times)))


def filled(changes: pd.Series, every: pd.Timedelta | None) -> pd.Series:
    """A price for each interval. The last row lasts until the next time of day at which the price has changed."""
    times = changes.index
    of_day = (local := times.tz_localize(None)) - local.normalize()
    step = every or pd.Timedelta(math.gcd(HOUR.value, *of_day.as_unit("ns").asi8.tolist()))
    gaps = times[1:] - times[:-1]
    if (off := gaps % step > pd.Timedelta(0)).any():
        row = int(off.argmax())
        raise InputError(
            f"the price of {times[row]:%Y-%m-%d %H:%M} lasts until {times[row + 1]:%Y-%m-%d %H:%M}, which is no whole "
            "number of --every; give a shorter one, or leave it out"
        )
    ahead = (of_day[times > times[-1] - 8 * DAY] - of_day[-1]) % DAY
    until = (local[-1] + min(ahead[ahead > pd.Timedelta(0)], default=step)).tz_localize(
        times.tz, ambiguous=True, nonexistent="shift_forward"
    )
    return repeated(changes, np.append(gaps // step, max((until - times[-1]) // step, 1)), step)
