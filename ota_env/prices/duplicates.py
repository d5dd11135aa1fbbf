"""Times with several prices: keeping one of them, or explaining which option tells them apart."""

import shlex

import numpy as np
import pandas as pd

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.options import KEEP_ORDER, ReadingOptions, excerpt, listing, settle
from ota_env.prices.series import Parsed
from ota_env.prices.times.zones import localized

# One zone for each day and hour at which clocks commonly go back.
_ZONES = ("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney", "Pacific/Auckland")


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
    clashes = counts.index[counts > 1].to_numpy()
    daily = bool((counts.index == counts.index.normalize()).all()) or counts.index.diff().min() >= pd.Timedelta("23h")
    if parsed.unzoned and not daily and counts.max() == 2 and (zone := _zone_that_repeats(clashes)):
        return f", as when clocks go back; {settle('timezone', 'ZONE')}, giving the file's own, such as {zone}"
    kept = f"keeps {len(counts):,} of {len(prices):,} prices"
    labels = parsed.labels()
    keys = _key_columns(prices, labels[priced]) if len(labels) else {}
    timelike = [name for name, values in keys.items() if values and all(value[:1].isdigit() for value in values)]
    unread = any(
        words.tokens(name) & (words.CLOCK | words.PERIOD) or ":" in keys[name][0] or (daily and len(keys[name]) > 20)
        for name in timelike
    )
    if keys and all(keys.values()) and not unread:
        differ = " and in ".join(f"{excerpt(name)!r} ({listing(values)})" for name, values in keys.items())
        wanted = " --where ".join(shlex.quote(f"{name}={excerpt(values[0])}") for name, values in keys.items())
        worded = len(keys) == 1 and not timelike and "=#" not in wanted
        symbol = ", or with --symbol NAME" if worded and options.get("symbol") is None else ""
        return f", since the rows differ in {differ}; choose, and {settle('where', wanted)}{symbol}"
    if unread or (daily and len(prices) > 2 * len(counts)):
        remedy = f"give a date and beside it a time such as 09:30, an Hour or a Period, or {KEEP_ORDER}"
        return f", and one for each {kept}; {remedy}"
    return f"; {settle('duplicates', 'first, last or mean')}, which {kept}"


def _zone_that_repeats(clashes: np.ndarray) -> str | None:
    for shift in (0, 1):  # by an hour, in case the times are the ends of intervals
        for zone in _ZONES:
            times = clashes + np.timedelta64(shift, "h")
            twice = np.isnat(localized(times, zone)) & ~np.isnat(localized(times, zone, True))
            if 2 * twice.sum() >= twice.size:
                return zone
    return None


def _key_columns(prices: pd.Series, labels: pd.DataFrame) -> dict[str, list[str]]:
    """The fewest columns that tell apart the rows of one time, each with its values."""
    groups, keys = pd.factorize(prices.index)[0], dict[str, list[str]]()
    codes = {name: pd.factorize(labels[name].fillna(""))[0] for name in labels}
    # A key's values recur, unlike a trade's id or size. Columns of words are preferred: they are easier to choose from.
    worded = {name: not str(labels[name].iloc[0]).lstrip("#")[:1].isdigit() for name in labels}
    codes = {n: c for n, c in codes.items() if c.max() < len(c) // 2 or (worded[n] and c.max() <= len(c) // 2)}
    while codes:
        split = {name: pd.factorize(groups * (code.max() + 1) + code)[0] for name, code in codes.items()}
        gains = {name: parts.max() - groups.max() for name, parts in split.items()}
        useful = [name for name in codes if gains[name] > 0 and 10 * gains[name] >= len(groups) - groups.max() - 1]
        if not useful:
            break
        name = max(useful, key=lambda name: (worded[name], gains[name]))
        groups, keys[name] = split[name], [value for value in labels[name].dropna().unique() if value]
        del codes[name]
    left = prices.groupby(groups).nunique()
    return keys if 10 * (left > 1).sum() <= len(left) else {}
