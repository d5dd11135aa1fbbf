"""A rate limit: at most `rate` of the unit goes at one price, and the deadline is known.

The optimum then takes the best k prices. Each of them is a *lane*, whose weight is what the optimum converts there.
"""

import math
from typing import Any

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.compiling import compiled
from ota_env.basics.errors import InputError, check_number
from ota_env.rules.problem import Problem

MOST_LANES = 256
DUST = 1e-12


def check_rate(rate: Any, problem: Problem) -> float:
    rate = check_number("rate", rate)
    if not 1 / MOST_LANES <= rate <= 1:
        raise InputError(f"rate is {rate!r}; give the share that may go at one price, from 1/{MOST_LANES} to 1")
    if rate < 1 and not problem.fractional:
        fractional = Problem.ONE_WAY_TRADING if problem.sign > 0 else Problem.ONE_WAY_BUYING
        raise InputError(f"{problem} converts all or nothing, so it takes no rate; leave it out, or use {fractional}")
    return rate


def lane_count(rate: float) -> int:
    return math.ceil(1 / rate - 1e-9)


def check_finishes(rate: float, fewest: int) -> None:
    if fewest < lane_count(rate):
        raise InputError(
            f"at rate {rate:g} the unit takes {lane_count(rate)} prices, but an episode may have only {fewest}; "
            f"give a rate of 1/{fewest} or more, or a longer window"
        )


@compiled
def weight(lane: int, lanes: int, rate: float) -> float:
    return rate if lane < lanes - 1 else 1.0 - rate * (lanes - 1)


@compiled
def capacity(remaining: float, rate: float) -> float:
    """The most that may go now, of which the action is a fraction. A rate such as 0.3333333333 leaves no crumb."""
    return remaining if remaining <= rate * (1.0 + 2e-9) else rate


@compiled
def due(remaining: float, rate: float, later: float) -> float:
    """What must go now, for the rest to fit into this many later prices."""
    amount = remaining - rate * later
    return amount if amount > DUST else 0.0


@compiled
def admit(lanes: Floats, value: float) -> None:
    """Let a value replace the worst of the lanes, which fall from the best, if it is better."""
    place = lanes.size - 1
    if value > lanes[place]:
        while place > 0 and value > lanes[place - 1]:
            lanes[place] = lanes[place - 1]
            place -= 1
        lanes[place] = value


@compiled
def optima(buffer: Floats, start: Ints, length: Ints, sign: float, rate: float, lanes: Floats, found: Floats) -> None:
    """Replace the last price of each span, in `found`, with the best revenue or cost that hindsight allows."""
    for row in range(start.size):
        for lane in range(lanes.size):
            lanes[lane] = -math.inf
        admit(lanes, sign * found[row])
        for place in range(start[row], start[row] + length[row] - 1):
            admit(lanes, sign * buffer[place])
        total = 0.0
        for lane in range(lanes.size):
            total += weight(lane, lanes.size, rate) * lanes[lane]
        found[row] = sign * total
