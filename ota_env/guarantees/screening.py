"""A quick test of many amounts at once under a deadline, so that only those near its edges need the exact corridor.

It follows `rate_corridor`, but takes one rank of every episode at a time, and bounds the reserve from above without a
logarithm. Only then can the compiler use vector instructions. Whatever passes is safe, and what fails may be.
"""

import math

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.guarantees.lambert import TINY
from ota_env.guarantees.rate_corridor import lowest_level
from ota_env.rules.state import VALUE, WEIGHT

BLOCK = 128
"""How many episodes are tested together. Their sheet stays in the processor's nearest cache."""
# The rows of a sheet, which has a column for each episode. The best prices come last, from the worst up.
_SLOPE, _COVERED, _KEPT, _COUNTED, _HELD_AT, _LEVEL, _CLIMB, PASSED, _BEST = range(9)


def blank_sheet(best_count: int) -> Floats:
    """Nothing has passed yet."""
    return np.zeros((_BEST + best_count, BLOCK))


@compiled
def enter(
    sheet: Floats, column: int,
    best: Floats, counted: float, slope: float, covered: float, distance: float, remaining: float, amount: float,
) -> None:  # fmt: skip
    """Write down an episode as it would be after converting this amount."""
    sheet[_SLOPE, column] = slope
    sheet[_COVERED, column] = covered + amount * distance / slope
    sheet[_KEPT, column] = remaining - amount
    sheet[_COUNTED, column] = counted
    sheet[_HELD_AT, column] = distance if amount == 0.0 else math.inf
    for place in range(len(best)):
        sheet[_BEST + place, column] = best[len(best) - 1 - place, VALUE]


@compiled
def screen(sheet: Floats, count: int, best: Floats) -> None:
    """Fill in the row `PASSED` for the first `count` columns. `best` gives the weights, which all episodes share."""
    slope = sheet[_SLOPE]
    raised = sheet[_COVERED]
    kept = sheet[_KEPT]
    counted = sheet[_COUNTED]
    held_at = sheet[_HELD_AT]
    level = sheet[_LEVEL]
    climb = sheet[_CLIMB]
    passed = sheet[PASSED]
    for place in range(len(best)):
        weight = best[len(best) - 1 - place, WEIGHT]
        value = sheet[_BEST + place]
        for column in range(count):
            raised[column] -= weight * value[column]
    for column in range(count):
        level[column] = raised[column] >= 0.0
        climb[column] = 0.0

    below = 0.0
    for place in range(len(best)):
        weight = best[len(best) - 1 - place, WEIGHT]
        value = sheet[_BEST + place]
        for column in range(count):
            raised[column] += _open_share(weight, below, counted[column]) * value[column]
            level[column] = min(level[column], raised[column] / max(min(below + weight, counted[column]), TINY))
        below += weight

    below = 0.0
    for place in range(len(best)):
        weight = best[len(best) - 1 - place, WEIGHT]
        value = sheet[_BEST + place]
        for column in range(count):
            foot = max(value[column], level[column], 1e-99)
            climb[column] += _open_share(weight, below, counted[column]) * above_minus_log(foot)
        below += weight

    for column in range(count):
        enough = kept[column] >= slope[column] * above_reserve(climb[column], counted[column])
        passed[column] = (enough & (level[column] > lowest_level(slope[column]))) | (level[column] > held_at[column])


@compiled
def _open_share(weight: float, below: float, counted: float) -> float:
    return max(min(weight, counted - below), 0.0)


@compiled
def above_minus_log(value: float) -> float:
    """At least −ln x for x ≤ 1: twice the integral of 1 / t from √x to 1, which Simpson's rule overestimates."""
    root = math.sqrt(value)
    return (1.0 - root) * (1.0 + root * (10.0 + root)) / (3.0 * root * (1.0 + root))


@compiled
def above_reserve(climb: float, counted: float) -> float:
    """At least C·(1 − e⁻ˣ) for x = Λ / C, since x / (1 − e⁻ˣ) exceeds both x and these terms of its series."""
    mean = climb / max(counted, TINY)
    return climb / max(1.0 + mean / 2.0 + mean * mean * (1.0 / 12.0 - mean * mean * (1.0 / 720.0)), mean)
