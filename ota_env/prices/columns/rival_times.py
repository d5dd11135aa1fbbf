"""Two columns that both claim to give a price's time must agree."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ota_env.basics.arrays import Ints
from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn
from ota_env.prices.options import ReadingOptions, excerpt, settle
from ota_env.prices.times.parsing import is_rounded
from ota_env.prices.times.text_dates import DAY, HOUR, MINUTE
from ota_env.prices.times.timestamps import Timestamps, read_timestamps
from ota_env.prices.times.zones import zone_in_header

_MOST_ROWS = 2000  # that are compared, spread over the file
_WIDEST_OFFSET = 14 * HOUR


def rivals_of(chosen: SourceColumn, dates: list[SourceColumn]) -> list[SourceColumn]:
    """The other time columns, without those set apart by a name (an end, an expiry) or by having few values."""

    def role(column: SourceColumn) -> tuple[bool, ...]:
        return bool(column.tokens & words.OTHER_TIME), column.names_an_end, bool(column.tokens & words.BEGINNING)

    alike = [column for column in dates if column is not chosen and role(column) == role(chosen)]
    alike = [column for column in alike if not column.tokens & words.LOGGING]
    return [column for column in alike if 2 * len(set(column.sample)) > len(set(chosen.sample))]


def refuse_disagreement(pair: dict[SourceColumn, pa.Array], options: ReadingOptions) -> None:
    """`pair` has the cells of the chosen column, and then those of its rival."""
    (chosen, rival), size = pair, min(map(len, pair.values()))
    if not size or any(column.numeric and is_rounded(cells) for column, cells in pair.items()):
        return
    rows = np.linspace(0, size - 1, min(size, _MOST_ROWS)).astype(np.int64)
    try:
        reads = [_times_at(rows, cells, options) for cells in pair.values()]
        if (unread := np.isnat(reads[0].times) | np.isnat(reads[1].times)).all():
            return
        if unread.any():  # a footer or an empty cell would make its column seem to have no zone
            rows = rows[~unread]
            reads = [_times_at(rows, cells, options) for cells in pair.values()]
    except InputError:  # a column that cannot be read contradicts nothing
        return
    ahead = reads[1].times - reads[0].times
    if not rival.tokens & words.TIME and rival.index > chosen.index and not (ahead <= 0 * MINUTE).any():
        return  # the interval's end, without a name that says so
    zoned = [not read.assumed_utc or column.in_utc for column, read in zip(pair, reads, strict=True)]
    timed = [_has_clock(read.times) for read in reads]
    local = any("local" in column.tokens or zone_in_header(column.time_header) for column in pair)
    other_zones = not all(zoned) and (any(zoned) or local)
    allowed = MINUTE  # for a delay, or digits left out
    if other_zones or (timed[0] != timed[1] and any(read.assumed_utc for read in reads)):
        allowed += _WIDEST_OFFSET if all(timed) else DAY + _WIDEST_OFFSET
    if (apart := abs(ahead) >= allowed).any():
        row = int(apart.argmax())
        one, other = (
            f"{excerpt(column.full_name)!r} says {pd.Timestamp(read.times[row])}"
            for column, read in zip(pair, reads, strict=True)
        )
        cause = f"two time columns disagree in data row {rows[row] + 1}: {one} and {other}"
        raise InputError(f"{cause}; {settle('time_column', 'NAME')}")


def _times_at(rows: Ints, cells: pa.Array, options: ReadingOptions) -> Timestamps:
    """The times as written, moved only by a zone that the cells name."""
    order = ReadingOptions(date_order=options.get("date_order"))
    return read_timestamps({"date": cells.take(rows)}, {"date": ""}, np.ones(len(rows), bool), order)


def _has_clock(times: np.ndarray) -> bool:
    """Whether they give more than the day. Some files write a day as its midnight."""
    return bool((times > times.astype("datetime64[D]")).any())
