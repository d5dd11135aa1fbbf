"""Two columns that both claim to give a price's time must agree."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ota_env.basics.arrays import Ints
from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn
from ota_env.prices.columns.time_of_day import Parts, distinct_times, time_parts
from ota_env.prices.options import ReadingOptions, excerpt, settle
from ota_env.prices.times.parsing import is_rounded
from ota_env.prices.times.text_dates import DAY, HOUR, MINUTE
from ota_env.prices.times.timestamps import Timestamps, read_timestamps
from ota_env.prices.times.zones import zone_in_header

_MOST_ROWS = 2000  # that are compared, spread over the file
_WIDEST_OFFSET = 14 * HOUR
_FAR_MORE = 2  # times as much


def rivals_of(chosen: SourceColumn, dates: list[SourceColumn]) -> list[SourceColumn]:
    """The other time columns, without those set apart by a name (an end, an expiry) or by having few values."""

    def role(column: SourceColumn) -> tuple[bool, ...]:
        return bool(column.tokens & words.OTHER_TIME), column.names_an_end, bool(column.tokens & words.BEGINNING)

    alike = [column for column in dates if column is not chosen and role(column) == role(chosen)]
    alike = [column for column in alike if not column.tokens & words.LOGGING]
    return [column for column in alike if 2 * len(set(column.sample)) > len(set(chosen.sample))]


def finer_than(chosen: Parts, dates: list[SourceColumn], columns: list[SourceColumn]) -> list[SourceColumn]:
    """The other time columns that change far more often, as a `date` and an `hour` do beside one stamp for a run."""
    others = [c for c in dates if c is not chosen["date"] and not c.tokens & (words.OTHER_TIME | words.LOGGING)]
    fewest = _FAR_MORE * distinct_times(chosen)
    return [column for column in others if distinct_times(time_parts(column, columns, None)) >= fewest]


def refuse_disagreement(pair: dict[SourceColumn, pa.Array], options: ReadingOptions) -> None:
    """`pair` has the cells of the chosen column, and then those of its rival."""
    if any(column.numeric and is_rounded(cells) for column, cells in pair.items()):
        return
    try:
        rows, reads = _where_both_are_read(pair, options)
        if not rows.size or _is_an_unnamed_end(pair, reads, options):
            return
    except InputError:  # a column that cannot be read contradicts nothing
        return
    apart = abs(reads[1].times - reads[0].times) >= _allowed_difference(list(pair), reads)
    if apart.any():
        row = int(apart.argmax())
        one, other = (
            f"{excerpt(column.full_name)!r} says {pd.Timestamp(read.times[row])}"
            for column, read in zip(pair, reads, strict=True)
        )
        cause = f"two time columns disagree in data row {rows[row] + 1}: {one} and {other}"
        raise InputError(f"{cause}; {settle('time_column', 'NAME')}")


def _where_both_are_read(pair: dict[SourceColumn, pa.Array], options: ReadingOptions) -> tuple[Ints, list[Timestamps]]:
    """Rows from all over the file, and each column's times in them."""
    size = min(map(len, pair.values()))
    rows = np.linspace(0, size - 1, min(size, _MOST_ROWS)).astype(np.int64)
    if not size:
        return rows, []
    reads = [_times_at(rows, cells, options) for cells in pair.values()]
    unread = np.isnat(reads[0].times) | np.isnat(reads[1].times)
    rows = rows[~unread]
    if unread.any() and rows.size:  # a footer or an empty cell would make its column seem to have no zone
        reads = [_times_at(rows, cells, options) for cells in pair.values()]
    return rows, reads


def _is_an_unnamed_end(pair: dict[SourceColumn, pa.Array], reads: list[Timestamps], options: ReadingOptions) -> bool:
    """As in `Alkaa,Päättyy`: the second is later by about one row. A time that is many rows later is something else."""
    chosen, rival = pair
    ahead = reads[1].times - reads[0].times
    if rival.tokens & words.TIME or rival.index < chosen.index or (ahead <= 0 * MINUTE).any():
        return False
    first_rows = np.arange(min(len(pair[chosen]), _MOST_ROWS))
    starts = _times_at(first_rows, pair[chosen], options).times
    steps = np.diff(np.unique(starts[~np.isnat(starts)]))
    return not steps.size or bool(ahead.min() < _FAR_MORE * np.median(steps))


def _allowed_difference(columns: list[SourceColumn], reads: list[Timestamps]) -> np.timedelta64:
    """A minute for a delay, and more where one may be local, as in `HourUTC,HourDK`, or give only the day."""
    zoned = [not read.assumed_utc or column.in_utc for column, read in zip(columns, reads, strict=True)]
    timed = [_has_clock(read.times) for read in reads]
    local = any("local" in column.tokens or zone_in_header(column.time_header) for column in columns)
    other_zones = not all(zoned) and (any(zoned) or local)
    a_local_day = timed[0] != timed[1] and any(read.assumed_utc for read in reads)
    if not (other_zones or a_local_day):
        return MINUTE
    return MINUTE + _WIDEST_OFFSET if all(timed) else MINUTE + DAY + _WIDEST_OFFSET


def _times_at(rows: Ints, cells: pa.Array, options: ReadingOptions) -> Timestamps:
    """The times as written, moved only by a zone that the cells name."""
    order = ReadingOptions(date_order=options.get("date_order"))
    return read_timestamps({"date": cells.take(rows)}, {"date": ""}, np.ones(len(rows), bool), order)


def _has_clock(times: np.ndarray) -> bool:
    """Whether they give more than the day. Some files write a day as its midnight."""
    return bool((times > times.astype("datetime64[D]")).any())
