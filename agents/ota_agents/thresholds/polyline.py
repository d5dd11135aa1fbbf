"""A threshold function as a table, fine enough to integrate and invert."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError

PRECISION = 1e-9
NARROWEST = 1e-14
_GOLDEN = 0.381966  # off centre, where even steps could pass for a straight line


def check_monotone(threshold: Callable[[float], float], amounts: Floats, sign: float, where: str = "") -> Floats:
    """φ at these amounts. A seller's must not fall, and a buyer's must not rise."""
    prices = np.array([threshold(amount) for amount in amounts.tolist()], np.float64)
    _check(amounts, prices, sign, where)
    return prices


def tabulate(threshold: Callable[[float], float], sign: float, pieces: int = 32) -> tuple[Floats, Floats]:
    """Points (w, φ(w)) between which φ is straight to a relative `PRECISION`. A jump is two points at one w."""
    grid = np.linspace(0, 1, pieces + 1)
    points = list(zip(grid.tolist(), check_monotone(threshold, grid, sign).tolist(), strict=True))
    unsure = list(pairwise(points))
    while unsure:
        left, right = unsure.pop()
        if right[0] - left[0] < NARROWEST or left[1] == right[1]:
            continue
        amount = left[0] + _GOLDEN * (right[0] - left[0])
        middle = (amount, float(threshold(amount)))
        points.append(middle)
        if not min(left[1], right[1]) * (1 - PRECISION) <= middle[1] <= max(left[1], right[1]) * (1 + PRECISION):
            break  # the check below names the place
        if abs(middle[1] - left[1] - _GOLDEN * (right[1] - left[1])) > PRECISION * abs(middle[1]):
            unsure += [(left, middle), (middle, right)]
    amounts, prices = np.array(sorted(points)).T
    _check(amounts, prices, sign)
    return amounts, sign * np.maximum.accumulate(sign * prices)


def _check(amounts: Floats, prices: Floats, sign: float, where: str = "") -> None:
    wrong = ~(np.isfinite(prices) & (prices >= 0))
    if wrong.any():
        at = wrong.argmax()
        raise InputError(f"the threshold is {prices[at]} at w = {amounts[at]:g}{where}; it must be a finite price")
    turns = sign * np.diff(prices) < -PRECISION * prices[:-1]
    if turns.any():
        does, rule = (
            ("falls", "a seller's must never decrease") if sign > 0 else ("rises", "a buyer's must never increase")
        )
        raise InputError(f"the threshold {does} after w = {amounts[turns.argmax()]:g}{where}; {rule}")
