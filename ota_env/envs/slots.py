"""Keeping every slot of a simulator supplied with episodes. Both vector environments are built on this."""

from typing import Any

import numpy as np

from ota_env.basics.arrays import Ints
from ota_env.basics.errors import EpisodeOverError, check_count
from ota_env.envs.simulator import Simulator
from ota_env.episodes.scenario import Scenario, Stream
from ota_env.rules.instances import Instances


class Slots(Simulator):
    def __init__(self, count: int, reward: str = "ratio", reveal_horizon: bool = False, **scenario: Any) -> None:
        super().__init__(check_count("num_envs", count), reward, reveal_horizon)
        self.scenario = Scenario(**scenario)
        self._all = np.arange(count)
        self._playing = np.zeros(count, np.int64)  # each slot's place in the pool
        self._next = 0
        self._stream: Stream | None = None
        self._rng: np.random.Generator | None = None

    def check_started(self) -> None:
        if self._stream is None:
            raise EpisodeOverError("no episode is under way; call reset before step")

    def reset(self, rng: np.random.Generator, options: dict[str, Any] | None) -> None:
        """Begin every slot: with the stream's next instances, or all with the one in `options`."""
        given = [self.scenario.exactly(options, rng).take(np.zeros_like(self._all))] if options else []
        if self._stream is None or rng is not self._rng:
            self._stream, self._rng = self.scenario.stream(rng), rng
        elif self._next < len(self.pool):
            given.append(self.pool.take(slice(self._next, None)))
        self._fill(given, self._all.size)
        self._next = 0
        self.advance(self._all)

    def advance(self, slots: Ints) -> None:
        """Begin the next instances in these slots."""
        if self._next + slots.size > len(self.pool):
            # Episodes under way move into the new pool, ahead of those that are waiting.
            old_start = self.pool.start[self._playing]
            kept = self.pool.take(np.append(self._playing, np.arange(self._next, len(self.pool))))
            self._fill([kept], 2 * self._all.size)
            moved = self.pool.start[: self._all.size] - old_start
            self._cursor += moved
            self._end += moved
            self._playing, self._next = self._all.copy(), self._all.size
        first, self._next = self._next, self._next + slots.size
        self._playing[slots] = np.arange(first, self._next)
        self.begin(slots, slice(first, self._next))

    def _fill(self, kept: list[Instances], wanted: int) -> None:
        assert self._stream is not None
        fresh, count = [], sum(map(len, kept))
        while count < wanted:
            fresh.append(self._stream.next_block())
            count += len(fresh[-1])
        if any(part.buffer is not kept[0].buffer for part in kept + fresh if kept):
            kept = [part.compact() for part in kept]
        self.use(Instances.join(kept + fresh))
