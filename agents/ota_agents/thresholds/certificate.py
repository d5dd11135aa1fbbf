"""The paper's Theorem 3.4: what a threshold function guarantees."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ota_agents.thresholds.polyline import tabulate
from ota_env.basics.errors import InputError, check_bounds, check_number
from ota_env.rules.problem import TIE, Problem


def certify(
    threshold: Callable[[float], float] | float, partition: Sequence[float], problem: str = Problem.ONE_WAY_TRADING
) -> list[float]:
    """The worst ratio of a threshold for a best price in each part of the band: the paper's Theorem 3.4.

    For a highest price p the worst case is a slow climb and a crash: p / (∫₀ʷ φ + (1 − w)L), with w the largest
    amount with φ(w) ≤ p. A buyer's is the mirror image. The result is good to about 1e-8.

    Args:
        threshold: A monotone φ(w), or a reservation price.
        partition: Rising prices from L to U. A part holds its worse edge but not its better one, and an edge given
            twice makes a part of that one price.
        problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.

    Returns:
        A ratio for each part.

    Raises:
        InputError: If the partition does not rise, or φ turns back.

    Examples:
        >>> certify(4.0, [2, 4, 10], "one-max-search")
        [2.0, 2.5]
    """
    edges = [check_number("an edge of the partition", edge) for edge in partition]
    if len(edges) < 2 or edges != sorted(edges):
        raise InputError(f"the partition is {edges}; give rising prices from L to U")
    low, high = check_bounds((edges[0], edges[-1]))
    posed = Problem.of(problem)
    sign = posed.sign
    crash = low if sign > 0 else high

    def at_least_a_crash(price: float) -> float:
        return max(price, low) if sign > 0 else min(price, high)

    def phi(amount: float) -> float:
        price = threshold(amount) if callable(threshold) else threshold
        return at_least_a_crash(price) if posed.fractional else max(price, 0.0)

    amounts, prices = tabulate(phi, sign, 1024)
    if not posed.fractional:
        amounts, prices = np.array([0.0, 1.0]), np.full(2, at_least_a_crash(float(np.trapezoid(prices, amounts))))
    floors = crash + np.append(0.0, np.cumsum(np.diff(amounts) * ((prices[1:] + prices[:-1]) / 2 - crash)))

    def ratio(best: float, reached: float) -> float:
        return float((best / np.interp(sign * reached, sign * prices, floors, left=crash)) ** sign)

    def worst(start: float, end: float) -> float:
        """For a part that runs from the worse price to the better one."""
        passed = start * (1 + sign * 2 * TIE)
        missed = end * (1 - sign * 2 * TIE)
        inside = (sign * prices > sign * passed) & (sign * prices < sign * missed)
        at_the_end = ratio(end, missed) if sign * missed > sign * passed else 1.0
        return float(max(ratio(start, passed), at_the_end, *(prices[inside] / floors[inside]) ** sign))

    return [worst(*part[:: int(sign)]) for part in pairwise(edges)]
