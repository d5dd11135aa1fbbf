"""A rate limit: at most `rate` of the unit goes at one price, and the deadline is known.

The optimum then takes the best k prices. The weight of each, by its rank, is what the optimum converts there.
"""

import math
from typing import Any

import numpy as np

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.compiling import compiled
from ota_env.basics.errors import InputError, check_number
from ota_env.rules.problem import Problem
from ota_env.rules.state import VALUE, WEIGHT

MOST_PRICES_NEEDED = 256
NEGLIGIBLE = 1e-12


def check_rate(rate: Any, problem: Problem) -> float:
    rate = check_number("rate", rate)
    if not 1 / MOST_PRICES_NEEDED <= rate <= 1:
        raise InputError(f"rate is {rate!r}; give the share that may go at one price, from 1/{MOST_PRICES_NEEDED} to 1")
    if rate < 1 and not problem.fractional:
        fractional = Problem.ONE_WAY_TRADING if problem.sign > 0 else Problem.ONE_WAY_BUYING
        raise InputError(f"{problem} converts all or nothing, so it takes no rate; leave it out, or use {fractional}")
    return rate


def prices_needed(rate: float) -> int:
    return math.ceil(1 / rate - 1e-9)


def check_finishes(rate: float, fewest: int) -> None:
    if fewest < prices_needed(rate):
        raise InputError(
            f"at rate {rate:g} the unit takes {prices_needed(rate)} prices, but an episode may have only {fewest}; "
            f"give a rate of 1/{fewest} or more, or a longer window"
        )


def no_best_prices(rate: float) -> Floats:
    """A row for each price that the optimum takes: room for its value, and the amount that goes there."""
    count = prices_needed(rate)
    return np.column_stack([np.zeros(count), [*[rate] * (count - 1), 1.0 - rate * (count - 1)]])


@compiled
def capacity(remaining: float, rate: float) -> float:
    """The most that may go now, of which the action is a fraction. A rate such as 0.3333333333 leaves no remainder."""
    return remaining if remaining <= rate * (1.0 + 2e-9) else rate


@compiled
def due_amount(remaining: float, later_room: float) -> float:
    """What must go now, for the rest to fit into the later prices."""
    amount = remaining - later_room
    return amount if amount > NEGLIGIBLE else 0.0


@compiled
def admit(best_prices: Floats, value: float) -> None:
    """Let a value replace the worst of the best prices, which are sorted best first, if it is better."""
    for rank in range(len(best_prices)):  # with no branch, which the processor could not predict
        held = best_prices[rank, VALUE]
        best_prices[rank, VALUE] = max(held, value)
        value = min(held, value)


@compiled
def optima(buffer: Floats, start: Ints, length: Ints, sign: float, best_prices: Floats, found: Floats) -> None:
    """Replace the last price of each span, in `found`, with the best revenue or cost that hindsight allows."""
    for row in range(start.size):
        for rank in range(len(best_prices)):
            best_prices[rank, VALUE] = -math.inf
        admit(best_prices, sign * found[row])
        for place in range(start[row], start[row] + length[row] - 1):
            admit(best_prices, sign * buffer[place])
        total = 0.0
        for rank in range(len(best_prices)):
            total += best_prices[rank, WEIGHT] * best_prices[rank, VALUE]
        found[row] = sign * total
