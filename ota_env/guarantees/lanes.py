"""The safe corridor under a rate limit, for either side and one ratio γ.

The terms are those of `corridor`. `lanes` holds the best scaled prices so far, sᵢ, with weights wᵢ. With the slope a
and the knee k of γ, an optimum in which no lane is worse than m needs the gain a·(Σ wᵢ·max(sᵢ, m) − k). The *level*
of a gain is the largest m that it suffices for, and a slow climb from there takes the reserve
a·Σ wᵢ·ln(Y / max(sᵢ, m)). An amount is safe when the gain suffices for the lanes, and what remains covers the reserve.

Here every merit and gain is divided by Y, as in the observation.
"""

import math

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.guarantees.corridor import EXCESS_ALLOWED, SHORTFALL_ALLOWED, line
from ota_env.guarantees.lambert import log_root_above_one, log_root_below_one
from ota_env.rules.observation import CLOCK, FLOOR, PRICE, REMAINING
from ota_env.rules.rate import capacity, due, weight

WORTHLESS = 1e-7
"""A merit this far below the gain counts as 0. Dividing a rounding error by it would demand a ruinous amount."""
_NOISE = 2e-15


@compiled
def later_prices(seen: Floats) -> float:
    return math.floor(1.0 / max(seen[CLOCK], 1e-18) - 0.5)


@compiled
def _pooled(lanes: Floats, rate: float, level: float) -> float:
    """Σ wᵢ·max(sᵢ, m)."""
    total = 0.0
    for lane in range(lanes.size):
        total += weight(lane, lanes.size, rate) * max(lanes[lane], level)
    return total


@compiled
def _level(lanes: Floats, rate: float, pooled: float) -> float:
    """The largest m whose `_pooled` is at most this, or 0."""
    spare, below, level = pooled - _pooled(lanes, rate, 0.0), 0.0, lanes[-1]
    if spare < 0.0:
        return 0.0
    for lane in range(lanes.size - 1, -1, -1):
        below += weight(lane, lanes.size, rate)
        above = lanes[lane - 1] if lane else 1.0
        if spare < below * (above - level):
            return level + spare / below
        spare, level = spare - below * (above - level), above
    return 1.0


@compiled
def _reserve(lanes: Floats, rate: float, level: float) -> float:
    """The reserve over a. Lanes of one weight share a logarithm."""
    last = max(lanes[-1], level)
    if last < 1e-100:
        return math.inf
    total, product = -weight(lanes.size - 1, lanes.size, rate) * math.log(last), 1.0
    for lane in range(lanes.size - 1):
        product *= max(lanes[lane], level)
        if product < 1e-200:
            total, product = total - rate * math.log(product), 1.0
    return total - rate * math.log(product)


@compiled
def _freed(lanes: Floats, rate: float, merit: float, level: float, spare: float) -> float:
    """The reserve that is freed by raising the level as far as `spare` pays for. Both are over a."""
    budget, freed, below = spare * merit, 0.0, 0.0
    for lane in range(lanes.size - 1, -1, -1):
        below += weight(lane, lanes.size, rate)
        foot, top = max(level, lanes[lane]), lanes[lane - 1] if lane else 1.0
        if top > foot:
            stream = math.log(top / foot)
            extra = below * (top - foot - merit * stream)
            if budget < extra:
                return freed + below * log_root_above_one(budget / below, foot, merit)
            budget, freed = budget - extra, freed + below * stream
    return freed


@compiled
def _lowest_level(lanes: Floats, rate: float, merit: float, spare: float) -> float:
    """How far below the merit the level may stay, if `spare` pays for the larger reserve."""
    below = 1.0
    for lane in range(lanes.size):
        top, foot = min(lanes[lane - 1], merit) if lane else merit, lanes[lane]
        if foot < top:
            gap = top / merit - 1.0 - math.log(top / merit)
            extra = below * (foot / merit - 1.0 - math.log(foot / merit) - gap) if foot > 0.0 else math.inf
            if spare < extra:
                return merit * math.exp(log_root_below_one(gap + spare / below))
            spare -= extra
        below -= weight(lane, lanes.size, rate)
    return 0.0


@compiled
def limited_corridor(
    seen: Floats, lanes: Floats, rate: float, sign: float, widest: float, ratio: float, upper: bool
) -> tuple[float, float, bool]:
    """The least and the most that is safe, and whether anything is. The most is worked out only if `upper`.

    If nothing is safe, both are the amount that leaves the largest margin. That is right when the deadline has taken
    over, and when a corridor of width 0 is empty by a rounding error.
    """
    slope, knee = line(ratio, sign)
    remaining, merit, pooled = seen[REMAINING], seen[PRICE], seen[FLOOR] / slope + knee / widest
    level, lump = _level(lanes, rate, pooled), 0.0
    if merit <= WORTHLESS * min(pooled * slope, 1.0):
        merit = 0.0
    if merit > level:  # amount + reserve is smallest where the level reaches this price
        level, lump = merit, slope * max(_pooled(lanes, rate, merit) - pooled, 0.0) / merit
    spare = remaining - lump - slope * _reserve(lanes, rate, level)
    least = most = lump
    if spare > 0.0:
        if lump > 0.0:
            # A buyer keeps a level from which no price, however low, asks for more than the rate.
            lowest = max(_lowest_level(lanes, rate, merit, spare / slope), 1.0 - 1.0 / slope)
            behind = _pooled(lanes, rate, lowest) - pooled
            least = min(slope * behind / merit, lump) if behind > _NOISE * pooled else 0.0
        most = lump + spare + slope * _freed(lanes, rate, merit, level, spare / slope) if upper else remaining
    room, owed = capacity(remaining, rate), due(remaining, rate, later_prices(seen))
    possible = spare >= -SHORTFALL_ALLOWED and max(least, owed) <= min(most, room) + SHORTFALL_ALLOWED
    least = min(max(least, owed), room)
    return least, room if most >= room - EXCESS_ALLOWED else max(most, least), possible


@compiled
def limited_margin(
    lanes: Floats, rate: float, sign: float, widest: float, ratio: float, remaining: float, gain: float
) -> float:
    """By how much the tighter of the two conditions holds, once a price has gone."""
    slope, knee = line(ratio, sign)
    pooled = gain / slope + knee / widest
    ahead = pooled - _pooled(lanes, rate, max(0.0, 1.0 - 1.0 / slope))
    return min(ahead, remaining - slope * _reserve(lanes, rate, max(_level(lanes, rate, pooled), 1e-99)))


@compiled
def limited_keepable(seen: Floats, lanes: Floats, rate: float, sign: float, widest: float, ratio: float) -> bool:
    """Whether the ratio can still be kept: in the corridor, or at the full rate from here to the deadline."""
    slope, knee = line(ratio, sign)
    least, _, possible = limited_corridor(seen, lanes, rate, sign, widest, ratio, True)
    pooled = (seen[FLOOR] + least * seen[PRICE]) / slope + knee / widest
    behind = _pooled(lanes, rate, 0.0) - pooled
    if behind > SHORTFALL_ALLOWED:
        return False
    if possible:
        return True
    later = later_prices(seen)
    if seen[REMAINING] - least < rate * later - SHORTFALL_ALLOWED:
        return False
    # What is to come is worst when some of the prices are the best possible, and the others the worst.
    for best in range(1, min(int(later), lanes.size) + 1):
        optimum = 0.0
        for lane in range(lanes.size):
            optimum += weight(lane, lanes.size, rate) * (1.0 if lane < best else lanes[lane - best])
        if optimum - pooled - best * rate / slope > SHORTFALL_ALLOWED:
            return False
    return True
