"""The safe corridor under a rate limit, for either side and one ratio γ. The shields and the advice share it.

The symbols are those of `corridor`. `best` has a row for each of the best scaled prices so far, sᵢ, with the amount wᵢ
that hindsight would convert there. With the slope a and the knee k of γ, an optimum in which no price is worse than m
needs the gain a·(Σ wᵢ·max(sᵢ, m) − k). So a gain g covers the *pooled* price g / a + k. Its *level* is the largest m
that it suffices for, and a slow climb from there takes the reserve a·Σ wᵢ·ln(Y / max(sᵢ, m)). An amount is safe when
the gain suffices for the sᵢ, and the rest covers the reserve.

With a finite horizon, the corridor is told the room C of the later prices, as `counted`. They can replace only the
worst C of the wᵢ, so only that *open* part is raised to the level. And the climb has only so many steps: if the sum
above is a·Λ over the open part, it takes a·C·(1 − exp(−Λ / C)). An endless climb is C = ∞.

Here every distance and gain is divided by Y, as in the observation.
"""

import math

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.guarantees.corridor import END, EXCESS_ALLOWED, RATIO, SHORTFALL_ALLOWED, line
from ota_env.guarantees.lambert import TINY, expm1, log_root_above_one, log_root_below_one
from ota_env.rules.state import VALUE, WEIGHT

WORTHLESS = 1e-7
"""A distance this far below the gain counts as 0. Dividing a rounding error by it would demand a ruinous amount."""
NOISE = 2e-15
BOTH_EDGES = math.nan


@compiled
def slope_and_cover(profile: Floats, sign: float, gain: float) -> tuple[float, float]:
    """The slope a of a profile with a single ratio, and the pooled price that this gain covers."""
    slope, knee = line(profile[0, RATIO], sign)
    return slope, gain / slope + knee / profile[0, END]


@compiled
def lowest_level(slope: float) -> float:
    """A buyer keeps a level from which no price, however low, asks for more than fits into it."""
    return max(1.0 - 1.0 / slope, 0.0)


@compiled
def worth(distance: float, slope: float, covered: float) -> float:
    return 0.0 if distance <= WORTHLESS * min(covered * slope, 1.0) else distance


@compiled
def pooled(best: Floats, counted: float, level: float) -> float:
    """Σ wᵢ·max(sᵢ, m), where only the open part is raised to m."""
    total = 0.0
    for rank in range(len(best) - 1, -1, -1):
        value = best[rank, VALUE]
        weight = best[rank, WEIGHT]
        share = min(weight, counted)
        total = total + share * max(value, level) + (weight - share) * value
        counted = counted - share
    return total


@compiled
def level_of(best: Floats, counted: float, covered: float) -> float:
    """The largest m whose `pooled` is at most this, or 0."""
    spare = covered
    for rank in range(len(best)):
        spare -= best[rank, WEIGHT] * best[rank, VALUE]
    raised = spare
    below = 0.0
    level = 1.0
    for rank in range(len(best) - 1, -1, -1):  # the level if this price and all worse ones are raised to it
        share = min(best[rank, WEIGHT], counted - below)
        raised = raised + share * best[rank, VALUE]
        below = below + share
        level = min(level, raised / max(below, TINY))
    return level if spare >= 0.0 else 0.0


@compiled
def log_climb(best: Floats, counted: float, level: float) -> float:
    """Λ. Prices of one weight share a logarithm."""
    total = 0.0
    product = 1.0
    left = counted
    weight = min(best[-1, WEIGHT], counted)
    for rank in range(len(best) - 1, -1, -1):
        share = min(best[rank, WEIGHT], left)
        if share <= 0.0:
            break
        if share != weight or product < 1e-200:
            total = total - weight * math.log(product)
            product = 1.0
            weight = share
        product = product * max(best[rank, VALUE], level, 1e-99)
        left = left - share
    return total - weight * math.log(product)


@compiled
def reserve(best: Floats, counted: float, level: float) -> float:
    """The reserve over a."""
    climb = log_climb(best, counted, level)
    return climb if counted == math.inf or climb == 0.0 else -counted * expm1(-climb / counted)


@compiled
def margins(
    best: Floats, counted: float, profile: Floats, sign: float, remaining: float, gain: float
) -> tuple[float, float]:
    """By how much the gain suffices, and by how much what remains exceeds the reserve. It is safe if both do."""
    slope, covered = slope_and_cover(profile, sign, gain)
    kept = slope * reserve(best, counted, level_of(best, counted, covered))
    return covered - pooled(best, counted, lowest_level(slope)), remaining - kept


