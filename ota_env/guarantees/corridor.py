"""The safe corridor without a rate limit, for either side.

A price is given by its *distance* y from the worst price, in units of that price. More is better, and a
price is 1 + sign·y. The *gain* g is the sum of amount · y so far, and m is the best distance so far. A `profile` has a
row (y₀, y₁, f) for each of its segments, in rising order: the ratio f is promised if the best distance ends up in
[y₀, y₁]. It is kept exactly when, after every step, g is at least the gain a·(m − k) that f needs there.
"""

import math

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.guarantees.lambert import TINY, log_root_above_one
from ota_env.rules.problem import TIE

START, END, RATIO = range(3)
"""The columns of a profile: y₀, y₁ and f."""
EXCESS_ALLOWED = 1e-12
"""An action may convert this much beyond the corridor and count as safe."""
SHORTFALL_ALLOWED = 1e-9
"""Holdings this far below the reserve still count as enough."""
MISS_ALLOWED = 1e-9
"""How far a step may miss its profile. Feasibility is judged a thousand times more strictly, so that rounding
cannot turn a profile at the very edge into one that forces a ruinous step."""


@compiled
def widest_distance(band: float, sign: float) -> float:
    """Y: the distance of the best price in a band of this L / U. A scaled price times Y is its distance."""
    return 1.0 / band - 1.0 if sign > 0.0 else 1.0 - band


@compiled
def line(ratio: float, sign: float) -> tuple[float, float]:
    """The slope a and the knee k of the gain that this ratio needs."""
    return (1.0 / ratio, ratio - 1.0) if sign > 0.0 else (ratio, (ratio - 1.0) / ratio)


@compiled
def tie_width(distance: float, sign: float) -> float:
    """How near counts as equal. It shrinks towards the worst price, where a small step moves large amounts."""
    return TIE * min(distance, 1.0 + sign * distance) + 2e-15


@compiled
def lag_allowed(needed: float, sign: float) -> float:
    """How far the gain may lag: what rounding an action to float32 can take from it."""
    return 2.5e-7 * needed + MISS_ALLOWED if sign > 0.0 else MISS_ALLOWED * (1.0 - needed) + 4e-16


@compiled
def promised_ratio(profile: Floats, best: float, width: float) -> float:
    """f(m): the smallest ratio among the segments that hold m, give or take `width`."""
    ratio = math.inf
    for segment in range(len(profile)):
        start = profile[segment, START]
        end = profile[segment, END]
        own = profile[segment, RATIO]
        ratio = own if (start - width <= best) & (best <= end + width) & (own < ratio) else ratio  # & avoids a branch
    return ratio


@compiled
def needed_gain(profile: Floats, sign: float, best: float) -> float:
    slope, knee = line(promised_ratio(profile, best, tie_width(best, sign)), sign)
    return slope * (best - knee) if best > knee else 0.0


@compiled
def _segment_reserve(
    segment: Floats, sign: float, best: float, gain: float
) -> tuple[float, float, float, float, float]:
    """What one segment takes on a slow climb, converting just in time.

    Returns a lump at its start and the gain after that, a steady stream and the gain after that, and the distance at
    which the stream begins.
    """
    end = segment[END]
    if end < best - tie_width(best, sign):
        return 0.0, gain, 0.0, gain, end
    slope, knee = line(segment[RATIO], sign)
    top = slope * (end - knee)
    if top <= gain:
        return 0.0, gain, 0.0, gain, end
    start = min(max(segment[START], best), end)
    between = max(slope * (start - knee), gain)
    foot = max((between * segment[RATIO] if sign > 0.0 else between / slope) + knee, TINY)
    stream = slope * math.log(end / foot) if top > between and end > foot else 0.0
    return (between - gain) / max(start, TINY) if between > gain else 0.0, between, stream, top, foot


@compiled
def reserve(profile: Floats, sign: float, best: float, gain: float) -> float:
    """The holdings that keeping the profile takes on the worst continuation, a slow climb.

    Each segment adds (a·(s − k) − g) / s + a·ln(y₁ / s), with s = max(y₀, m, g / a + k).

    >>> import numpy as np
    >>> round(float(reserve(np.array([[0.0, 4.0, 2.0]]), 1.0, 0.0, 0.0)), 4)
    0.6931
    """
    total = 0.0
    for segment in range(len(profile)):
        lump, _, stream, gain, _ = _segment_reserve(profile[segment], sign, best, gain)
        total += lump + stream
    return total


