"""The planner under switching costs: the cheapest schedule of full steps on the forecast."""

import math

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled

OFF = 0
ON = 1
ON_ABOVE = 0.5
"""A step counts as on if it converts more than this share of the rate."""


def gains_of_beginning(price: Floats, forecast: Floats, counts: Floats, switching_cost: Floats, steps: int) -> Floats:
    """What the cheapest schedule gains by taking this price, in scaled prices. Infinite where it must.

    The axes are the episode, whether the last step was `OFF` or `ON`, and how many full steps are needed, less 1.
    `counts` says how many prices each forecast stands for.
    """
    gains = np.empty((price.size, 2, steps))
    given = price, forecast, counts, switching_cost
    price, forecast, counts, switching_cost = (np.array(values, np.float64, order="C") for values in given)
    _gains(price, forecast, counts, switching_cost, np.empty((2, steps + 1)), gains)
    return gains


@compiled
def _gains(
    price: Floats, forecast: Floats, counts: Floats, switching_cost: Floats, worth: Floats, gains: Floats
) -> None:
    """`worth` is the most that so many steps can gain from here on. It is filled from the deadline backwards."""
    steps = gains.shape[2]
    for row in range(price.size):
        start_cost = 2.0 * switching_cost[row]
        for needed in range(steps + 1):
            worth[OFF, needed] = worth[ON, needed] = -math.inf if needed else 0.0
        for lead in range(forecast.shape[1] - 1, -1, -1):
            for _ in range(min(int(counts[row, lead]), steps)):
                for needed in range(steps, 0, -1):
                    taking = forecast[row, lead] + worth[ON, needed - 1]
                    waiting = worth[OFF, needed]
                    worth[ON, needed] = max(taking, waiting)
                    worth[OFF, needed] = max(taking - start_cost, waiting)
        for needed in range(1, steps + 1):
            waiting = worth[OFF, needed]
            gain = price[row] + worth[ON, needed - 1] - waiting if waiting > -math.inf else math.inf
            gains[row, ON, needed - 1] = gain
            gains[row, OFF, needed - 1] = gain - start_cost
