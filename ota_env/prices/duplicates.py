"""Times with several prices: keeping one of them, or explaining which option tells them apart."""

import re
import shlex

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.options import KEEP_ORDER, ReadingOptions, excerpt, listing, settle
from ota_env.prices.series import Parsed
from ota_env.prices.times.zones import COMMON_ZONES, localized

_RARE = 0.1  # of the times
_SHORTEST_DAY = pd.Timedelta("23h")
_FEWEST_PERIODS = 21  # numbers within a day, from which they are likelier to be its hours than nodes
_ASK_FOR_ISSUES = "; they are forecasts, so add a column issue_time that says when each was made"

Keys = dict[str, list[str]]


def without_duplicates(series: pd.Series, parsed: Parsed, options: ReadingOptions) -> pd.Series:
    repeated = series.index.asi8[1:] == series.index.asi8[:-1]
    if not repeated.any():
        return series
    prices = series.to_numpy()
    clash = repeated & (prices[1:] != prices[:-1])
    if options.get("duplicates") is None and clash.any():
        row = int(clash.argmax())
        found = f"{series.index[row]} has two prices, {prices[row]} and {prices[row + 1]}"
        if parsed.issue_column is not None:
            found += _in_rows(parsed, series.index[row], prices[row : row + 2], options)
        raise InputError(found + _cause(parsed, options))
    return series.groupby(level=0).agg(options.get("duplicates") or "first")


def data_rows(first: int, second: int, options: ReadingOptions) -> str:
    """Two rows as a message names them, from their places."""
    among = " of those chosen" if options.get("where") or options.get("symbol") else ""
    return f"data rows {min(first, second) + 1} and {max(first, second) + 1}{among}"


def _in_rows(parsed: Parsed, time: pd.Timestamp, prices: Floats, options: ReadingOptions) -> str:
    at_that_time = parsed.series.index == time.tz_convert(None)
    first, second = (int((at_that_time & (parsed.series.to_numpy() == price)).argmax()) for price in prices)
    return f", in {data_rows(first, second, options)}"


def _cause(parsed: Parsed, options: ReadingOptions) -> str:
    """The rest of a message that has named the two prices."""
    rows = parsed.series.notna().to_numpy()
    if parsed.issue_column is not None:  # each issue repeats the price
        rows = rows & ~pd.MultiIndex.from_arrays([parsed.series.index, parsed.series]).duplicated()
    counts = parsed.series[rows].groupby(level=0).nunique()
    zone = _zone_of_a_repeated_hour(counts) if parsed.assumed_utc and not _are_days(counts.index) else None
    if zone is not None:
        return f", as when clocks go back; {settle('timezone', 'ZONE')}, giving the file's own, such as {zone}"
    if parsed.other_times.finer:
        finer = listing(parsed.other_times.finer)
        return f", and another time column changes more often ({finer}); {settle('time_column', 'NAME')}"
    return _cause_in_other_columns(parsed, rows, counts, options)


def _cause_in_other_columns(parsed: Parsed, rows: Bools, counts: pd.Series, options: ReadingOptions) -> str:
    """`counts` has the number of prices for each time of these rows."""
    prices = parsed.series[rows]
    daily = _are_days(counts.index)
    others = parsed.other_columns().reindex(np.flatnonzero(rows))
    keys = _key_columns(prices, others)
    unread_time_of_day = any(_could_be_times_of_day(name, values, daily) for name, values in keys.items())
    are_forecasts = parsed.issue_column is None and bool(np.all(parsed.is_forecast))
    if are_forecasts and any(map(_names_a_lead, keys)):  # one lead alone would be shown at every lead
        return _ASK_FOR_ISSUES
    choice = {} if unread_time_of_day else _choice_of_a_series(prices, others, keys, counts)
    if choice:
        return _ask_for_a_series(keys, choice, options)
    if parsed.issue_column is not None:
        return _ask_for_one_price(parsed.issue_column)
    kept = f"keeps {len(counts):,} of {len(prices):,} prices"
    if unread_time_of_day or (daily and len(prices) > 2 * len(counts)):
        remedy = f"give a date and beside it a time such as 09:30, an Hour or a Period, or {KEEP_ORDER}"
        return f", and one for each {kept}; {remedy}"
    if are_forecasts:
        return _ASK_FOR_ISSUES
    return f"; {settle('duplicates', 'first, last or mean')}, which {kept}"


