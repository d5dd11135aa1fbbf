"""Times with several prices: keeping one of them, or explaining which option tells them apart."""

import shlex

import numpy as np
import pandas as pd

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.options import KEEP_ORDER, ReadingOptions, excerpt, listing, settle
from ota_env.prices.series import Parsed
from ota_env.prices.times.zones import COMMON_ZONES, localized

_RARE = 0.1  # of the times


def without_duplicates(series: pd.Series, parsed: Parsed, options: ReadingOptions) -> pd.Series:
    repeated = series.index.asi8[1:] == series.index.asi8[:-1]
    if not repeated.any():
        return series
    prices = series.to_numpy()
    if options.get("duplicates") is None and (clash := repeated & (prices[1:] != prices[:-1])).any():
        row = int(clash.argmax())
        found = f"{series.index[row]} has two prices, {prices[row]} and {prices[row + 1]}"
        raise InputError(found + _cause(parsed, options))
    return series.groupby(level=0).agg(options.get("duplicates") or "first")


def _cause(parsed: Parsed, options: ReadingOptions) -> str:
    """The rest of a message that has named the two prices."""
    priced = parsed.series.notna().to_numpy()
    prices = parsed.series[priced]
    counts = prices.groupby(level=0).nunique()
    times = counts.index
    daily = bool((times == times.normalize()).all()) or times.diff().min() >= pd.Timedelta("23h")
    if parsed.assumed_utc and not daily and counts.max() == 2 and (zone := _zone_that_repeats(times[counts > 1])):
        return f", as when clocks go back; {settle('timezone', 'ZONE')}, giving the file's own, such as {zone}"
    kept = f"keeps {len(counts):,} of {len(prices):,} prices"
    others = parsed.other_columns()
    keys = _key_columns(prices, others[priced]) if len(others) else {}
    numbered = [name for name, values in keys.items() if values and all(value[:1].isdigit() for value in values)]
    unread_time_of_day = any(
        words.tokens(name) & (words.CLOCK | words.PERIOD) or ":" in keys[name][0] or (daily and len(keys[name]) > 20)
        for name in numbered
    )
    choice = _commonest(others[priced][list(keys)]) if keys and all(keys.values()) else {}
    if choice and (counts > 1).mean() < _RARE:  # one series, unless the choice keeps most of it
        chosen = (others[priced][list(choice)] == pd.Series(choice)).all(axis=1).to_numpy()
        choice = choice if 2 * prices.index[chosen].nunique() >= len(times) else {}
    if choice and not unread_time_of_day:
        differ = " and in ".join(f"{excerpt(name)!r} ({listing(values)})" for name, values in keys.items())
        wanted = " --where ".join(shlex.quote(f"{name}={excerpt(value)}") for name, value in choice.items())
        could_be_symbols = len(keys) == 1 and not numbered and "=#" not in wanted
        symbol = ", or with --symbol NAME" if could_be_symbols and options.get("symbol") is None else ""
        return f", since the rows differ in {differ}; choose, and {settle('where', wanted)}{symbol}"
    if unread_time_of_day or (daily and len(prices) > 2 * len(counts)):
        remedy = f"give a date and beside it a time such as 09:30, an Hour or a Period, or {KEEP_ORDER}"
        return f", and one for each {kept}; {remedy}"
    return f"; {settle('duplicates', 'first, last or mean')}, which {kept}"


def _commonest(keys: pd.DataFrame) -> dict[str, str]:
    """The values that most rows have together; of equally common ones, the first."""
    filled = keys[(keys.fillna("") != "").all(axis=1)]
    if filled.empty:
        return {}
    groups = filled.groupby(list(filled), sort=False).ngroup().to_numpy()
    return filled.iloc[int((groups == np.bincount(groups).argmax()).argmax())].to_dict()


def _zone_that_repeats(clashes: pd.DatetimeIndex) -> str | None:
    for shift in (0, 1):  # by an hour, in case the times are the ends of intervals
        for zone in COMMON_ZONES:
            times = clashes.to_numpy() + np.timedelta64(shift, "h")
            twice = np.isnat(localized(times, zone)) & ~np.isnat(localized(times, zone, True))
            if 2 * twice.sum() >= twice.size:
                return zone
    return None


def _key_columns(prices: pd.Series, others: pd.DataFrame) -> dict[str, list[str]]:
    """The fewest columns that tell apart nearly all rows of one time, each with its values."""
    worded = {name: not str(others[name].iloc[0]).lstrip("#")[:1].isdigit() for name in others}
    codes = {name: pd.factorize(others[name].fillna(""))[0] for name in others}
    # A key's values recur, unlike a trade's id or size. Columns of words are preferred: they are easier to choose from.
    codes = {name: code for name, code in codes.items() if code.max() < len(code) // 2 + worded[name]}
    groups, keys = pd.factorize(prices.index)[0], dict[str, list[str]]()
    while codes:
        split = {name: pd.factorize(groups * (code.max() + 1) + code)[0] for name, code in codes.items()}
        gains = {name: parts.max() - groups.max() for name, parts in split.items()}
        surplus_rows = len(groups) - groups.max() - 1
        if not (useful := [name for name, gain in gains.items() if gain > 0 and 10 * gain >= surplus_rows]):
            break
        name = max(useful, key=lambda name: (worded[name], gains[name]))
        groups, keys[name] = split[name], [value for value in others[name].dropna().unique() if value]
        del codes[name]
    still_clashing = prices.groupby(groups).nunique() > 1
    return keys if still_clashing.mean() <= 0.1 else {}
