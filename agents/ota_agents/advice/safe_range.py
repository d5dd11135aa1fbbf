"""What can be guaranteed from any position, which amounts keep that, and the limit orders that do.

The price now and those known in advance are decided together. A total for them goes to the best of them first, which
gains at least as much as taking them as they come. So the safe range is a range of that total.
"""

import math
from functools import lru_cache

import numpy as np

from ota_agents.advice.position import Position
from ota_env.basics.arrays import Floats
from ota_env.guarantees.corridor import END, RATIO, SHORTFALL_ALLOWED, START, corridor, keepable, widest_distance
from ota_env.guarantees.horizon_corridor import reserve_and_slope
from ota_env.guarantees.ladder import Ladder, LimitOrders, last_safe
from ota_env.guarantees.profile import smallest
from ota_env.guarantees.promise import ROUNDING, Promise, episode_profiles
from ota_env.guarantees.rate_corridor import WORTHLESS, lowest_level
from ota_env.rules.problem import Problem
from ota_env.rules.rate import due_amount
from ota_env.rules.variant import Variant

ORDER_COUNTS = (4, 7, 12)  # the shortest of these ladders that serves


class KnownPrices:
    """The price now and those known in advance, in the order of their times."""

    def __init__(self, prices: Floats, scaled: Floats, rooms: Floats, sign: float) -> None:
        self.prices = prices
        self.scaled = scaled
        self.rooms = np.minimum(rooms, 1.0)
        order = (-sign * prices).argsort(kind="stable")
        self.best_first = order[self.rooms[order] > 0]
        rooms = self.rooms[self.best_first]
        # The amount and the gain after filling none, one, two and so on of the best prices.
        self.totals = np.append(0.0, rooms.cumsum())
        self.gains = np.append(0.0, (rooms * scaled[self.best_first]).cumsum())

    def spread(self, total: float) -> Floats:
        """What goes at each price: nothing while a better one has room, and of equal ones the earliest first."""
        amounts = np.zeros(self.prices.size)
        amounts[self.best_first] = np.minimum(total - self.totals[:-1], self.rooms[self.best_first])
        return np.where(amounts > 1e-13, amounts, 0.0)

    def taken(self, position: Position, total: float) -> Position:
        return position.after_converting(total, float(np.interp(total, self.totals, self.gains)))

    def limits(self, position: Position) -> tuple[float, float]:
        """What must go for the rest to fit into the later prices, and the most that can."""
        most = position.remaining if position.remaining <= self.totals[-1] * (1 + 2e-9) else float(self.totals[-1])
        return min(due_amount(position.remaining, position.later_room), most), most


NO_PRICES = KnownPrices(np.empty(0), np.empty(0), np.empty(0), 1.0)


class SafeRange:
    def __init__(
        self, promise: Promise | None, problem: Problem, band: float, prediction: float, room: float = math.inf
    ) -> None:
        """`room` is what fits into all the prices of the sale."""
        self._theta = 1 / band
        self._widest = widest_distance(band, problem.sign)
        self.promised = None
        if promise is not None:
            self.promised = episode_profiles(promise, Variant(problem), band, 1.0, np.array([prediction]), room)[0]

    def best_profile(self, position: Position, known: KnownPrices = NO_PRICES) -> tuple[Floats, str]:
        """The promise if it can still be kept; else its γ alone; else the best single ratio. And the status."""
        if self.promised is not None:
            robustness = self._flat(self.promised[:, RATIO].max())
            for profile, status in [(self.promised, "kept"), (robustness, "robustness-only")]:
                if self._can_keep(position, known, profile, forgiving=True):
                    return profile, status
        best = smallest(lambda ratio: self._can_keep(position, known, self._flat(ratio), False), 1.0, self._theta)
        return self._flat(best), "no-promise" if self.promised is None else "weakened"

    def edges(self, position: Position, known: KnownPrices, profile: Floats) -> tuple[float, float]:
        """The least and the most that is safe in all."""
        due, room = known.limits(position)
        if due == room:
            return due, room
        if not position.limited:
            least, most = corridor(profile, position.sign, position.fractional, *self._distances(position, known))
            return min(float(least), room), min(float(most), room)

        def spare(total: float) -> float:
            return known.taken(position, total).spare(profile)

        lowest, safest = _lowest_and_safest(position, known, profile)
        if spare(safest) < 0:  # the deadline forces the amount, or a corridor of width 0 is empty by a rounding error
            if not known.taken(position, safest).keeps(profile) and known.taken(position, due).keeps(profile):
                return due, due
            return safest, safest
        return last_safe(spare, safest, lowest), last_safe(spare, safest, room)

    def orders(self, after: Position, profile: Floats, room: float) -> tuple[LimitOrders, float]:
        """A short ladder, and the factor by which the profile's ratios must be raised for it to keep them."""
        for count in ORDER_COUNTS:
            orders = _ladder(after, profile, room).build(count)
            if orders is not None:
                return orders, 1.0
        for factor in 1 + np.geomspace(ROUNDING / 10, 2 * self._theta, 150):
            orders = _ladder(after, profile * [1.0, 1.0, factor], room).build(ORDER_COUNTS[-1])
            if orders is not None:
                return orders, float(factor)
        return [], self._theta

    def _can_keep(self, position: Position, known: KnownPrices, profile: Floats, forgiving: bool) -> bool:
        """`forgiving` overlooks what rounding actions to float32 has cost."""
        if not position.limited:
            shortfall = SHORTFALL_ALLOWED if forgiving else 0.0
            if position.later_room == 0 and known.taken(position, known.limits(position)[1]).is_ahead_of(profile):
                return True  # no reserve is needed after the last price
            return keepable(profile, position.sign, position.fractional, *self._distances(position, known), shortfall)
        if forgiving:
            profile = profile * [1.0, 1.0, 1 + ROUNDING / 3]
        totals = _lowest_and_safest(position, known, profile)[1], known.limits(position)[0]
        return any(known.taken(position, total).keeps(profile) for total in totals)

    def _distances(self, position: Position, known: KnownPrices) -> tuple[float, float, float, float]:
        """Without a limit, only the best known price counts."""
        price = known.scaled[known.best_first[0]] if known.best_first.size else 0.0
        widest = self._widest
        return price * widest, position.best[0, 0] * widest, position.remaining, position.gain * widest

    def _flat(self, ratio: float) -> Floats:
        """The profile with this ratio at every price."""
        return np.array([[0.0, self._widest, ratio]])


