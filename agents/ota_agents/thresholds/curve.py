"""One episode's threshold φ, inverted and integrated with few calls, since each is a user's Python."""

from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ota_agents.thresholds.polyline import NARROWEST, PRECISION, check_monotone
from ota_env.rules.problem import TIE

MOST_POINTS = 20_000


class Curve:
    """Keeps the points that it has found. Their levels are φ times the sign, and so rise on either side."""

    def __init__(self, threshold: Callable[[float], float], sign: float, where: str) -> None:
        self._threshold = threshold
        self._sign = sign
        self._where = where
        grid = np.linspace(0, 1, 33)
        self._amounts = grid.tolist()
        self._levels = np.maximum.accumulate(sign * check_monotone(threshold, grid, sign, where)).tolist()

    def amount_at(self, price: float) -> float:
        """The largest w at which this price is as good as φ(w). Brent's method needs no continuity."""
        reach = self._sign * price * (1 + self._sign * TIE)
        place = bisect_right(self._levels, reach)
        if place in (0, len(self._levels)):
            return float(place > 0)
        ends = [(self._amounts[index], self._levels[index]) for index in (place - 1, place)]
        if ends[1][0] - ends[0][0] > TIE:
            from scipy.optimize import brentq  # slow to import

            outer = dict(ends)

            def miss(amount: float) -> float:
                if amount in outer:
                    return outer[amount] - reach
                level = self._level(amount, *ends)
                ends[level > reach] = amount, level
                return level - reach

            brentq(miss, ends[0][0], ends[1][0], xtol=TIE / 2, maxiter=500)
            if len(self._amounts) < MOST_POINTS:
                new = [end for end in ends if end[0] not in outer]
                self._amounts[place:place] = [a for a, _ in new]
                self._levels[place:place] = [v for _, v in new]
        return 1.0 if ends[0][0] >= 1 - TIE else ends[0][0]

    @cached_property
    def integral(self) -> float:
        """∫φ by adaptive Simpson, which looks at the ends of each piece and so misses no jump."""
        points = list(zip(self._amounts, self._levels, strict=True))
        unsure = [tuple(points[index : index + 3]) for index in range(0, len(points) - 1, 2)]
        total = 0.0
        while unsure:
            left, middle, right = unsure.pop()
            width = right[0] - left[0]
            coarse = (left[1] + 4 * middle[1] + right[1]) / 6
            if left[1] == right[1] or width < NARROWEST:
                total += width * left[1]
                continue
            first = self._midway(left, middle)
            second = self._midway(middle, right)
            fine = (left[1] + 4 * first[1] + 2 * middle[1] + 4 * second[1] + right[1]) / 12
            if abs(fine - coarse) <= PRECISION * abs(fine):
                total += width * (fine + (fine - coarse) / 15)
            else:
                unsure += [(left, first, middle), (middle, second, right)]
        return self._sign * total

    def _midway(self, left: tuple[float, float], right: tuple[float, float]) -> tuple[float, float]:
        amount = (left[0] + right[0]) / 2
        return amount, self._level(amount, left, right)

    def _level(self, amount: float, below: tuple[float, float], above: tuple[float, float]) -> float:
        level = self._sign * float(self._threshold(amount))
        if not below[1] <= level <= above[1]:
            check_monotone(self._threshold, np.array([below[0], amount, above[0]]), self._sign, self._where)
        return min(max(level, below[1]), above[1])
