"""The edges of the corridor when it counts the prices left. `rate_corridor` has its reserve and its symbols.

An amount x is safe where x + reserve is at most what remains. That function of x is convex, so Newton's method reaches
the nearest edge from any unsafe amount without overshooting it.
"""

import math

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.guarantees.corridor import SHORTFALL_ALLOWED
from ota_env.guarantees.lambert import expm1
from ota_env.guarantees.rate_corridor import NOISE, level_of, log_climb, lowest_level, pooled, worth
from ota_env.rules.state import VALUE

_CLOSE = 1e-14  # of the whole unit
_SMALLEST_STEP = 1e-15


@compiled
def reserve_and_slope(best: Floats, counted: float, covered: float, distance: float) -> tuple[float, float]:
    """The reserve over a, and by how much amount + reserve grows for each unit more that goes at this price."""
    level = max(level_of(best, counted, covered), best[-1, VALUE], 1e-99)
    if counted <= 0.0:
        return 0.0, 1.0
    if counted == math.inf:
        return log_climb(best, counted, level), 1.0 - distance / level
    power = -log_climb(best, counted, level) / counted
    fall = expm1(power)
    # Near level 0 the exponential is too small to be had by adding 1, and yet it decides the slope.
    return -counted * fall, 1.0 - distance * (1.0 + fall if power > -5.0 else math.exp(power)) / level


@compiled
def nearest_safe(
    best: Floats, counted: float, slope: float, covered: float, distance: float, remaining: float,
    lowest: float, highest: float, amount: float,
) -> tuple[float, float]:  # fmt: skip
    """The safe amount in [lowest, highest] that is nearest to this one, or else the safest. And its excess."""
    before = direction = excess = 0.0
    beyond = math.nan  # an amount on the other side of the safest, once Newton's method has shown that none is safe
    for _ in range(300):
        kept, growth = reserve_and_slope(best, counted, covered + amount * distance / slope, distance)
        excess = amount + slope * kept - remaining
        direction = direction or (-1.0 if growth > 0.0 else 1.0)
        if growth * direction < 0.0:
            before = amount
        else:
            beyond = amount
        if math.isnan(beyond):
            following = min(max(amount + direction * max(excess / abs(growth), _SMALLEST_STEP), lowest), highest)
        else:
            following = (before + beyond) / 2.0 if growth else amount
        if excess <= _CLOSE or abs(following - amount) < _SMALLEST_STEP / 4.0:
            break
        amount = following
    return amount, excess


@compiled
def horizon_corridor(
    best: Floats, counted: float, slope: float, covered: float, distance: float, remaining: float,
    due: float, room: float, wanted: float,
) -> tuple[float, float, bool]:  # fmt: skip
    """As `rate_corridor`, where `counted` fits into the later prices."""
    distance = worth(distance, slope, covered)
    behind = pooled(best, counted, lowest_level(slope)) - covered
    needed = slope * behind / distance if distance > 0.0 and behind > NOISE * covered else 0.0
    lowest = least = min(max(needed, due), room)
    most = room
    excess = 0.0
    for edge in range(2 if math.isnan(wanted) else 1):
        start = (room if edge else lowest) if math.isnan(wanted) else min(max(wanted, lowest), room)
        found, excess = nearest_safe(best, counted, slope, covered, distance, remaining, lowest, room, start)
        if found > start:
            least = max(least, found)
        elif found < start:
            most = found
    return least, max(most, least), max(excess, needed - room) <= SHORTFALL_ALLOWED