@compiled
def deadline_margin(best: Floats, slope: float, covered: float, remaining: float, later_room: float) -> float:
    """By how much the gain suffices however the rest is converted, since so few prices are left.

    The worst future has the best possible price for a part of the later room, and the worst for the rest. Hindsight
    takes that part in place of the worst rows of `best`, while the agent may leave just that part unused.
    """
    unused = max(later_room - remaining, 0.0)
    optimum = pooled(best, 0.0, 0.0)
    share = 0.0
    lacking = optimum - covered
    for rank in range(len(best) - 1, -1, -1):
        end = min(share + best[rank, WEIGHT], later_room)
        for point in (min(max(unused, share), end), end):
            needed = optimum + (point - share) * (1.0 - best[rank, VALUE])
            lacking = max(lacking, needed - covered - max(point - unused, 0.0) / slope)
        optimum += (end - share) * (1.0 - best[rank, VALUE])
        share = end
    return -lacking


@compiled
def _freed(best: Floats, distance: float, level: float, spare: float) -> float:
    """The reserve that is freed by raising the level as far as `spare` pays for. Both are over a."""
    budget = spare * distance
    freed = 0.0
    below = 0.0
    for rank in range(len(best) - 1, -1, -1):
        below += best[rank, WEIGHT]
        foot, top = max(level, best[rank, VALUE]), best[rank - 1, VALUE] if rank else 1.0
        if top > foot:
            stream = extra = math.inf
            if budget * foot >= below * (top - foot) * (foot - distance):  # which mostly spares the logarithm
                stream = math.log(top / foot)
                extra = below * (top - foot - distance * stream)
            if budget < extra:
                return freed + below * log_root_above_one(budget / below, foot, distance)
            budget = budget - extra
            freed = freed + below * stream
    return freed


@compiled
def _affordable_level(best: Floats, distance: float, spare: float) -> float:
    """How far below the distance the level may stay, if `spare` pays for the larger reserve."""
    below = 1.0
    for rank in range(len(best)):
        top, foot = min(best[rank - 1, VALUE], distance) if rank else distance, best[rank, VALUE]
        if foot < top:
            gap = top / distance - 1.0 - math.log(top / distance)
            extra = below * (foot / distance - 1.0 - math.log(foot / distance) - gap) if foot > 0.0 else math.inf
            if spare < extra:
                return distance * math.exp(log_root_below_one(gap + spare / below))
            spare -= extra
        below -= best[rank, WEIGHT]
    return 0.0


@compiled
def rate_corridor(
    best: Floats,
    slope: float,
    covered: float,
    distance: float,
    remaining: float,
    due: float,
    room: float,
    wanted: float,
) -> tuple[float, float, bool]:
    """The least and the most that is safe between `due` and `room` before an endless climb, and whether anything is.

    For speed, the answer is only as exact as it takes to clip the amount `wanted`, unless that is `BOTH_EDGES`.

    If nothing is safe, both are the amount that leaves the largest margin. That is right when the deadline has taken
    over, and when a corridor of width 0 is empty by a rounding error.
    """
    distance = worth(distance, slope, covered)
    shortfall = pooled(best, math.inf, distance) - covered
    if distance > 0.0 and shortfall > 0.0:  # amount + reserve is smallest where the level reaches this price
        level = distance
        lump = slope * shortfall / distance
    elif wanted == 0.0:
        return min(due, room), room, True
    else:
        level = max(level_of(best, math.inf, covered), distance)
        lump = 0.0
    spare = remaining - lump - slope * reserve(best, math.inf, level)
    least, most = lump, lump + max(spare, 0.0)
    if spare > 0.0 and not least <= wanted <= most:
        if lump > 0.0 and not wanted > lump:
            lowest = max(_affordable_level(best, distance, spare / slope), lowest_level(slope))
            behind = pooled(best, math.inf, lowest) - covered
            least = min(slope * behind / distance, lump) if behind > NOISE * covered else 0.0
        if not wanted < lump:
            most += slope * _freed(best, distance, level, spare / slope)
    possible = spare >= -SHORTFALL_ALLOWED and max(least, due) <= min(most, room) + SHORTFALL_ALLOWED
    least = min(max(least, due), room)
    return least, room if most >= room - EXCESS_ALLOWED else max(most, least), possible
