"""The rules of conversion. Every environment, shield, audit and piece of advice moves an episode by these.

An episode is a row of `ledger`, in true prices, and the same row of `shown`, which is its observation. Its row of
`paths` holds its prices and, if they are revised, its predictions.
"""

import numpy as np

from ota_env.basics.arrays import Floats, Ints, Numbers
from ota_env.basics.compiling import compiled
from ota_env.rules.observation import (
    BAND,
    CLOCK,
    FIRST_LANE,
    FLOOR,
    OPENING_PREDICTION,
    PREDICTION,
    PRICE,
    REMAINING,
    RUNNING_MAX,
)
from ota_env.rules.rate import admit, capacity, due
from ota_env.rules.rewards import score

# The ledger's columns: what a step reports, what it remembers, and the terms.
TRUE_PRICE, TRUE_PREDICTION, SOLD, REWARD, OVER = range(5)
TOTAL, OPTIMAL, OUTSIDE, BEST, SCORE, STEP, LAST_STEP, LOW, HIGH, REVISED, FORCED = range(5, 16)
SIGN, REWARD_KIND, SHOWS_CLOCK, LANES, RATE, COLUMNS = range(16, 22)
REPORTED = OVER


@compiled
def scale(price: float, low: float, high: float, sign: float) -> float:
    """A price as it is shown. Predictions take the same arithmetic, since η rests on the exact tie V = P."""
    return min(max((price - low if sign > 0.0 else high - price) / (high - low), 0.0), 1.0)


def scaled(prices: Floats, low: Numbers, high: Numbers, sign: float) -> Floats:
    """`scale` for an array."""
    values = np.array(np.broadcast_arrays(prices, low, high), np.float64, order="C")
    _scale_all(values, sign)
    return values[0]


@compiled
def _scale_all(values: Floats, sign: float) -> None:
    for row in range(values.shape[1]):
        values[0, row] = scale(values[0, row], values[1, row], values[2, row], sign)


@compiled
def begin(
    ledger: Floats, shown: Floats, paths: Floats, slots: Ints, facts: Floats, buffer: Floats, revisions: Floats
) -> None:
    """Open the instance of each row of `facts` in the matching slot. `revisions` is empty where there are none."""
    for row in range(slots.size):
        slot, start, length = slots[row], int(facts[row, 0]), int(facts[row, 1])
        book, seen = ledger[slot], shown[slot]
        _copy(buffer[start : start + length], paths[slot, 0])
        _copy(revisions[start : start + length], paths[slot, 1])
        paths[slot, 0, length - 1] = facts[row, 2]
        for column in range(SIGN):
            book[column] = 0.0
        book[LOW], book[HIGH], book[TRUE_PREDICTION] = facts[row, 3], facts[row, 4], facts[row, 5]
        book[OPTIMAL], book[OUTSIDE] = facts[row, 6], facts[row, 7]
        book[LAST_STEP], book[REVISED], book[BEST] = length - 1, revisions.size > 0, buffer[start]
        for column in range(seen.size):
            seen[column] = 0.0
        seen[REMAINING], seen[BAND] = 1.0, book[LOW] / book[HIGH]
        seen[PREDICTION] = seen[OPENING_PREDICTION] = scale(book[TRUE_PREDICTION], book[LOW], book[HIGH], book[SIGN])
        reveal(book, seen, buffer[start])


@compiled
def _copy(source: Floats, target: Floats) -> None:
    for place in range(source.size):
        target[place] = source[place]


@compiled
def reveal(book: Floats, seen: Floats, price: float) -> None:
    """Show the price of the step that the ledger stands at."""
    book[TRUE_PRICE], seen[PRICE] = price, scale(price, book[LOW], book[HIGH], book[SIGN])
    seen[RUNNING_MAX] = max(seen[RUNNING_MAX], seen[PRICE])
    book[BEST] = book[SIGN] * max(book[SIGN] * book[BEST], book[SIGN] * price)
    if book[SHOWS_CLOCK]:
        seen[CLOCK] = 1.0 / (book[LAST_STEP] - book[STEP] + 1.0)
        if book[LANES]:
            admit(seen[FIRST_LANE : FIRST_LANE + int(book[LANES])], seen[PRICE])


@compiled
def convert(book: Floats, seen: Floats, amount: float) -> None:
    """Convert this share of the whole unit at the price shown."""
    seen[REMAINING] -= amount
    book[TOTAL] += amount * book[TRUE_PRICE]
    seen[FLOOR] = min(seen[FLOOR] + amount * seen[PRICE], 1.0)  # guarantees are kept in clipped prices


@compiled
def _within_the_limit(book: Floats, seen: Floats, fraction: float) -> float:
    """This fraction of what may go now, or what the deadline needs."""
    most = capacity(seen[REMAINING], book[RATE])
    owed = due(seen[REMAINING], book[RATE], book[LAST_STEP] - book[STEP])
    book[FORCED] = owed > (fraction + 2.5e-7) * most  # beyond what rounding an action to float32 takes away
    return max(fraction * most, owed)


@compiled
def step(
    ledger: Floats, shown: Floats, paths: Floats, slot: int, fraction: float
) -> tuple[float, float, float, float, bool]:
    """Act on the price shown and reveal the next, at which the rest goes if it is the last. Returns the report."""
    book, seen = ledger[slot], shown[slot]
    book[SOLD] = _within_the_limit(book, seen, fraction) if book[LANES] else fraction * seen[REMAINING]
    convert(book, seen, book[SOLD])

    book[STEP] += 1.0
    reveal(book, seen, paths[slot, 0, int(book[STEP])])
    if book[REVISED]:
        book[TRUE_PREDICTION] = paths[slot, 1, int(book[STEP])]
        seen[PREDICTION] = scale(book[TRUE_PREDICTION], book[LOW], book[HIGH], book[SIGN])

    over = book[STEP] == book[LAST_STEP] or seen[REMAINING] == 0.0
    if over:
        convert(book, seen, seen[REMAINING])
    held, best = seen[REMAINING] * book[TRUE_PRICE], book[OPTIMAL] if over else book[BEST]
    reached = score(book[REWARD_KIND], book[SIGN], book[TOTAL], held, best, book[HIGH], over)
    book[REWARD], book[SCORE], book[OVER] = reached - book[SCORE], reached, over
    return float(book[TRUE_PRICE]), float(book[TRUE_PREDICTION]), float(book[SOLD]), float(book[REWARD]), bool(over)


@compiled
def step_all(ledger: Floats, shown: Floats, paths: Floats, fractions: Floats, report: Floats, ended: Ints) -> int:
    """Step every slot that is not over. Returns how many that ends, and lists them in `ended`."""
    count = 0
    for slot in range(fractions.size):
        if ledger[slot, OVER]:
            ledger[slot, SOLD] = ledger[slot, REWARD] = ledger[slot, FORCED] = 0.0
        elif step(ledger, shown, paths, slot, fractions[slot])[OVER]:
            ended[count] = slot
            count += 1
        for column in range(REPORTED):
            report[column, slot] = ledger[slot, column]
    return count
