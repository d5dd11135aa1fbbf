"""What has happened in a sale so far, in true prices and as a position."""

from typing import Any

import numpy as np
import pandas as pd

from ota_agents.advice.bands import Band
from ota_agents.advice.position import Position, with_prices
from ota_env.basics.arrays import Floats
from ota_env.rules import step as rules
from ota_env.rules.problem import Problem

_ON_THE_EDGE = 1e-9


class Account:
    def __init__(self, problem: Problem, bounds: Band, limited: bool) -> None:
        self._bounds, self._sign = bounds, problem.sign
        self.position = Position(problem.sign, problem.fractional, limited)
        self.total = 0.0
        """The revenue or cost."""
        self.reached_zero = False
        self.rows: list[dict[str, Any]] = []
        self._hindsight = np.array([[-np.inf, 1.0]])  # as `Position.best`, in true prices times the sign
        self._lowest, self._highest = bounds
        self._first_below: tuple[int, Any] | None = None
        self._first_above: tuple[int, Any] | None = None

    @property
    def left_band(self) -> Any:
        """When a price first did. Once prices reach 0, all those below the band count as its lower end."""
        firsts = [self._first_above] if self.reached_zero else [self._first_below, self._first_above]
        return min(filter(None, firsts), key=lambda first: first[0], default=(0, None))[1]

    @property
    def overshoot(self) -> float:
        """The factor by which leaving the band has weakened a promise."""
        low, high = self._bounds
        return self._highest / high * (1.0 if self.reached_zero else low / self._lowest)

    def scaled(self, prices: Floats) -> Floats:
        return rules.scaled(prices, *self._bounds, self._sign)

    def see(self, price: float, room: float) -> None:
        """Let hindsight convert this much at the price."""
        prices, rooms = np.array([price]), np.array([room])
        self.position = self.position.seeing(self.scaled(prices), rooms, self.position.later_room)
        self._hindsight = with_prices(self._hindsight, self._sign * prices, rooms)

    def is_a_record(self, price: float) -> bool:
        return bool(self._sign * price > self._hindsight[0, 0])

    def check_band(self, price: float, when: Any) -> None:
        low, high = self._bounds
        self.reached_zero |= price <= 0
        if price < low * (1 - _ON_THE_EDGE):
            self._lowest, self._first_below = min(self._lowest, price), self._first_below or (len(self.rows), when)
        elif price > high * (1 + _ON_THE_EDGE):
            self._highest, self._first_above = max(self._highest, price), self._first_above or (len(self.rows), when)

    def after(self, amount: float, price: float) -> Position:
        return self.position.converting(amount, amount * rules.scale(price, *self._bounds, self._sign))

    def convert(self, amount: float, price: float) -> None:
        self.position, self.total = self.after(amount, price), self.total + amount * price

    def floor(self, amounts: Floats, prices: Floats) -> float:
        """The average price if these go, and the rest at the band's worst price, or at the first if that is worse."""
        worst = min(self._bounds[0], prices[0]) if self._sign > 0 else max(self._bounds[1], prices[0])
        rest = self.position.converting(float(amounts.sum()), 0.0).remaining
        return float(self.total + amounts @ prices + rest * worst)

    def ratio(self, average: float, known: Floats, rooms: Floats) -> float | None:
        """Of this average price, with these prices still to come. None if a price below 0 leaves it without sense."""
        best = with_prices(self._hindsight, self._sign * known, rooms)
        prices, weights = best[np.isfinite(best[:, 0])].T
        optimum = self._sign * float(prices @ weights)
        if abs(average - optimum) <= 1e-7 * np.abs(prices).max(initial=0.0):
            return 1.0
        return max((optimum / average) ** self._sign, 1.0) if min(optimum, average) > 0 else None

    def log(self, latest: float) -> pd.DataFrame:
        """`latest` is what goes at the latest price, and has not been entered yet."""
        log = pd.DataFrame(
            self.rows, columns=["time", "price", "advised", "least", "most", "before", "floor", "status"]
        )
        left = np.append(log["before"][1:], self.position.converting(latest, 0.0).remaining)[: len(log)]
        log.insert(5, "convert", np.diff(-left, prepend=-1.0))
        strayed = ~log["convert"].between(log["least"] - 1e-6, log["most"] + 1e-6) & (log["status"] == "kept")
        log.loc[strayed, "status"] = "left the safe range"
        log = log.rename(columns={"before": "remaining"}).assign(remaining=left)
        return log.set_index("time") if log["time"].notna().all() else log.drop(columns="time").rename_axis("step")
