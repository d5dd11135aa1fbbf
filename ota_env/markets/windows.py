"""Cutting a series into episodes, and finding what lies before each."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Ints
from ota_env.basics.errors import InputError
from ota_env.markets.base import rows_of_split

Span: TypeAlias = int | pd.Timedelta
"""A number of prices, or a duration."""

_SHORTEST_LONG_GAP = pd.Timedelta("5D").value  # markets close for up to four days and a night
_SPACINGS_IN_A_LONG_GAP = 10
_MOST_STRIDES_PER_PRICE = 100


@dataclass(frozen=True, eq=False)
class Windows:
    """Episodes of a series. `axis` and `opens` are in the window's own unit: positions, or nanoseconds."""

    axis: Ints
    width: int
    opens: Ints
    start: Ints
    length: Ints
    stretches: Ints  # where each stretch without a long gap begins

    def look_back(self, start: Ints, windows: int, fewest: int) -> tuple[Ints, np.ndarray]:
        """Where the `windows` windows before each start begin, and how many windows that truly is."""
        opens = self.opens[np.searchsorted(self.start, start)]
        earliest = self.stretches[np.searchsorted(self.stretches, start, "right") - 1]
        first = np.searchsorted(self.axis, opens - windows * self.width)
        # After a closed market those windows can be empty; then they are counted back from the last trade.
        reopened = np.searchsorted(self.axis, self.axis[start - 1] - windows * self.width, "right")
        first = np.where(start - first < fewest, np.minimum(reopened, start - fewest), first)
        return np.maximum(first, earliest), np.minimum((opens - self.axis[earliest]) / self.width, windows)


def cut_windows(
    size: int,
    times: Ints | None,
    *,
    window: Span,
    stride: Span,
    period: tuple[int | None, int | None],
    split: str,
    max_gap: pd.Timedelta | None,
    needs_history: bool,
    calibration: int = 0,
) -> Windows:
    """Every window that lies within the period and the split, spans no long gap, and has `calibration` before it."""
    positions = np.arange(size)
    clock = positions if times is None else times
    spacing = _usual_spacing(clock)
    stretches = _stretch_starts(clock, spacing, max_gap)
    begin, finish = _rows_of_period(clock, period)
    first, stop = rows_of_split(split, begin, finish)

    axis, width = (positions, window) if isinstance(window, int) else (clock, window.value)
    timed = not isinstance(window, int)
    all_opens = [np.empty(0, np.int64)]
    for head, tail in pairwise([*stretches.tolist(), size]):
        if max(head, first) >= min(tail, stop):
            continue
        earliest = axis[max(head, first)]
        if timed and period[0] is not None and first == begin > head:
            earliest = period[0]
        limit = axis[stop] if stop < tail else axis[tail - 1] + (spacing if timed else 1)
        if timed and period[1] is not None:
            limit = min(limit, period[1])
        ready = min(max(int(axis[head]) + width * needs_history, int(axis[0]) + width * calibration), limit)
        if period[0] is None or earliest == axis[head]:  # with a start given, windows keep in step with it
            earliest = max(earliest, ready)
        opens = _every(stride, earliest, limit - width, axis, clock, timed)
        if needs_history:  # a volatility takes two prices
            opens = opens[(opens >= ready) & (np.searchsorted(axis, opens) >= head + 2)]
        all_opens.append(opens)

    opens = np.concatenate(all_opens)
    start = np.searchsorted(axis, opens)
    length = np.searchsorted(axis, opens + width) - start
    keep = (length >= 2) & (np.diff(start, prepend=-1) > 0)
    if not keep.any():
        lacks_history = needs_history and first == 0
        raise _no_window_error(window, split, stop - first, stretches.size > 1, calibration, lacks_history)
    return Windows(axis, width, opens[keep], start[keep], length[keep], stretches)


def _usual_spacing(clock: Ints) -> int:
    if clock.size < 2:
        return 1
    return max(int(np.median(np.diff(clock))), 1)


def _stretch_starts(clock: Ints, spacing: int, max_gap: pd.Timedelta | None) -> Ints:
    """The first row, and each that follows a long gap. By default a weekend is none, but a missing month is."""
    default_gap = max(_SPACINGS_IN_A_LONG_GAP * spacing, _SHORTEST_LONG_GAP)
    longest_gap = default_gap if max_gap is None else max_gap.value
    return np.append(0, np.flatnonzero(np.diff(clock) > longest_gap) + 1)


def _rows_of_period(clock: Ints, period: tuple[int | None, int | None]) -> tuple[int, int]:
    """Its first row, and the row after its last."""
    start, end = period
    begin = 0 if start is None else int(np.searchsorted(clock, start))
    finish = clock.size if end is None else int(np.searchsorted(clock, end))
    return begin, finish


def _no_window_error(
    window: Span, split: str, count: int, has_gaps: bool, calibration: int, lacks_history: bool
) -> InputError:
    """Says what took the room among the split's `count` prices, and what might fit."""
    cause = " between long gaps" if has_gaps else ""
    if calibration:
        cause += f", after {calibration} more to calibrate the band on"
    elif lacks_history:
        cause += ", after one more for the first prediction and bounds"
    remedy = ""
    shorter = count // 3
    if shorter >= 2 and isinstance(window, int) and not calibration:
        remedy += f", such as {shorter}"
    if split != "all":
        remedy += ", or the split all"
    return InputError(
        f"no window of {window} fits{cause}: split {split!r} has {count} prices; "
        f"choose another window{remedy}, or give more prices"
    )


def _every(stride: Span, earliest: int, latest: int, axis: Ints, clock: Ints, timed: bool) -> Ints:
    """Openings from `earliest` to `latest` on the window's axis, a stride apart."""
    if latest < earliest:
        return np.empty(0, np.int64)
    if isinstance(stride, int):
        return axis[np.searchsorted(axis, earliest) : np.searchsorted(axis, latest, "right") : stride]
    origin, final = (earliest, latest) if timed else (clock[earliest], clock[latest])
    count = (final - origin) // stride.value + 1
    if count > _MOST_STRIDES_PER_PRICE * clock.size:
        raise InputError(f"the stride {stride} is far shorter than the time between prices; give a longer one")
    moments = origin + stride.value * np.arange(count)
    return moments if timed else np.searchsorted(clock, moments)
