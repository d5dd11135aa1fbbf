"""Switching costs: a buyer under a rate pays β for each unit by which the amount changes from one price to the next.

The amount starts and ends at 0, so it falls by as much as it rises. Each rise is therefore charged 2β at once.
"""

from typing import Any

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.compiling import compiled
from ota_env.basics.errors import InputError, check_number
from ota_env.rules.problem import Problem


def check_switching_cost(cost: Any, problem: Problem, rate: float) -> float:
    cost = check_number("switching_cost", cost, 0)
    if cost and problem != Problem.ONE_WAY_BUYING:
        raise InputError(
            f"{problem} takes no switching cost; leave it out, or use {Problem.ONE_WAY_BUYING} with a rate"
        )
    if cost and rate == 1:
        raise InputError("a switching cost needs a rate below 1; give one, such as 0.25, or leave the cost out")
    return cost


@compiled
def _cheapest_schedule(prices: Floats, last: float, start_cost: float, bonus: float) -> tuple[float, float]:
    """Of all schedules of full steps, the one that costs least if each step earns `bonus`: its cost and its steps."""
    off_cost = off_steps = on_steps = 0.0  # of the best that is off, and of the best that is on, at the latest price
    on_cost = start_cost
    for place in range(prices.size + 1):
        price = prices[place] if place < prices.size else last
        goes_on = on_cost - bonus * on_steps
        stays_off = off_cost - bonus * off_steps
        if goes_on < stays_off:
            off_cost = on_cost
            off_steps = on_steps
        elif goes_on > stays_off + start_cost:
            on_cost = off_cost + start_cost
            on_steps = off_steps
        on_cost = on_cost + price
        on_steps = on_steps + 1.0
    return (on_cost, on_steps) if on_cost - bonus * on_steps < off_cost - bonus * off_steps else (off_cost, off_steps)


@compiled
def switching_optima(buffer: Floats, start: Ints, length: Ints, rate: float, cost: float, found: Floats) -> None:
    """Replace the last price of each span, in `found`, with the least cost that hindsight allows.

    That is the lower convex envelope of the least cost of j full steps, at j = 1 / rate. Two schedules on either side
    of that j close in on it: the slope between them is a bonus at which a third lies below their chord, if any does.
    """
    for row in range(start.size):
        prices = buffer[start[row] : start[row] + length[row] - 1]
        last = found[row]
        short_cost = 0.0
        short_steps = 0.0
        long_cost = last + 2.0 * cost
        long_steps = float(length[row])
        for price in prices:
            long_cost += price
        while True:
            slope = (long_cost - short_cost) / (long_steps - short_steps)
            own_cost, own_steps = _cheapest_schedule(prices, last, 2.0 * cost, slope)
            if not short_steps < own_steps < long_steps:
                break
            if own_steps * rate < 1.0:
                short_cost = own_cost
                short_steps = own_steps
            else:
                long_cost = own_cost
                long_steps = own_steps
        found[row] = rate * short_cost + slope * (1.0 - rate * short_steps)
