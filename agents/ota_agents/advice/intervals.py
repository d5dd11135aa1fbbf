"""How long each price of a file lasts. The spacing may change, and a tariff may have only a row for each change."""

import math

import numpy as np
import pandas as pd

from ota_env.basics.errors import InputError
from ota_env.rules.instances import span_positions

DAY, HOUR, INSTANT = pd.Timedelta("1D"), pd.Timedelta("1h"), pd.Timedelta("1us")
_MARKET_INTERVALS = [pd.Timedelta(minutes=minutes).value for minutes in (5, 15, 30)]


def is_daily(spacing: pd.Timedelta) -> bool:
    """Whether prices come once a day at most."""
    return spacing > pd.Timedelta("20h")


def start_of_day(time: pd.Timestamp) -> pd.Timestamp:
    """Also where the clocks skip midnight."""
    return time.tz_localize(None).normalize().tz_localize(time.tz, ambiguous=True, nonexistent="shift_forward")


def between(prices: pd.Series, first: pd.Timestamp | None, last: pd.Timestamp | None) -> pd.Series:
    """Both included. Slicing by label fails in pandas for a time in the hour that the clocks repeat."""
    begin = None if first is None else prices.index.searchsorted(first)
    end = None if last is None else prices.index.searchsorted(last, "right")
    return prices.iloc[begin:end]


def latest_spacing(times: pd.DatetimeIndex) -> pd.Timedelta:
    """The usual time between prices, or the one that they have changed to."""
    gaps = np.diff(times[-500:].as_unit("ns").asi8)
    if not gaps.size:
        return DAY
    if has_just_become_finer(times):
        return pd.Timedelta(gaps[-1])
    usual = np.sort(gaps)[(gaps.size - 1) // 2]
    since = gaps[np.flatnonzero(gaps == usual)[-1] + 1 :]
    values, counts = np.unique(since, return_counts=True)
    if counts.size and not is_daily(latest := pd.Timedelta(values[counts.argmax()])):
        enough = 2 if latest.value < usual else 6  # longer gaps may be prices that are missing
        if counts.max() >= max(enough, 0.6 * since.size):
            return latest
    return pd.Timedelta(usual)


def has_just_become_finer(times: pd.DatetimeIndex) -> bool:
    """Whether the last gap is the first of 5, 15 or 30 minutes, after prices on the full hour, half hour or quarter."""
    opens = times[-500:].tz_localize(None).as_unit("ns").asi8
    if opens.size < 4 or (gaps := np.diff(opens))[-1] not in _MARKET_INTERVALS:
        return False
    before = np.abs(gaps[:-1]).clip(min=1).min()
    return bool(gaps[-1] < before <= HOUR.value and before % gaps[-1] == 0 and opens[-2] % before == 0)


def at_latest_spacing(prices: pd.Series) -> pd.Series:
    """As if they had always come as they do now: earlier prices are repeated for as long as they lasted, or thinned."""
    latest, times = latest_spacing(prices.index), prices.index
    gaps = pd.Series(times[1:] - times[:-1])
    steady = gaps[(gaps != latest) & (gaps == gaps.shift()) & (gaps == gaps.shift(2)) & (gaps == gaps.shift(5))]
    if steady.empty or is_daily(earlier := steady.iloc[-1]) or max(earlier, latest) % min(earlier, latest):
        return prices
    change = steady.index[-1] + 1
    if (gaps.iloc[:change].tail(24) == latest).any():  # prices are missing, and the spacing has not changed
        return prices
    if earlier < latest:
        return prices[(np.arange(len(prices)) > change) | ((times - times[-1]) % latest == pd.Timedelta(0))]
    counts = np.where((gaps >= earlier) & (gaps.index <= change), earlier // latest, 1)
    return _repeated(prices, np.append(counts, 1), latest)


def without_jitter(prices: pd.Series) -> pd.Series:
    """Move times such as a logger's 18:00:00.120 to the full minute, at which their interval opens."""
    rounded = prices.index.round("min")
    near = abs(prices.index - rounded) < pd.Timedelta("5s")
    if near[:50].mean() < 0.9 or latest_spacing(prices.index[:50]) < pd.Timedelta("4min"):
        return prices
    times = rounded.where(near, prices.index)
    return prices.set_axis(times) if times.is_unique else prices


def has_a_row_for_each_change(rows: pd.Series, by_the_hour: bool, every: pd.Timedelta | None) -> bool:
    """Whether the rows are unevenly spaced, and keep coming back to the same few prices.

    If they are hours apart, it is enough that the user converts by the hour, or asks for a price `every` so often.
    If they are closer, prices may only be missing, so no row must repeat the price before it.
    """
    rows = rows.iloc[-200:]
    times, gaps = rows.index.tz_convert("UTC"), rows.index[1:] - rows.index[:-1]
    if gaps.empty or gaps.min() >= DAY - HOUR or (times != times.floor("5min")).any():
        return False
    if every is not None and every > gaps.min():  # that asks for thinning
        return False
    uneven = (gaps[1:] == gaps[:-1]).mean() < 0.5 if len(gaps) > 1 else DAY % gaps[0]
    few_prices = rows.nunique() <= 0.7 * len(rows)
    if gaps.median() <= HOUR:
        return bool(uneven and few_prices and len(rows) > 9 and (rows.diff() != 0).all())
    return bool(uneven and (few_prices or by_the_hour or every is not None))


def in_even_intervals(changes: pd.Series, every: pd.Timedelta | None) -> pd.Series:
    """A price for each interval. The last row lasts until the next time of day at which the price has changed."""
    times, local = changes.index, changes.index.tz_localize(None)
    time_of_day, gaps = local - local.normalize(), times[1:] - times[:-1]
    step = every or pd.Timedelta(math.gcd(HOUR.value, *time_of_day.append(gaps).as_unit("ns").asi8.tolist()))
    if (misfits := gaps % step > pd.Timedelta(0)).any():
        row = int(misfits.argmax())
        raise InputError(
            f"the price of {times[row]:%Y-%m-%d %H:%M} lasts until {times[row + 1]:%Y-%m-%d %H:%M}, which is no whole "
            "number of --every; give a shorter one, or leave it out"
        )
    is_change = times > times[-1] - 8 * DAY
    if times[-1] - times[0] >= DAY:  # the first row may only mark where the file begins; if not, it has recurred
        is_change[0] = False
    waits = (time_of_day[is_change] - time_of_day[-1]) % DAY
    until = local[-1] + min(waits[waits > pd.Timedelta(0)], default=step)
    until = until.tz_localize(times.tz, ambiguous=True, nonexistent="shift_forward")
    return _repeated(changes, np.append(gaps // step, max((until - times[-1]) // step, 1)), step)


def _repeated(prices: pd.Series, counts: np.ndarray, step: pd.Timedelta) -> pd.Series:
    """Each price this many times, a step apart."""
    within = span_positions(np.zeros_like(counts), counts)
    longer = prices.repeat(counts)
    return longer.set_axis(longer.index + within * step.to_timedelta64())
