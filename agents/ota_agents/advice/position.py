"""Where a sale stands, as far as the promise goes. Prices and gains are scaled as in the observation.

Under a limit, the words level, reserve and pooled gain are those of `ota_env.guarantees.rate_corridor`. That module
gives every price the same room. Here rooms differ, since an interval may be cut short or the spacing may change: a
price with twice the room counts as two equal prices in a row. With equal rooms, both give the same corridor.
"""

import math
from typing import NamedTuple

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.guarantees.corridor import END, RATIO, SHORTFALL_ALLOWED, line, needed_gain, reserve


class Position(NamedTuple):
    sign: float
    fractional: bool
    limited: bool
    best: Floats = np.array([[0.0, 1.0]])
    """A row for each price that hindsight would take, best first, with its share. The worst price fills up the unit."""
    remaining: float = 1.0
    gain: float = 0.0
    later_room: float = math.inf
    """What fits into the prices that are still unknown."""

    def with_prices_seen(self, prices: Floats, rooms: Floats, later_room: float) -> "Position":
        return self._replace(best=with_prices(self.best, prices, rooms), later_room=later_room)

    def after_converting(self, amount: float, gain: float) -> "Position":
        remaining = self.remaining - amount if self.remaining - amount > 1e-12 else 0.0
        return self._replace(remaining=remaining, gain=min(self.gain + gain, 1.0))

    def limited_margin(self, profile: Floats, amount: float = 0.0, gain: float = 0.0) -> float:
        """By how much the gain and the reserve suffice after this conversion, whichever is tighter."""
        return _limited_margin(self.best, profile, self.sign, self.remaining - amount, self.gain + gain)

    def unlimited_margin(self, profile: Floats, price: float, amount: float, gain: float) -> float:
        """The same without a limit, once this price has come too."""
        widest, remaining = profile.item(-1, 1), self.remaining - amount
        best, gain = max(price, self.best.item(0)) * widest, (self.gain + gain) * widest
        ahead = gain - needed_gain(profile, self.sign, best)
        return min(ahead, remaining - reserve(profile, self.sign, best, gain)) if self.fractional else ahead

    def is_ahead_of(self, profile: Floats) -> bool:
        """Without a limit: whether the gain suffices for the prices so far."""
        widest = profile[-1, END]
        return self.gain * widest >= needed_gain(profile, self.sign, self.best[0, 0] * widest)

    def deadline_margin(self, profile: Floats) -> float:
        """Under a limit: by how much the gain suffices however the rest is converted, since so few prices are left."""
        return _deadline_margin(self.best, *self.slope_and_pooled_gain(profile), self.remaining, self.later_room)

    def keeps(self, profile: Floats) -> bool:
        """Under a limit: whether the ratio can still be kept."""
        return max(self.limited_margin(profile), self.deadline_margin(profile)) >= -SHORTFALL_ALLOWED

    def spare(self, profile: Floats) -> float:
        """Under a limit: what remains beyond the reserve."""
        slope, pooled = self.slope_and_pooled_gain(profile)
        return self.remaining - slope * _reserve(self.best, pooled)

    def gain_lacking(self, profile: Floats, level: float) -> float:
        """Under a limit: what it takes to suffice for an optimum with no price below this level."""
        slope, pooled = self.slope_and_pooled_gain(profile)
        return slope * (_pooled(self.best, level) - pooled)

    def slope_and_pooled_gain(self, profile: Floats) -> tuple[float, float]:
        slope, knee = line(profile[0, RATIO], self.sign)
        return slope, self.gain / slope + knee / profile[0, END]


def with_prices(best: Floats, prices: Floats, rooms: Floats) -> Floats:
    """The best prices, once these have come too."""
    more = np.empty((len(best) + prices.size, 2))
    more[: len(best)] = best
    return more[: _sort_in(more, len(best), prices, rooms)]


@compiled
def _sort_in(best: Floats, count: int, prices: Floats, rooms: Floats) -> int:
    """Sort the prices in among the first `count` rows, and return how many rows make up the unit."""
    for new in range(prices.size):
        place = count + new
        while place > 0 and best[place - 1, 0] < prices[new]:
            best[place, 0], best[place, 1] = best[place - 1, 0], best[place - 1, 1]
            place -= 1
        best[place, 0], best[place, 1] = prices[new], rooms[new]
    left, kept = 1.0, 0
    for row in range(len(best)):
        if best[row, 1] > 0.0 and left > 1e-13:
            best[kept, 0], best[kept, 1] = best[row, 0], min(best[row, 1], left)
            left, kept = left - best[kept, 1], kept + 1
    return kept


@compiled
def _pooled(best: Floats, level: float) -> float:
    """Σ wᵢ·max(sᵢ, m)."""
    total = 0.0
    for row in range(len(best)):
        total += best[row, 1] * max(best[row, 0], level)
    return total


@compiled
def _reserve(best: Floats, pooled: float) -> float:
    """What must be kept for prices that rise slowly from the level of this pooled gain, divided by the slope."""
    spare, below, level = pooled - _pooled(best, 0.0), 0.0, best[-1, 0]
    for row in range(len(best) - 1, -1, -1):
        below += best[row, 1]
        rise = min(max(spare, 0.0) / below, (best[row - 1, 0] if row else 1.0) - best[row, 0])
        spare, level = spare - below * rise, level + rise
    total = 0.0
    for row in range(len(best)):
        total -= best[row, 1] * math.log(max(best[row, 0], level, 1e-99))
    return total


@compiled
def _limited_margin(best: Floats, profile: Floats, sign: float, remaining: float, gain: float) -> float:
    slope, knee = line(profile[0, RATIO], sign)
    pooled = gain / slope + knee / profile[0, END]
    # A buyer keeps a level from which no price, however low, asks for more than its room.
    return min(pooled - _pooled(best, max(0.0, 1.0 - 1.0 / slope)), remaining - slope * _reserve(best, pooled))


@compiled
def _deadline_margin(best: Floats, slope: float, pooled: float, remaining: float, later_room: float) -> float:
    """The worst future has the best possible price for a part of the later room, and the worst for the rest.

    Hindsight takes that part in place of the worst rows of `best`, while the user may leave just that part unused.
    """
    unused, optimum = max(later_room - remaining, 0.0), _pooled(best, 0.0)
    share, lacking = 0.0, optimum - pooled
    for row in range(len(best) - 1, -1, -1):
        end = min(share + best[row, 1], later_room)
        for point in (min(max(unused, share), end), end):
            needed = optimum + (point - share) * (1.0 - best[row, 0])
            lacking = max(lacking, needed - pooled - max(point - unused, 0.0) / slope)
        share, optimum = end, optimum + (end - share) * (1.0 - best[row, 0])
    return -lacking
