"""Limit orders that keep a profile while nobody looks.

The corridor converts just in time, which would take endless small orders. A few large ones must each fill before
they are needed, and that takes holdings beyond the reserve: so a ladder exists only where some are spare. Prices and
gains are scaled as in the observation, and an order is taken to fill at its limit, the worst that it can.
"""

from collections.abc import Callable
from dataclasses import dataclass

LimitOrders = list[tuple[float, float]]
"""Scaled limit prices, each with a share of the whole unit."""
_ALLOWED = -1e-9


@dataclass(frozen=True)
class Ladder:
    margin: Callable[[float, float, float], float]
    """What is spare if the best price meanwhile is this one, and orders have filled this amount for this gain."""
    last_resort: Callable[[float, float, float], float]
    """The same, counting on the deadline to force the rest at the limit. Either margin keeps the profile."""
    edges: list[float]
    """The prices at which the profile's ratio changes, and 1."""
    lowest: float
    """Prices below this change nothing."""
    room: float
    due: float
    """What must go at any price."""
    fractional: bool

    def build(self, most_orders: int) -> LimitOrders | None:
        """Orders evenly spaced in the logarithm, which takes least. None if so few cannot keep the profile."""
        orders: LimitOrders = [(0.0, self.due)] if self.due > 0 else []
        amount = self.due
        gain = 0.0
        price = self.lowest
        for left in range(most_orders, -1, -1):
            limit = self._reach(price, amount, gain)
            if limit is None:
                return orders
            if not left or limit <= 0:
                return None
            edge = min((edge for edge in self.edges[:-1] if edge > limit + 1e-12), default=2.0)
            price = min(limit ** (1 - 1 / left), _just_below(edge))
            share = self._least_share(limit, price, amount, gain) if self.fractional else self.room
            if share is None:
                return None
            orders.append((limit, share))
            amount = amount + share
            gain = gain + share * limit
        return None

    def _reach(self, price: float, amount: float, gain: float) -> float | None:
        """The price at which the next order must stand, or None if no price needs one."""

        def spare(price: float) -> float:
            return self._spare(price, amount, gain)

        if spare(price) < 0:
            return 0.0
        for edge in (edge for edge in self.edges if edge >= price):
            below = max(_just_below(edge), price)
            if spare(below) < 0:
                return last_safe(spare, price, below)
            price = edge
            if spare(price) < 0:
                return edge
        return None

    def _least_share(self, limit: float, target: float, amount: float, gain: float) -> float | None:
        """The smallest order at `limit` that holds up to `target`. The margin is concave in its size."""

        def spare(share: float) -> float:
            filled = amount + share, gain + share * limit
            return min(self.margin(limit, *filled), self.margin(target, *filled)) - _ALLOWED / 2

        low, high = 0.0, self.room - amount
        while high - low > 1e-10:
            one, other = low + 0.45 * (high - low), low + 0.55 * (high - low)
            first = spare(one)
            second = spare(other)
            if max(first, second) >= 0:
                return last_safe(spare, one if first > second else other, 0.0)
            low, high = (one, high) if first < second else (low, other)
        rest = self.room - amount
        return rest if rest > 0 and self._spare(target, self.room, gain + rest * limit) >= 0 else None

    def _spare(self, price: float, amount: float, gain: float) -> float:
        margin = self.margin(price, amount, gain)
        if self.due > 0 and amount <= self.due - _ALLOWED:
            margin = max(margin, self.last_resort(price, amount, gain))
        return margin - _ALLOWED


def _just_below(edge: float) -> float:
    return edge * (1 - 1e-10)


def last_safe(spare: Callable[[float], float], safe: float, wanted: float) -> float:
    """The value nearest to `wanted` at which something is spare, as it is at `safe`."""
    from scipy.optimize import brentq  # slow to import

    nearest = safe

    def tried(value: float) -> float:
        nonlocal nearest
        found = spare(value)
        if found >= 0 and abs(value - wanted) < abs(nearest - wanted):
            nearest = value
        return min(max(found, -1.0), 1.0)

    if tried(wanted) < 0:
        brentq(tried, safe, wanted, xtol=1e-13, maxiter=200, disp=False)
    return nearest