def _are_days(times: pd.DatetimeIndex) -> bool:
    return bool((times == times.normalize()).all()) or times.diff().min() >= _SHORTEST_DAY


def _zone_of_a_repeated_hour(counts: pd.Series) -> str | None:
    """`counts` has the number of prices for each time."""
    return _zone_that_repeats(counts.index[counts > 1]) if counts.max() == 2 else None


def _names_a_lead(header: str) -> bool:
    return not words.LEAD.isdisjoint(re.findall(r"[a-z]+", words.spaced(header)))


def _are_numbered(values: list[str]) -> bool:
    return bool(values) and all(value[:1].isdigit() for value in values)


def _could_be_times_of_day(name: str, values: list[str], daily: bool) -> bool:
    """Such as numbers under `Slot hour`, values like 9:30, or a day's many numbers under any name."""
    if not _are_numbered(values):
        return False
    named = bool(words.tokens(name) & (words.CLOCK | words.PERIOD))
    return named or ":" in values[0] or (daily and len(values) >= _FEWEST_PERIODS)


def _choice_of_a_series(prices: pd.Series, others: pd.DataFrame, keys: Keys, counts: pd.Series) -> dict[str, str]:
    """A value for each key. Where few times clash the file is one series, unless the choice keeps most of it."""
    choice = _commonest(others[list(keys)]) if keys and all(keys.values()) else {}
    if not choice or (counts > 1).mean() >= _RARE:
        return choice
    chosen = (others[list(choice)] == pd.Series(choice)).all(axis=1).to_numpy()
    return choice if 2 * prices.index[chosen].nunique() >= len(counts) else {}


def _ask_for_a_series(keys: Keys, choice: dict[str, str], options: ReadingOptions) -> str:
    differ = " and in ".join(f"{excerpt(name)!r} ({listing(values)})" for name, values in keys.items())
    wanted = " --where ".join(shlex.quote(f"{name}={excerpt(value)}") for name, value in choice.items())
    could_be_symbols = len(keys) == 1 and not any(map(_are_numbered, keys.values())) and "=#" not in wanted
    symbol = ", or with --symbol NAME" if could_be_symbols and options.get("symbol") is None else ""
    return f", since the rows differ in {differ}; choose, and {settle('where', wanted)}{symbol}"


def _ask_for_one_price(issue_column: str) -> str:
    """To keep the last of several issues would show forecasts before they were made, so that is never proposed."""
    return (
        f". With times of issue in {excerpt(issue_column)!r}, a time's rows must agree on its price; mend them or, "
        f"if this column holds forecasts, name the actual prices and {settle('column', 'NAME')}"
    )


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


def _key_columns(prices: pd.Series, others: pd.DataFrame) -> Keys:
    """The fewest columns that tell apart nearly all rows of one time, each with its values."""
    worded = {name: not str(others[name].iloc[0]).lstrip("#")[:1].isdigit() for name in others}
    codes = {name: pd.factorize(others[name].fillna(""))[0] for name in others}
    # A key's values recur, unlike a trade's id or size. Columns of words are preferred: they are easier to choose from.
    codes = {name: code for name, code in codes.items() if code.max() < len(code) // 2 + worded[name]}
    groups = pd.factorize(prices.index)[0]
    keys: dict[str, list[str]] = {}
    while codes:
        split = {name: pd.factorize(groups * (code.max() + 1) + code)[0] for name, code in codes.items()}
        gains = {name: parts.max() - groups.max() for name, parts in split.items()}
        surplus_rows = len(groups) - groups.max() - 1
        useful = [name for name, gain in gains.items() if gain > 0 and 10 * gain >= surplus_rows]
        if not useful:
            break
        name = max(useful, key=lambda name: (worded[name], gains[name]))
        groups = split[name]
        keys[name] = [value for value in others[name].dropna().unique() if value]
        del codes[name]
    still_clashing = prices.groupby(groups).nunique() > 1
    return keys if still_clashing.mean() <= 0.1 else {}
