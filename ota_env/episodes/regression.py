"""`forecast="linear"`: least squares for each lead, of the move in ln price, refitted as the past grows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Floats, Ints

DAY = pd.Timedelta("1D").value
EARLY = 500  # prices that settle the spacing, so that nothing later can change a forecast
_MEANS = (2, 5, 20, 60, 250)
_PAIRS_FOR_A_REGRESSOR = 10


def usual_spacing(times: Ints) -> int:
    return max(int(np.median(np.diff(times[:EARLY]))), 1)


def linear_forecasts(prices: Floats, times: Ints | None, leads: tuple[int, ...], first: int) -> Floats:
    """A row for each price from `first` on, and a column for each lead.

    The fit is renewed after every block of prices, on the pairs whose later price lies before the block. Until there
    are enough of them, the forecast is that the price stays.
    """
    logs = np.log(prices)
    period = 1 if times is None else prices_in_a_day(times)
    regressors = _trend(logs, leads) if times is None or period < 2 else _seasonal(logs, times, period, leads)
    block = max(7 * period, 20)
    forecasts = np.empty((prices.size - first, len(leads)))
    for place, (lead, known) in enumerate(zip(leads, regressors, strict=True)):
        weights = _fits(known[:-lead], logs[lead:] - logs[:-lead], lead, prices.size, block)
        moves = (_in_blocks(known, 0, prices.size, block) @ weights).ravel()[first : prices.size]
        forecasts[:, place] = prices[first:] * np.exp(moves.clip(-20, 20))
    return forecasts


def _fits(known: Floats, moves: Floats, lead: int, size: int, block: int) -> Floats:
    """The weights for each block."""
    count = known.shape[1]
    pairs = _in_blocks(np.column_stack([known, moves]), lead, size, block)  # each at its later price
    sums = np.cumsum(pairs.transpose(0, 2, 1) @ pairs, axis=0)
    sums = np.concatenate([np.zeros_like(sums[:1]), sums[:-1]])
    seen = np.arange(len(sums)) * block - lead
    gram = sums[:, :count, :count]
    diagonal = np.arange(count)
    # Two made-up pairs with no move steady the first fits, and settle regressors that are alike.
    gram[:, diagonal, diagonal] *= 1 + 2 / np.maximum(seen, 1)[:, None]
    gram[:, diagonal, diagonal] += 1e-12
    return np.linalg.solve(gram, sums[:, :count, count:]) * (seen >= _PAIRS_FOR_A_REGRESSOR * count)[:, None, None]


def _in_blocks(rows: Floats, shift: int, size: int, block: int) -> Floats:
    padded = np.zeros((-(-size // block) * block, rows.shape[1]))
    padded[shift : shift + len(rows)] = rows
    return padded.reshape(-1, block, rows.shape[1])


def prices_in_a_day(times: Ints) -> int:
    counts = np.unique(times[: np.searchsorted(times, times[0] + 14 * DAY)] // DAY, return_counts=True)[1]
    return int(np.median(counts))


def _mean_of_last(logs: Floats, count: int) -> Floats:
    return pd.Series(logs).rolling(count, min_periods=1).mean().to_numpy()


def _trend(logs: Floats, leads: tuple[int, ...]) -> Iterator[Floats]:
    known = np.column_stack([*(_mean_of_last(logs, count) - logs for count in _MEANS), np.ones(logs.size)])
    return (known for _ in leads)


def _seasonal(logs: Floats, times: Ints, period: int, leads: tuple[int, ...]) -> Iterator[Floats]:
    place = np.arange(logs.size)
    day_before = _same_time_before(times, period)
    usual = np.zeros(logs.size)
    week_before = place
    for _ in range(7):
        week_before = day_before[week_before]
        usual += logs[week_before] / 7
    unusual = logs - usual
    before = np.maximum(place - 1, 0)
    level = [values - logs for values in (logs[before], logs[day_before], _mean_of_last(logs, period))]
    shared = [*level, unusual, unusual[before], unusual[before[before]], np.ones(logs.size)]
    anchor = day_before
    days = 1
    for lead in leads:
        while days * period < lead:
            anchor = day_before[anchor]
            days += 1
        latest = np.minimum(anchor + lead, place)  # the last price seen at the time of day that is forecast
        oldest = week_before[latest]
        seven_days = usual[latest] + (logs[latest] - logs[oldest]) / 7
        a_week_before = logs[np.minimum(week_before + lead % (7 * period), place)]
        yield np.column_stack([seven_days - logs, logs[latest] - logs, a_week_before - logs, *shared])


def _same_time_before(times: Ints, period: int) -> Ints:
    """The position of the last price at the same time of day, over weekends and gaps."""
    place = pd.Series(np.arange(times.size))
    earlier = place.groupby(times % DAY // usual_spacing(times)).shift(fill_value=-1).to_numpy()
    age = times - times[earlier]
    return np.where((earlier >= 0) & (age > DAY // 2) & (age < 5 * DAY), earlier, np.maximum(place - period, 0))
