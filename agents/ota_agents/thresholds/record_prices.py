"""Whole episodes of a threshold agent without a step loop: it acts only where the price sets a record."""

from dataclasses import dataclass

import numpy as np

from ota_agents.thresholds.threshold import CurveAgent
from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.compiling import compiled
from ota_env.rules.instances import Instances
from ota_env.rules.step import payment


@dataclass(frozen=True, eq=False)
class Records:
    """Every new best price before the last, episode by episode. Any number of agents can share them."""

    instances: Instances
    position: Ints  # in the buffer
    price: Floats
    relative: Floats
    count: Ints  # for each episode

    @classmethod
    def of(cls, instances: Instances) -> "Records":
        start = np.copy(instances.start)
        low = np.copy(instances.low)
        high = np.copy(instances.high)
        best = np.ascontiguousarray(instances.head_max if instances.sign > 0 else instances.head_min)
        position = np.empty(int(instances.length.sum()), np.int64)
        count = np.empty(len(instances), np.int64)
        bits = instances.buffer.view(np.int64)
        position = position[: _scan(bits, start, best.view(np.int64), int(instances.sign), position, count)].copy()
        price, relative = np.empty((2, position.size))
        _look_up(instances.buffer, position, count, low, high, instances.sign, price, relative)
        return cls(instances, position, price, relative, count)

    def totals(self, agent: CurveAgent) -> Floats:
        """The revenue or cost of each episode."""
        return self._play(agent)[1]

    def sales(self, agent: CurveAgent) -> Floats:
        """What is converted at each record."""
        return self._play(agent)[0]

    def _play(self, agent: CurveAgent) -> tuple[Floats, Floats]:
        instances = self.instances
        curves = agent.curves(instances.high / instances.low, instances.relative_prices(instances.prediction))
        amounts = np.array(agent.converted_along(curves, self.count, self.relative), np.float64)
        totals = instances.last.copy()
        _settle(self.price, self.count, amounts, totals)
        return amounts, totals


@compiled
def _scan(bits: Ints, start: Ints, best: Ints, sign: int, position: Ints, count: Ints) -> int:
    """List the records up to each episode's `best`. Positive floats sort as their bits do, which compare faster."""
    found = 0
    for episode in range(start.size):
        place = start[episode]
        first = found
        goal = sign * best[episode]
        record = sign * bits[place] - 1
        while record < goal:
            value = sign * bits[place]
            position[found] = place
            found += value > record  # no branch, which the processor could not predict
            record = max(record, value)
            place = place + 1
        count[episode] = found - first
    return found


@compiled
def _look_up(
    buffer: Floats, position: Ints, count: Ints, low: Floats, high: Floats, sign: float, price: Floats, relative: Floats
) -> None:
    place = 0
    for episode in range(count.size):
        for _ in range(count[episode]):
            price[place] = buffer[position[place]]
            clipped = min(max(price[place], low[episode]), high[episode])
            relative[place] = clipped / low[episode] if sign > 0.0 else high[episode] / clipped
            place += 1


@compiled
def _settle(price: Floats, count: Ints, amounts: Floats, totals: Floats) -> None:
    """Turn running totals into `amounts`, and each episode's last price into its revenue or cost."""
    place = 0
    for episode in range(count.size):
        converted = paid = 0.0
        for _ in range(count[episode]):
            amounts[place], converted = amounts[place] - converted, amounts[place]
            paid += payment(amounts[place], price[place])
            place += 1
        totals[episode] = paid + payment(1.0 - converted, totals[episode])
