"""What has happened in a sale so far: in true prices, and as a `Position` in scaled ones."""

from typing import Any

import numpy as np

from ota_agents.advice.position import Position, with_prices
from ota_env.basics.arrays import Floats
from ota_env.rules import step as rules
from ota_env.rules.problem import Problem

_ON_THE_EDGE = 1e-9


class Account:
    def __init__(self, problem: Problem, bounds: tuple[float, float], limited: bool, finite_horizon: bool) -> None:
        self._bounds = bounds
        self._sign = problem.sign
        self.position = Position(
            problem.sign, problem.fractional, limited or finite_horizon, finite_horizon=finite_horizon
        )
        self.total = 0.0
        """The revenue or cost."""
        self.reached_zero = False
        """Once a price has, all those below the band count as its lower end."""
        self._hindsight = np.array([[-np.inf, 1.0]])  # as `Position.best`, in true prices times the sign
        self._lowest, self._highest = bounds
        self._first_outside: dict[str, Any] = {}  # when a price was first "below" and "above", the earlier first

    @property
    def left_band(self) -> Any:
        """When a price first did, or None."""
        times = (when for side, when in self._first_outside.items() if side == "above" or not self.reached_zero)
        return next(times, None)

    @property
    def overshoot(self) -> float:
        """The factor by which leaving the band has weakened a promise."""
        low, high = self._bounds
        return self._highest / high * (1.0 if self.reached_zero else low / self._lowest)

    def scaled(self, prices: Floats) -> Floats:
        return rules.scaled(prices, *self._bounds, self._sign)

    def see(self, price: float, room: float) -> None:
        """Let hindsight convert this much at the price."""
        prices = np.array([price])
        rooms = np.array([room])
        self.position = self.position.with_prices_seen(self.scaled(prices), rooms, self.position.later_room)
        self._hindsight = with_prices(self._hindsight, self._sign * prices, rooms)

    def is_a_record(self, price: float) -> bool:
        return bool(self._sign * price > self._hindsight[0, 0])

    def check_band(self, price: float, when: Any) -> None:
        low, high = self._bounds
        self.reached_zero |= price <= 0
        if not low * (1 - _ON_THE_EDGE) <= price <= high * (1 + _ON_THE_EDGE):
            self._lowest, self._highest = min(self._lowest, price), max(self._highest, price)
            self._first_outside.setdefault("below" if price < low else "above", when)

    def after(self, amount: float, price: float) -> Position:
        return self.position.after_converting(amount, amount * rules.scale(price, *self._bounds, self._sign))

    def convert(self, amount: float, price: float) -> None:
        self.position = self.after(amount, price)
        self.total = self.total + rules.payment(amount, price)

    def floor(self, amounts: Floats, prices: Floats) -> float:
        """The average price if these go, and the rest at the band's worst price, or at the first if that is worse."""
        worst = min(self._bounds[0], prices[0]) if self._sign > 0 else max(self._bounds[1], prices[0])
        rest = self.position.after_converting(float(amounts.sum()), 0.0).remaining
        return float(self.total + rules.payment(amounts, prices).sum() + rules.payment(rest, worst))

    def ratio(self, average: float, known: Floats, rooms: Floats) -> float | None:
        """Of this average price, with these prices still to come. None if a price below 0 makes it meaningless."""
        best = with_prices(self._hindsight, self._sign * known, rooms)
        prices, weights = best[np.isfinite(best[:, 0])].T
        optimum = self._sign * float(prices @ weights)
        if abs(average - optimum) <= 1e-7 * np.abs(prices).max(initial=0.0):
            return 1.0
        return max((optimum / average) ** self._sign, 1.0) if min(optimum, average) > 0 else None
