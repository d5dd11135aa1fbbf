"""The safe corridor of one episode, in plain Python. `corridors` is its batched twin.

Prices are in units of L. A profile is kept exactly when the floor G = revenue + remaining is at least m / f(m)
after every step, where m is the running maximum and f the promised ratio.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ota_env.basics.arrays import Numbers
from ota_env.rules.problem import TIE

Segments = Sequence[tuple[float, float, float]]
"""(a, b, f) in rising order: the ratio f is promised for a maximum in [a, b]."""

TINY = 1e-300
EXCESS_ALLOWED = 1e-12
"""An action may convert this much beyond the corridor and count as safe."""
SHORTFALL_ALLOWED = 1e-9
"""Holdings this far below the reserve still count as enough."""
SLACK = 1e-9
"""How far a step may miss its profile. Feasibility is judged a thousand times more strictly, so that rounding
cannot turn a profile at the very edge into one that forces a ruinous step."""


def tie_width(price: Numbers) -> Numbers:
    """How near counts as equal. It shrinks towards L, where a small step in price moves large amounts."""
    return TIE * (price - 1.0) + 2e-15


def floor_slack(needed: Numbers) -> Numbers:
    """How far the floor may lag: what rounding an action to float32 can take from it."""
    return 2.5e-7 * (needed - 1.0) + SLACK


def needed_floor(segments: Segments, running_max: float) -> float:
    """m / f(m), and 1 at least."""
    width, needed = tie_width(running_max), 1.0
    for start, end, ratio in segments:
        if start - width <= running_max <= end + width and running_max > needed * ratio:
            needed = running_max / ratio
    return needed


def pieces(segments: Segments, floor: float, running_max: float) -> list[tuple[float, float, float, float]]:
    """The conversions still owed on a slow climb, as (rise of the floor, amount, price − 1, ratio).

    A ratio of 0 marks a lump at one price; otherwise the piece starts at that price and follows the climb.
    """
    owed = []
    passed = running_max - tie_width(running_max)
    for start, end, ratio in segments:
        top = end / ratio
        if end < passed or top <= floor:
            continue
        start = min(max(start, running_max), end)
        if start / ratio > floor:
            rise = start / ratio - floor
            owed.append((rise, rise / max(start - 1.0, TINY), start - 1.0, 0.0))
            floor = start / ratio
        if top > floor:
            excess = max(ratio * floor - 1.0, TINY)
            owed.append((top - floor, math.log(max(end - 1.0, excess) / excess) / ratio, excess, ratio))
            floor = top
    return owed


def reserve(segments: Segments, floor: float = 1.0, running_max: float = 1.0) -> float:
    """The holdings that keeping the profile takes: start with G, and convert just in time.

    Each segment adds (s/f − G) / (s − 1) + ln((b − 1) / (s − 1)) / f, with s = max(a, m, f·G).

    >>> round(reserve([(1, 5, 2)]), 4)
    0.6931
    """
    return sum(piece[1] for piece in pieces(segments, floor, running_max))


def most_to_convert(segments: Segments, price: float, running_max: float, remaining: float, floor: float) -> float:
    """The largest x with remaining − x ≥ reserve(floor + x(price − 1)). The floor must be high enough already.

    Raising the floor now frees the reserve for it, but takes more holdings than it would later. What is spare
    pays for that difference, piece by piece.
    """
    owed = pieces(segments, floor, running_max)
    gain, most = price - 1.0, remaining
    for piece in owed:
        most -= piece[1]
    budget = most * gain
    for rise, amount, excess, ratio in owed:
        if budget <= 0.0:
            break
        extra = rise - gain * amount
        if budget < extra:
            return most + (
                climb_within(budget * ratio, excess, gain, math) / ratio if ratio else amount * budget / extra
            )
        most += amount
        budget -= extra
    return most


def climb_within(budget: Numbers, excess: Numbers, gain: Numbers, maths: Any) -> Numbers:
    """The r > 0 with excess·(eʳ − 1) − gain·r = budget: a branch of Lambert's W, by Halley's method."""
    lead = abs(excess - gain)  # never below 0 but for rounding
    root = 2.0 * budget / (lead + maths.sqrt(lead * lead + 2.0 * excess * budget) + TINY)
    root = maths.log1p((budget + gain * root) / excess)
    for _ in range(2):
        grown = maths.expm1(root)
        slope = lead + excess * grown + TINY
        step = (excess * (grown - root) + lead * root - budget) / slope
        root = root - step / (1.0 - 0.5 * step * excess * (grown + 1.0) / slope)
    return root


def search_allows(segments: Segments, price: float, running_max: float, slack: float = SLACK) -> bool:
    """Whether converting everything at this price keeps the profile, whatever follows."""
    passed = running_max - tie_width(running_max)
    return all(end < passed or end / ratio <= price * (1 + slack) for _, end, ratio in segments)


def corridor(
    segments: Segments, fractional: bool, price: float, running_max: float, remaining: float, floor: float
) -> tuple[float, float]:
    """The least and the most that is safe to convert at this price."""
    needed = needed_floor(segments, running_max)
    behind = needed - floor > floor_slack(needed)
    if not fractional:
        return remaining * behind, remaining * (behind or search_allows(segments, price, running_max))
    least = min((needed - floor) / (price - 1.0), remaining) if behind and price > 1.0 else 0.0
    more = most_to_convert(segments, price, running_max, remaining - least, floor + least * (price - 1.0))
    return least, remaining if least + more >= remaining - EXCESS_ALLOWED * remaining else least + max(more, 0.0)


def keepable(
    segments: Segments,
    fractional: bool,
    rounding: float,
    state: tuple[float, float, float, float] = (1.0, 1.0, 1.0, 1.0),
) -> bool:
    """Whether the profile can be kept from (price, running maximum, remaining, floor), by default the start."""
    price, running_max, remaining, floor = state
    needed = needed_floor(segments, running_max)
    if not fractional and remaining:
        if needed - floor > floor_slack(needed):
            return search_allows(segments, price, running_max)
        forced = [max(a, f, running_max) for a, b, f in segments if b >= running_max and b > f * (1 + TIE)]
        return not forced or search_allows(segments, min(forced), min(forced), TIE)
    if needed - floor > floor_slack(needed):
        remaining -= (needed - floor) / max(price - 1.0, TINY)
        floor = needed
    return reserve(segments, floor, running_max) <= remaining + rounding


def reserve_rounding(theta: Numbers) -> Numbers:
    """The rounding error of a reserve."""
    return 1e-14 + 4e-15 / (theta - 1.0)


def smallest(works: Callable[[float], bool], low: float, high: float) -> float:
    """The smallest ratio in [low, high] that works, where `high` is known to."""
    if works(low):
        return low
    while low < (middle := math.sqrt(low * high)) < high:
        low, high = (low, middle) if works(middle) else (middle, high)
    return high


def window_segments(theta: Numbers, start: Numbers, end: Numbers, inside: Numbers, outside: Numbers) -> Any:
    """One ratio for a maximum in [start, end], and another elsewhere."""
    return (theta / theta, start, outside), (start, end, inside), (end, theta, outside)


def best_window_ratio(theta: float, start: float, end: float, robustness: float, fractional: bool) -> float:
    """κ: the best ratio that a γ-robust seller can promise for a maximum in [start, end]."""
    rounding = reserve_rounding(theta)
    return smallest(
        lambda ratio: keepable(window_segments(theta, start, end, ratio, robustness), fractional, rounding),
        1.0,
        robustness,
    )
