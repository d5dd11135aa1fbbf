"""Where a sale stands, as far as the promise goes. Prices and gains are scaled as in the observation.

Under a limit this leans on `ota_env.guarantees.rate_corridor`, as the shields do. Here the prices have unequal rooms,
since an interval may be cut short or the spacing may change.
"""

import math
from typing import NamedTuple

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.guarantees import rate_corridor
from ota_env.guarantees.corridor import END, SHORTFALL_ALLOWED, needed_gain, reserve
from ota_env.rules.state import VALUE, WEIGHT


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
    finite_horizon: bool = False

    @property
    def counted(self) -> float:
        """The room that the reserve provides for."""
        return self.later_room if self.finite_horizon else math.inf

    def with_prices_seen(self, prices: Floats, rooms: Floats, later_room: float) -> "Position":
        return self._replace(best=with_prices(self.best, prices, rooms), later_room=later_room)

    def after_converting(self, amount: float, gain: float) -> "Position":
        remaining = self.remaining - amount if self.remaining - amount > 1e-12 else 0.0
        return self._replace(remaining=remaining, gain=min(self.gain + gain, 1.0))

    def limited_margin(self, profile: Floats, amount: float = 0.0, gain: float = 0.0) -> float:
        """By how much the gain and the reserve suffice after this conversion, whichever is tighter."""
        return min(
            rate_corridor.margins(
                self.best, self.counted, profile, self.sign, self.remaining - amount, self.gain + gain
            )
        )

    def unlimited_margin(self, profile: Floats, price: float, amount: float, gain: float) -> float:
        """The same without a limit, once this price has come too."""
        widest = profile.item(-1, 1)
        remaining = self.remaining - amount
        best = max(price, self.best.item(0)) * widest
        gain = (self.gain + gain) * widest
        ahead = gain - needed_gain(profile, self.sign, best)
        return min(ahead, remaining - reserve(profile, self.sign, best, gain)) if self.fractional else ahead

    def is_ahead_of(self, profile: Floats) -> bool:
        """Without a limit: whether the gain suffices for the prices so far."""
        widest = profile[-1, END]
        return self.gain * widest >= needed_gain(profile, self.sign, self.best[0, 0] * widest)

    def deadline_margin(self, profile: Floats) -> float:
        """Under a limit: by how much the gain suffices however the rest is converted, since so few prices are left."""
        return rate_corridor.deadline_margin(self.best, *self.slope_and_cover(profile), self.remaining, self.later_room)

    def keeps(self, profile: Floats) -> bool:
        """Under a limit: whether the ratio can still be kept."""
        return max(self.limited_margin(profile), self.deadline_margin(profile)) >= -SHORTFALL_ALLOWED

    def spare(self, profile: Floats) -> float:
        """Under a limit: what remains beyond the reserve."""
        return rate_corridor.margins(self.best, self.counted, profile, self.sign, self.remaining, self.gain)[1]

    def gain_lacking(self, profile: Floats, level: float) -> float:
        """Under a limit: what it takes to suffice for an optimum with no price below this level."""
        slope, covered = self.slope_and_cover(profile)
        return slope * (rate_corridor.pooled(self.best, self.counted, level) - covered)

    def slope_and_cover(self, profile: Floats) -> tuple[float, float]:
        return rate_corridor.slope_and_cover(profile, self.sign, self.gain)


def with_prices(best: Floats, prices: Floats, rooms: Floats) -> Floats:
    """The best prices, once these have come too."""
    more = np.empty((len(best) + prices.size, 2))
    more[: len(best)] = best
    return more[: _sort_in(more, len(best), prices, rooms)]


@compiled
def _sort_in(best: Floats, count: int, prices: Floats, rooms: Floats) -> int:
    """Sort each price in among the first `count` rows, and return how many rows then make up the unit."""
    for new in range(prices.size):
        place = count
        while place > 0 and best[place - 1, VALUE] < prices[new]:
            best[place, VALUE], best[place, WEIGHT] = best[place - 1, VALUE], best[place - 1, WEIGHT]
            place -= 1
        best[place, VALUE] = prices[new]
        best[place, WEIGHT] = rooms[new]
        left = 1.0
        kept = 0
        for row in range(count + 1):
            if best[row, WEIGHT] > 0.0 and left > 1e-13:
                best[kept, VALUE], best[kept, WEIGHT] = best[row, VALUE], min(best[row, WEIGHT], left)
                left = left - best[kept, WEIGHT]
                kept = kept + 1
        count = kept
    return count
