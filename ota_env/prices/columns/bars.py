"""Finding the close among columns whose names do not tell it."""

import numpy as np
import pyarrow as pa

from ota_env.basics.arrays import Floats
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn, decimal_marks_beside
from ota_env.prices.numbers import parse_prices
from ota_env.prices.options import ReadingOptions
from ota_env.prices.times.parsing import parse_times

_FEWEST_BARS = 5  # from which their pattern shows


def close_of_ohlc(
    numeric: list[SourceColumn], times: list[SourceColumn], options: ReadingOptions
) -> SourceColumn | None:
    """The close among four OHLC columns: it is neither the high nor the low, and is near the next open."""
    four = numeric[:4]
    if len(four) < 4:
        return None
    marks = decimal_marks_beside(numeric, four[0])
    bars = np.array([parse_prices(c.head, options.get("decimal"), marks, False)[0] for c in four])
    bars = bars[:, np.isfinite(bars).all(axis=0)]
    # Columns under names of their own, such as four currencies, must prove that they are bars.
    named = any(c.labels for c in four) and sum(bool(c.tokens & (words.OPENING | words.EXTREME)) for c in four) < 2
    if not bars.size or not np.ptp(bars, axis=0).any():
        return four[3] if bars.size and not named else None
    high, low = (np.mean(bars == edge, axis=1) for edge in (bars.max(axis=0), bars.min(axis=0)))
    if high[1] > 0.95 and low[2] > 0.95:
        return four[3] if _could_open_and_close(bars[0], bars[3], named) else None
    others = sorted({0, 1, 2, 3} - {int(high.argmax()), int(low.argmax())})
    if min(high.max(), low.max()) <= 0.95 or len(others) != 2 or bars.shape[1] < _FEWEST_BARS:
        return None
    one, other = bars[others]
    gaps = np.abs(one[1:] - other[:-1]).mean(), np.abs(other[1:] - one[:-1]).mean()
    if not times or min(gaps) >= max(gaps) / 3:
        return None
    ends = parse_times(pa.array(times[0].sample), options.get("date_order")).values
    return four[others[int((gaps[0] < gaps[1]) == (ends[0] < ends[-1]))]]


def _could_open_and_close(opens: Floats, closes: Floats, needs_proof: bool) -> bool:
    """Opens and closes cover the same range. The proof is that a bar opens near its neighbour's close."""
    if len(opens) < _FEWEST_BARS:
        return not needs_proof
    if not needs_proof:
        return bool(opens.min() <= closes.max() and closes.min() <= opens.max())
    between = min(np.abs(opens[1:] - closes[:-1]).mean(), np.abs(opens[:-1] - closes[1:]).mean())
    rises = np.mean(closes > opens)
    return bool(between < 0.75 * np.abs(closes - opens).mean() and 0 < rises < 1)