def leaving_room_for_orders(
    position: Position, known: KnownPrices, profile: Floats, next_room: float, wanted: float, edges: tuple[float, float]
) -> float:
    """At the corridor's very edge only endless small orders would keep the promise, so stay a little inside."""
    if edges[1] <= edges[0]:
        return wanted
    fewest, *_, most = ORDER_COUNTS
    nearby = sorted(np.linspace(*edges, 17).tolist(), key=lambda other: abs(other - wanted))
    for total in dict.fromkeys([wanted, *nearby]):
        orders = _ladder(known.taken(position, total), profile, next_room)
        counts = (fewest, most) if total == wanted else (most,)  # a short ladder is quicker to find
        if any(orders.build(count) is not None for count in counts):
            return total
    return wanted


def _ladder(after: Position, profile: Floats, next_room: float) -> Ladder:
    """Under a limit the orders are for the next price alone, and what is due there goes at whatever it is."""
    room = min(after.remaining, next_room)
    due = 0.0
    later_room = after.later_room
    rooms = np.array([next_room])
    if after.limited:
        later_room = max(later_room - next_room, 0.0)
        due = min(due_amount(after.remaining, later_room), room)

    @lru_cache(4)
    def seen(price: float) -> Position:
        return after.with_prices_seen(np.array([price]), rooms, later_room)

    def margin(price: float, amount: float, gain: float) -> float:
        if not after.limited:
            return after.unlimited_margin(profile, price, amount, gain)
        return seen(price).limited_margin(profile, amount, gain + due * price)

    def last_resort(price: float, amount: float, gain: float) -> float:
        return seen(price).after_converting(amount, gain + due * price).deadline_margin(profile)

    edges = sorted({*(profile[:, [START, END]].ravel() / profile[-1, END]).tolist(), 1.0})
    lowest = 0.0 if after.limited else float(after.best[0, 0])
    return Ladder(margin, last_resort, edges, lowest, room, due, after.fractional)


def _lowest_and_safest(position: Position, known: KnownPrices, profile: Floats) -> tuple[float, float]:
    """Under a limit: the least total that the deadline and the gain allow, and the one that leaves the most spare."""
    due, room = known.limits(position)
    slope, covered = position.slope_and_cover(profile)
    prices = known.scaled[known.best_first]
    useful = int((prices > WORTHLESS * min(slope * covered, 1.0)).sum())
    lacking = position.gain_lacking(profile, lowest_level(slope))
    lowest = np.interp(lacking, known.gains[: useful + 1], known.totals[: useful + 1]) if lacking > 1e-14 else 0.0
    lowest = min(max(float(lowest), due), room)
    if position.finite_horizon:
        return lowest, _where_the_reserve_stops_falling(position, known, profile, lowest, room)
    safest = 0.0
    for rank, price in enumerate(prices[:useful].tolist()):  # a price frees reserve until the level has reached it
        amount = (position.gain_lacking(profile, price) - known.gains[rank]) / price
        if amount <= 0:
            break
        safest = min(known.totals[rank] + amount, known.totals[rank + 1])
    return lowest, min(max(float(safest), lowest), room)


def _where_the_reserve_stops_falling(
    position: Position, known: KnownPrices, profile: Floats, low: float, high: float
) -> float:
    """The total in [low, high] beyond which converting more frees less of the reserve than it takes."""
    prices = np.append(known.scaled[known.best_first], 0.0)
    while high - low > 1e-14:
        middle = (low + high) / 2
        price = prices[known.totals.searchsorted(middle) - 1]
        covered = known.taken(position, middle).slope_and_cover(profile)[1]
        low, high = (
            (middle, high)
            if reserve_and_slope(position.best, position.counted, covered, price)[1] < 0
            else (low, middle)
        )
    return low
