"""Limit orders that keep a profile while nobody looks.

The corridor converts just in time, which would take endless small orders. A few large ones must each fill before
they are needed, and that takes holdings beyond the reserve: so a ladder exists only where some are spare. Prices and
gains are scaled as in the observation, and an order is taken to fill at its limit, the worst that it can.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.guarantees.corridor import needed_gain, reserve
from ota_env.guarantees.rate_corridor import later_prices, rate_keepable, rate_margin
from ota_env.rules.observation import CLOCK, FLOOR, PRICE, REMAINING, RUNNING_MAX
from ota_env.rules.rate import admit, due_amount
from ota_env.rules.variant import Variant

Rungs = list[tuple[float, float]]
"""Scaled limit prices, each with a share of the whole unit."""
_ALLOWED = -1e-9


class Ladder:
    """For an observation whose price has been acted on. Under a rate limit the orders are for the next price alone."""

    def __init__(self, observation: Floats, profile: Floats, variant: Variant) -> None:
        self._seen, self._profile, self._variant = observation, profile, variant
        self._sign, self._widest = variant.problem.sign, float(profile[-1, 1])
        self._remaining, self._gain, self._best = observation[[REMAINING, FLOOR, RUNNING_MAX]].tolist()
        self._room = min(self._remaining, variant.rate)
        self._due = (
            min(due_amount(self._remaining, variant.rate, later_prices(observation) - 1), self._room)
            if variant.limited
            else 0.0
        )
        self._edges = sorted({*(profile[:, :2].ravel() / self._widest).tolist(), 1.0})

    def build(self, most_rungs: int) -> Rungs | None:
        """Rungs that are evenly spaced in the logarithm, which takes least. None if so few cannot keep the profile."""
        rungs: Rungs = [(0.0, self._due)] * (self._due > 0)
        amount, gain, price = self._due, 0.0, 0.0 if self._variant.limited else self._best
        for left in range(most_rungs, -1, -1):
            limit = self._reach(price, amount, gain)
            if limit is None:
                return rungs
            if not left or limit <= 0:
                return None
            edge = min((edge for edge in self._edges[:-1] if edge > limit + 1e-12), default=2.0)
            price = min(limit ** (1 - 1 / left), _just_below(edge))
            share = self._least_share(limit, price, amount, gain) if self._variant.problem.fractional else self._room
            if share is None:
                return None
            rungs.append((limit, share))
            amount, gain = amount + share, gain + share * limit
        return None

    def _margin(self, price: float, amount: float, gain: float) -> float:
        """What is spare if the best price meanwhile is this one, and orders have filled this amount for this gain."""
        remaining, gain = self._remaining - amount, self._gain + gain + self._due * price
        if self._variant.limited:
            shield = self._variant.rate, self._sign, self._widest, self._profile[0, 2]
            return rate_margin(self._best_prices(price), *shield, remaining, gain)
        best, gain = max(price, self._best) * self._widest, gain * self._widest
        ahead = gain - needed_gain(self._profile, self._sign, best)
        if not self._variant.problem.fractional:
            return ahead
        return min(ahead, remaining - reserve(self._profile, self._sign, best, gain))

    def _keeps(self, price: float, amount: float, gain: float) -> bool:
        if self._margin(price, amount, gain) >= _ALLOWED:
            return True
        if not self._due or self._remaining - amount < self._variant.rate * (later_prices(self._seen) - 1) - 1e-9:
            return False
        after = self._seen.copy()  # the deadline has taken over, and the full rate may still keep the ratio
        after[[PRICE, REMAINING, FLOOR]] = 0.0, self._remaining - amount, self._gain + gain + self._due * price
        after[CLOCK] = 1 / max(later_prices(self._seen) - 1, 1)
        return rate_keepable(
            after, self._best_prices(price), self._variant.rate, self._sign, self._widest, self._profile[0, 2]
        )

    def _best_prices(self, price: float) -> Floats:
        best_prices = np.array(self._seen[self._variant.layout["best_prices"]])
        admit(best_prices, price)
        return best_prices

    def _reach(self, price: float, amount: float, gain: float) -> float | None:
        """The price at which the next order must stand, or None if no price needs one."""
        keeps = partial(self._keeps, amount=amount, gain=gain)
        if not keeps(price):
            return 0.0
        for edge in (edge for edge in self._edges if edge >= price):
            if not keeps(below := max(_just_below(edge), price)):
                return _last_that(keeps, price, below)
            if not keeps(price := edge):
                return edge
        return None

    def _least_share(self, limit: float, target: float, amount: float, gain: float) -> float | None:
        """The smallest order at `limit` that holds up to `target`. The margin is concave in its size."""

        def margin(share: float) -> float:
            return min(self._margin(price, amount + share, gain + share * limit) for price in (limit, target))

        low, high = 0.0, self._room - amount
        while high - low > 1e-10:
            one, other = low + 0.45 * (high - low), low + 0.55 * (high - low)
            first, second = margin(one), margin(other)
            if max(first, second) >= _ALLOWED / 2:
                return _last_that(lambda share: margin(share) >= _ALLOWED / 2, one if first > second else other, 0.0)
            low, high = (one, high) if first < second else (low, other)
        rest = self._room - amount
        return rest if rest > 0 and self._keeps(target, self._room, gain + rest * limit) else None


def _just_below(edge: float) -> float:
    return edge * (1 - 1e-10)


def _last_that(holds: Callable[[float], bool], good: float, bad: float) -> float:
    while not math.isclose(good, bad, rel_tol=0, abs_tol=1e-12):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
