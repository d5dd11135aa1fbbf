"""The usual time between prices, which may change."""

import numpy as np
import pandas as pd

from ota_env.rules.instances import span_positions

DAY = pd.Timedelta("1D")
HOUR = pd.Timedelta("1h")
INSTANT = pd.Timedelta("1us")
FEWEST_PRICES = 10  # to learn anything from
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
    if counts.size:
        latest = pd.Timedelta(values[counts.argmax()])
        enough = 2 if latest.value < usual else 6  # longer gaps may be prices that are missing
        if not is_daily(latest) and counts.max() >= max(enough, 0.6 * since.size):
            return latest
    return pd.Timedelta(usual)


def has_just_become_finer(times: pd.DatetimeIndex) -> bool:
    """Whether the last gap is the first of 5, 15 or 30 minutes, after prices on the full hour, half hour or quarter."""
    opens = times[-500:].tz_localize(None).as_unit("ns").asi8
    gaps = np.diff(opens)
    if opens.size < 4 or gaps[-1] not in _MARKET_INTERVALS:
        return False
    before = np.abs(gaps[:-1]).clip(min=1).min()
    return bool(gaps[-1] < before <= HOUR.value and before % gaps[-1] == 0 and opens[-2] % before == 0)


def at_latest_spacing(prices: pd.Series) -> pd.Series:
    """As if they had always come as they do now: earlier prices are repeated for as long as they lasted, or thinned."""
    latest = latest_spacing(prices.index)
    times = prices.index
    gaps = pd.Series(times[1:] - times[:-1])
    steady = gaps[(gaps != latest) & (gaps == gaps.shift()) & (gaps == gaps.shift(2)) & (gaps == gaps.shift(5))]
    if steady.empty:
        return prices
    earlier = steady.iloc[-1]
    if is_daily(earlier) or max(earlier, latest) % min(earlier, latest):
        return prices
    change = steady.index[-1] + 1
    if (gaps.iloc[:change].tail(24) == latest).any():  # prices are missing, and the spacing has not changed
        return prices
    if earlier < latest:
        return prices[(np.arange(len(prices)) > change) | ((times - times[-1]) % latest == pd.Timedelta(0))]
    counts = np.where((gaps >= earlier) & (gaps.index <= change), earlier // latest, 1)
    return repeated(prices, np.append(counts, 1), latest)


def without_jitter(prices: pd.DataFrame) -> pd.DataFrame:
    """Move times such as a logger's 18:00:00.120 to the full minute, at which their interval opens."""
    rounded = prices.index.round("min")
    near = abs(prices.index - rounded) < pd.Timedelta("5s")
    if near[:50].mean() < 0.9 or latest_spacing(prices.index[:50]) < pd.Timedelta("4min"):
        return prices
    times = rounded.where(near, prices.index)
    return prices.set_axis(times) if times.is_unique else prices


def repeated(prices: pd.Series, counts: np.ndarray, step: pd.Timedelta) -> pd.Series:
    """Each price this many times, a step apart."""
    within = span_positions(np.zeros_like(counts), counts)
    longer = prices.repeat(counts)
    return longer.set_axis(longer.index + within * step.to_timedelta64())
