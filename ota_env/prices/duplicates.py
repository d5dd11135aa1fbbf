"""Why a time has two prices, and which option settles that without losing any."""

import shlex

import numpy as np
import pandas as pd

from ota_env.prices import vocabulary as words
from ota_env.prices.extraction import Parsed
from ota_env.prices.options import ReadOptions, listing, settle
from ota_env.prices.times.zones import localized

# One zone for each day and hour at which clocks commonly go back.
_ZONES = ("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney", "Pacific/Auckland")


def explain_clash(parsed: Parsed, options: ReadOptions) -> str:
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
    keys = _keys(prices, labels[priced]) if len(labels) else {}
    timelike = [name for name, values in keys.items() if values and all(value[:1].isdigit() for value in values)]
    unread = any(
        words.tokens(name) & (words.CLOCK | words.PERIOD) or ":" in keys[name][0] or (daily and len(keys[name]) > 20)
        for name in timelike
    )
    if keys and all(keys.values()) and not unread:
        differ = " and in ".join(f"{name!r} ({listing(values)})" for name, values in keys.items())
        wanted = " --where ".join(shlex.quote(f"{name}={values[0]}") for name, values in keys.items())
        symbol = ", or with --symbol NAME" * (len(keys) == 1 and not timelike and options.symbol is None)
        return f", since the rows differ in {differ}; choose, and {settle('where', wanted)}{symbol}"
    if unread or (daily and len(prices) > 2 * len(counts)):
        return (
            f", and one for each {kept}; give a date and beside it a time such as 09:30, an Hour or a Period, or "
            f"keep the rows' order and {settle('time_column', 'none')}"
        )
    return f"; {settle('duplicates', 'first, last or mean')}, which {kept}"


def _zone_that_repeats(clashes: np.ndarray) -> str | None:
    for shift in (0, 1):  # the second for times that were an interval's end
        for zone in _ZONES:
            times = clashes + np.timedelta64(shift, "h")
            twice = np.isnat(localized(times, zone)) & ~np.isnat(localized(times, zone, True))
            if 2 * twice.sum() >= twice.size:
                return zone
    return None


def _keys(prices: pd.Series, labels: pd.DataFrame) -> dict[str, list[str]]:
    """The fewest columns that tell apart the rows of one time, each with its values."""
    groups, keys = pd.factorize(prices.index)[0], dict[str, list[str]]()
    codes = {name: pd.factorize(labels[name].fillna(""))[0] for name in labels}
    # A series has values that recur, as a trade's id or size does not. Words are easier to choose from than numbers.
    worded = {name: not str(labels[name].iloc[0])[:1].isdigit() for name in labels}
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
