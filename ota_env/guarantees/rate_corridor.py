"""The safe corridor under a rate limit, for either side and one ratio γ.

The symbols are those of `corridor`. `best_prices` holds the best scaled prices so far, sᵢ, with weights wᵢ. With the
slope a and the knee k of γ, an optimum in which no price is worse than m needs the gain a·(Σ wᵢ·max(sᵢ, m) − k). The
*level* of a gain is the largest m that it suffices for, and a slow climb from there takes the reserve
a·Σ wᵢ·ln(Y / max(sᵢ, m)). An amount is safe when the gain suffices for the sᵢ, and the rest covers the reserve.

Here every distance and gain is divided by Y, as in the observation.
"""

import math

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.guarantees.corridor import EXCESS_ALLOWED, SHORTFALL_ALLOWED, line
from ota_env.guarantees.lambert import log_root_above_one, log_root_below_one
from ota_env.rules.observation import CLOCK, FLOOR, PRICE, REMAINING
from ota_env.rules.rate import capacity, due_amount, weight

WORTHLESS = 1e-7
"""A distance this far below the gain counts as 0. Dividing a rounding error by it would demand a ruinous amount."""
_NOISE = 2e-15
BOTH_EDGES = math.nan


@compiled
def later_prices(observation: Floats) -> float:
    return math.floor(1.0 / max(observation[CLOCK], 1e-18) - 0.5)


@compiled
def _pooled(best_prices: Floats, rate: float, level: float) -> float:
    """Σ wᵢ·max(sᵢ, m)."""
    total = 0.0
    for rank in range(best_prices.size):
        total += weight(rank, best_prices.size, rate) * max(best_prices[rank], level)
    return total


@compiled
def _level(best_prices: Floats, rate: float, pooled: float) -> float:
    """The largest m whose `_pooled` is at most this, or 0."""
    spare, below, level = pooled - _pooled(best_prices, rate, 0.0), 0.0, best_prices[-1]
    if spare < 0.0:
        return 0.0
    for rank in range(best_prices.size - 1, -1, -1):
        below += weight(rank, best_prices.size, rate)
        above = best_prices[rank - 1] if rank else 1.0
        if spare < below * (above - level):
            return level + spare / below
        spare, level = spare - below * (above - level), above
    return 1.0


@compiled
def _reserve(best_prices: Floats, rate: float, level: float) -> float:
    """The reserve over a. Prices of one weight share a logarithm."""
    last = max(best_prices[-1], level)
    if last < 1e-100:
        return math.inf
    last_weight = weight(best_prices.size - 1, best_prices.size, rate)
    total, product = (0.0, last) if last_weight == rate else (-last_weight * math.log(last), 1.0)
    for rank in range(best_prices.size - 1):
        product *= max(best_prices[rank], level)
        if product < 1e-200:
            total, product = total - rate * math.log(product), 1.0
    return total - rate * math.log(product)


@compiled
def _freed(best_prices: Floats, rate: float, distance: float, level: float, spare: float) -> float:
    """The reserve that is freed by raising the level as far as `spare` pays for. Both are over a."""
    budget, freed, below = spare * distance, 0.0, 0.0
    for rank in range(best_prices.size - 1, -1, -1):
        below += weight(rank, best_prices.size, rate)
        foot, top = max(level, best_prices[rank]), best_prices[rank - 1] if rank else 1.0
        if top > foot:
            stream = math.log(top / foot)
            extra = below * (top - foot - distance * stream)
            if budget < extra:
                return freed + below * log_root_above_one(budget / below, foot, distance)
            budget, freed = budget - extra, freed + below * stream
    return freed


@compiled
def _lowest_level(best_prices: Floats, rate: float, distance: float, spare: float) -> float:
    """How far below the distance the level may stay, if `spare` pays for the larger reserve."""
    below = 1.0
    for rank in range(best_prices.size):
        top, foot = min(best_prices[rank - 1], distance) if rank else distance, best_prices[rank]
        if foot < top:
            gap = top / distance - 1.0 - math.log(top / distance)
            extra = below * (foot / distance - 1.0 - math.log(foot / distance) - gap) if foot > 0.0 else math.inf
            if spare < extra:
                return distance * math.exp(log_root_below_one(gap + spare / below))
            spare -= extra
        below -= weight(rank, best_prices.size, rate)
    return 0.0


@compiled
def rate_corridor(
    observation: Floats, best_prices: Floats, rate: float, sign: float, widest: float, ratio: float, wanted: float
) -> tuple[float, float, bool]:
    """The least and the most that is safe, and whether anything is.

    For speed, the answer is only as exact as it takes to clip the amount `wanted`, unless that is `BOTH_EDGES`.

    If nothing is safe, both are the amount that leaves the largest margin. That is right when the deadline has taken
    over, and when a corridor of width 0 is empty by a rounding error.
    """
    slope, knee = line(ratio, sign)
    remaining, distance, pooled = observation[REMAINING], observation[PRICE], observation[FLOOR] / slope + knee / widest
    room, owed = capacity(remaining, rate), due_amount(remaining, rate, later_prices(observation))
    if distance <= WORTHLESS * min(pooled * slope, 1.0):
        distance = 0.0
    shortfall = _pooled(best_prices, rate, distance) - pooled
    if distance > 0.0 and shortfall > 0.0:  # amount + reserve is smallest where the level reaches this price
        level, lump = distance, slope * shortfall / distance
    elif wanted == 0.0:
        return min(owed, room), room, True
    else:
        level, lump = max(_level(best_prices, rate, pooled), distance), 0.0
    spare = remaining - lump - slope * _reserve(best_prices, rate, level)
    least, most = lump, lump + max(spare, 0.0)
    if spare > 0.0 and not least <= wanted <= most:
        if lump > 0.0:
            # A buyer keeps a level from which no price, however low, asks for more than the rate.
            lowest = max(_lowest_level(best_prices, rate, distance, spare / slope), 1.0 - 1.0 / slope)
            behind = _pooled(best_prices, rate, lowest) - pooled
            least = min(slope * behind / distance, lump) if behind > _NOISE * pooled else 0.0
        if not wanted < lump:
            most += slope * _freed(best_prices, rate, distance, level, spare / slope)
    possible = spare >= -SHORTFALL_ALLOWED and max(least, owed) <= min(most, room) + SHORTFALL_ALLOWED
    least = min(max(least, owed), room)
    return least, room if most >= room - EXCESS_ALLOWED else max(most, least), possible


@compiled
def rate_keepable(
    observation: Floats, best_prices: Floats, rate: float, sign: float, widest: float, ratio: float
) -> bool:
    """Whether the ratio can still be kept: in the corridor, or at the full rate from here to the deadline."""
    slope, knee = line(ratio, sign)
    least, _, possible = rate_corridor(observation, best_prices, rate, sign, widest, ratio, BOTH_EDGES)
    pooled = (observation[FLOOR] + least * observation[PRICE]) / slope + knee / widest
    behind = _pooled(best_prices, rate, 0.0) - pooled
    if behind > SHORTFALL_ALLOWED:
        return False
    if possible:
        return True
    later = later_prices(observation)
    if observation[REMAINING] - least < rate * later - SHORTFALL_ALLOWED:
        return False
    # What is to come is worst when some of the prices are the best possible, and the others the worst.
    for best in range(1, min(int(later), best_prices.size) + 1):
        optimum = 0.0
        for rank in range(best_prices.size):
            optimum += weight(rank, best_prices.size, rate) * (1.0 if rank < best else best_prices[rank - best])
        if optimum - pooled - best * rate / slope > SHORTFALL_ALLOWED:
            return False
    return True
