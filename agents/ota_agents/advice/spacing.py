"""How far apart prices are, which may change within a file."""

import numpy as np
import pandas as pd

DAY, HOUR, INSTANT = pd.Timedelta("1D"), pd.Timedelta("1h"), pd.Timedelta("1us")


def is_by_day(spacing: pd.Timedelta) -> bool:
    return spacing > pd.Timedelta("20h")


def latest_spacing(times: pd.DatetimeIndex) -> pd.Timedelta:
    """The usual time between prices, or the one that they have changed to."""
    gaps = np.diff(times[-500:].as_unit("ns").asi8)
    if not gaps.size:
        return DAY
    usual = np.sort(gaps)[(gaps.size - 1) // 2]
    since = gaps[np.flatnonzero(gaps == usual)[-1] + 1 :]
    values, counts = np.unique(since, return_counts=True)
    if counts.size and not is_by_day(latest := pd.Timedelta(values[counts.argmax()])):
        enough = 2 if latest.value < usual else 6  # longer gaps may be prices that are missing
        if counts.max() >= max(enough, 0.6 * since.size):
            return latest
    return pd.Timedelta(usual)


def at_latest_spacing(prices: pd.Series) -> pd.Series:
    """As if they had always come as they do now: earlier prices are repeated for as long as they lasted, or thinned."""
    latest, times = latest_spacing(prices.index), prices.index
    gaps = pd.Series(times[1:] - times[:-1])
    steady = gaps[(gaps != latest) & (gaps == gaps.shift()) & (gaps == gaps.shift(2)) & (gaps == gaps.shift(5))]
    if steady.empty or is_by_day(earlier := steady.iloc[-1]) or max(earlier, latest) % min(earlier, latest):
        return prices
    change = steady.index[-1] + 1
    if (gaps.iloc[:change].tail(24) == latest).any():  # prices are missing, and nothing has changed
        return prices
    if earlier < latest:
        return prices[(np.arange(len(prices)) > change) | ((times - times[-1]) % latest == pd.Timedelta(0))]
    counts = np.where((gaps >= earlier) & (gaps.index <= change), earlier // latest, 1)
    return repeated(prices, np.append(counts, 1), latest)


def repeated(prices: pd.Series, counts: np.ndarray, step: pd.Timedelta) -> pd.Series:
    """Each price this many times, a step apart."""
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    longer = prices.repeat(counts)
    return longer.set_axis(longer.index + within * step.to_timedelta64())
