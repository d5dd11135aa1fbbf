"""Whole episodes of a threshold agent without a step loop: it acts only where the price sets a record."""

from dataclasses import dataclass

import numpy as np

from ota_agents.threshold import CurveAgent
from ota_env.arrays import Floats, Ints
from ota_env.instances import Instances


@dataclass(frozen=True, eq=False)
class Records:
    """Every new maximum before the last price, episode by episode."""

    instances: Instances
    price: Floats
    episode: Ints
    first: Ints  # where each episode's records begin

    @classmethod
    def of(cls, instances: Instances) -> "Records":
        steps = np.minimum(np.arange(instances.length.max() - 1), instances.length[:, None] - 2)
        highs = np.maximum.accumulate(instances.buffer[instances.start[:, None] + steps], axis=1)
        episode, step = np.nonzero(np.diff(highs, axis=1, prepend=0.0))
        return cls(instances, highs[episode, step], episode, np.flatnonzero(step == 0))

    def revenues(self, agent: CurveAgent) -> Floats:
        instances = self.instances
        curves = agent.curves(instances.high / instances.low, instances.prediction / instances.low)
        low, high = instances.low[self.episode], instances.high[self.episode]
        total = agent.converted(curves[:, self.episode], np.clip(self.price, low, high) / low)
        sold = np.diff(total, prepend=0.0)
        sold[self.first] = total[self.first]
        final = np.append(self.first[1:], total.size) - 1
        return np.add.reduceat(sold * self.price, self.first) + (1.0 - total[final]) * instances.last