@compiled
def most_to_convert(profile: Floats, sign: float, distance: float, best: float, remaining: float, gain: float) -> float:
    """The largest x with remaining − x ≥ reserve(g + x·y). The gain must be high enough already.

    Raising the gain now frees the reserve for it, but takes more holdings than it would later. What is spare pays
    for that difference, piece by piece.
    """
    most = remaining - reserve(profile, sign, best, gain)
    budget = most * distance
    for segment in range(len(profile)):
        if budget <= 0.0:
            break
        lump, between, stream, top, foot = _segment_reserve(profile[segment], sign, best, gain)
        if top == gain:
            continue
        extra = between - gain - distance * lump
        if budget < extra:
            return most + lump * budget / extra
        most = most + lump
        budget = budget - extra
        # The first test implies the second, and mostly spares the logarithm in `stream`.
        if budget * foot < (top - between) * (foot - distance) or budget < top - between - distance * stream:
            slope = line(profile[segment, RATIO], sign)[0]
            return most + slope * log_root_above_one(budget / slope, foot, distance)
        most = most + stream
        budget = budget - (top - between - distance * stream)
        gain = top
    return most


@compiled
def search_allows(profile: Floats, sign: float, distance: float, best: float, miss: float) -> bool:
    """Whether converting everything at this price keeps the profile, whatever follows."""
    passed = best - tie_width(best, sign)
    for segment in range(len(profile)):
        slope, knee = line(profile[segment, RATIO], sign)
        end = profile[segment, END]
        if end >= passed and slope * (end - knee) > distance + miss * (1.0 + sign * distance):
            return False
    return True


@compiled
def least_to_convert(
    profile: Floats, sign: float, fractional: bool, distance: float, best: float, remaining: float, gain: float
) -> tuple[float, float]:
    """The corridor's lower edge, and the slightly smaller amount that still counts as that."""
    needed = needed_gain(profile, sign, best)
    behind = needed - gain - lag_allowed(needed, sign)  # forgiven before dividing, as the distance may be tiny
    if behind <= 0.0 or (fractional and distance <= 0.0):
        return 0.0, 0.0
    if not fractional:
        return remaining, remaining
    return min((needed - gain) / distance, remaining), min(behind / distance, remaining)


@compiled
def corridor(
    profile: Floats, sign: float, fractional: bool, distance: float, best: float, remaining: float, gain: float
) -> tuple[float, float]:
    """The least and the most that is safe to convert at this price."""
    least = least_to_convert(profile, sign, fractional, distance, best, remaining, gain)[0]
    return least, upper_edge(profile, sign, fractional, distance, best, remaining, gain, least)


@compiled
def upper_edge(
    profile: Floats,
    sign: float,
    fractional: bool,
    distance: float,
    best: float,
    remaining: float,
    gain: float,
    least: float,
) -> float:
    if not fractional:
        return remaining if search_allows(profile, sign, distance, best, MISS_ALLOWED) else least
    most = least + max(most_to_convert(profile, sign, distance, best, remaining - least, gain + least * distance), 0.0)
    return remaining if most >= remaining - EXCESS_ALLOWED * remaining else most


@compiled
def keepable(
    profile: Floats,
    sign: float,
    fractional: bool,
    distance: float,
    best: float,
    remaining: float,
    gain: float,
    shortfall: float,
) -> bool:
    """Whether the profile can still be kept, if holdings `shortfall` below the reserve count as enough."""
    needed = needed_gain(profile, sign, best)
    behind = needed - gain > lag_allowed(needed, sign)
    if fractional or remaining == 0.0:
        if behind:
            remaining = remaining - (needed - gain) / max(distance, TINY)
            gain = needed
        return reserve(profile, sign, best, gain) <= remaining + shortfall
    if behind:
        return search_allows(profile, sign, distance, best, MISS_ALLOWED)
    forced = math.inf  # the lowest distance at which converting becomes compulsory
    for segment in range(len(profile)):
        knee = line(profile[segment, RATIO], sign)[1]
        if profile[segment, END] >= best and profile[segment, END] > knee + TIE * (1.0 + sign * knee):
            forced = min(forced, max(profile[segment, START], knee, best))
    return forced == math.inf or search_allows(profile, sign, forced, forced, TIE)


@compiled
def write_window(profile: Floats, start: float, end: float, widest: float, inside: float, outside: float) -> None:
    """One ratio for a best distance in [start, end], and another elsewhere."""
    profile[0, START] = 0.0
    profile[0, END] = start
    profile[0, RATIO] = outside
    profile[1, START] = start
    profile[1, END] = end
    profile[1, RATIO] = inside
    profile[2, START] = end
    profile[2, END] = widest
    profile[2, RATIO] = outside


@compiled
def tighten_window(profile: Floats, sign: float, fractional: bool) -> None:
    """Lower the ratio of the middle one of three segments to κ, the best that can be kept, by bisection."""
    shortfall = 1e-14 + 4e-15 / profile[2, END]  # the rounding error of a reserve
    low = 1.0
    high = profile[1, RATIO]
    middle = 1.0
    while middle < high:
        profile[1, RATIO] = middle
        if keepable(profile, sign, fractional, 0.0, 0.0, 1.0, 0.0, shortfall):
            high = middle
        else:
            low = middle
        middle = math.sqrt(low * high)
        if middle <= low:
            break
    profile[1, RATIO] = high
