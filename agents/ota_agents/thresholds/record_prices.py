"""Whole episodes of a threshold agent without a step loop: it acts only where the price sets a record."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ota_agents.thresholds.threshold import CurveAgent
from ota_env.basics.arrays import Floats, Ints
from ota_env.rules.instances import Instances, reduce_between

_SHORT = 256
_STRETCH = 96
_AT_ONCE = 4096  # stretches, or records: temporaries that fit the cache are reused, not mapped anew


@dataclass(frozen=True, eq=False)
class Records:
    """Every new maximum before the last price, episode by episode. Any number of agents can share them."""

    instances: Instances
    position: Ints  # in the buffer
    price: Floats
    scaled: Floats  # clipped to the band, in units of L
    count: Ints  # for each episode

    @classmethod
    def of(cls, instances: Instances) -> "Records":
        episode, start, length, high = _stretches(instances)
        width = int(length.max())
        positions, counts = [], []
        for first in range(0, start.size, _AT_ONCE):
            part = slice(first, first + _AT_ONCE)
            position, count = _scan(instances.buffer, start[part], length[part], high[part], width)
            positions.append(position)
            counts.append(count)
        position = np.concatenate(positions)
        price = instances.buffer.take(position)
        count = np.bincount(episode, np.concatenate(counts)).astype(np.int64)
        low = np.repeat(instances.low, count)
        return cls(
            instances,
            position,
            price,
            np.minimum(np.maximum(price, low), np.repeat(instances.high, count)) / low,
            count,
        )

    def revenues(self, agent: CurveAgent) -> Floats:
        sold, left = self.sales(agent)
        return np.add.reduceat(sold * self.price, np.cumsum(self.count) - self.count) + left * self.instances.last

    def sales(self, agent: CurveAgent) -> tuple[Floats, Floats]:
        """What is converted at each record, and what each episode leaves for its last price."""
        instances = self.instances
        curves = agent.curves(instances.high / instances.low, instances.prediction / instances.low)
        ends = np.cumsum(self.count)
        first = ends - self.count
        total = np.empty(self.price.size)
        cuts = np.unique([*np.searchsorted(first, np.arange(0, total.size, 2 * _AT_ONCE)), first.size])
        for begin, end in pairwise(cuts.tolist()):
            part = slice(first[begin], ends[end - 1])
            total[part] = agent.converted(
                np.repeat(curves[:, begin:end], self.count[begin:end], axis=1), self.scaled[part]
            )
        sold = np.diff(total, prepend=0.0)
        sold[first] = total[first]
        return sold, 1.0 - total[ends - 1]


def _stretches(instances: Instances) -> tuple[Ints, Ints, Ints, Floats]:
    """The episode, start and length of each stretch of prices that holds a record, and the maximum before it.

    In a long episode few do, and a stretch's maximum costs a tenth of a running maximum.
    """
    length = instances.length - 1
    if length.max() <= _SHORT:
        return np.arange(length.size), instances.start, length, np.zeros(length.size)
    end = (instances.start + length)[:, None]
    edges = np.minimum(instances.start[:, None] + np.arange(0, length.max() + _STRETCH, _STRETCH), end)
    (maxima,) = reduce_between(instances.buffer, edges, np.maximum)
    highs = np.zeros(edges.shape)
    np.maximum.accumulate(maxima * (edges[:, :-1] < end), axis=1, out=highs[:, 1:])
    episode, stretch = np.nonzero(highs[:, 1:] > highs[:, :-1])
    start = edges[episode, stretch]
    return episode, start, edges[episode, stretch + 1] - start, highs[episode, stretch]


def _scan(buffer: Floats, start: Ints, length: Ints, high: Floats, width: int) -> tuple[Ints, Ints]:
    """Where the records of these stretches are, in order, and how many each has."""
    high, is_record = high.copy(), np.empty((width, start.size), bool)
    for offset, row in enumerate(is_record):
        price = buffer[offset:].take(start, mode="clip")
        np.greater(price, high, out=row)
        np.maximum(price, high, out=high)
    found = np.flatnonzero(is_record).astype(np.int32)
    step = found // np.int32(start.size)
    stretch = found - step * np.int32(start.size)
    order = np.sort(((stretch << 8) | step)[step < length.take(stretch)])  # a step fits in a byte
    stretch = (order >> 8).astype(np.int64)
    return start.take(stretch) + (order & 255), np.bincount(stretch, minlength=start.size)
