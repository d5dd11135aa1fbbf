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
    """The worst ratio of Algorithm 1 for a maximum in each part of the prices.

    `threshold` is a non-decreasing φ(w), or a reservation price. `partition` rises from L to U; a part holds its
    lower edge but not its upper one, and an edge given twice makes a part of that one price. For a maximum p the
    worst case is a slow climb and a crash: p / (∫₀ʷ φ + (1 − w)L), with w the largest amount with φ(w) ≤ p.
    φ is tabulated to a relative 1e-9, which makes the result good to about 1e-8.

    >>> certify(4.0, [2, 4, 10], "one-max-search")
    [2.0, 2.5]
    """
    edges = [check_number("an edge of the partition", edge) for edge in partition]
    if len(edges) < 2 or edges != sorted(edges):
        raise InputError(f"the partition is {edges}; give rising prices from L to U")
    low, _ = check_bounds((edges[0], edges[-1]))
    fractional = Problem.of(problem).fractional
    # No price is below L, so a fractional threshold below it converts at L or better.
    lowest = low if fractional else 0.0
    amounts, prices = tabulate(lambda w: max(threshold(w) if callable(threshold) else threshold, lowest), 1024)
    if not fractional:
        amounts, prices = np.array([0.0, 1.0]), np.full(2, max(np.trapezoid(prices, amounts), low))
    floors = low + np.append(0.0, np.cumsum(np.diff(amounts) * ((prices[1:] + prices[:-1]) / 2 - low)))

    def floor_at(price: float) -> float:
        return float(np.interp(price, prices, floors, left=low))

    def worst(start: float, end: float) -> float:
        start_passed, end_missed = start * (1 + 2 * TIE), end * (1 - 2 * TIE)
        inside = (prices > start_passed) & (prices < end_missed)
        ratios = [start / floor_at(start_passed), *(prices[inside] / floors[inside])]
        return float(max(*ratios, end / floor_at(end_missed) if end_missed > start_passed else 1.0))

    return [worst(start, end) for start, end in pairwise(edges)]
