"""Giving the slots of a simulator their next episodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ota_env.basics.arrays import Ints
from ota_env.basics.errors import EpisodeOverError, InputError, check_count
from ota_env.basics.limits import check_size
from ota_env.envs.simulator import Simulator
from ota_env.episodes.scenario import Scenario
from ota_env.rules.instances import Instances

RESET_MASK = "reset_mask"


class EpisodeQueue:
    """The instances that one generator gives, in order."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self.rng = rng
        self._generator = scenario.generator(rng)
        self._block: Instances | None = None
        self._next = self._size = 0

    def begin_next(self, simulator: Simulator, slots: Ints) -> None:
        while slots.size:
            if self._block is None or self._next == self._size:
                self._block = self._generator.next_block()
                self._next = 0
                self._size = len(self._block)
            served = slots[: self._size - self._next]
            simulator.begin(served, self._block, self._next)
            self._next = self._next + served.size
            slots = slots[served.size :]


class EpisodeSampler:
    """Slots share one queue, except for those that were given a seed of their own."""

    def __init__(self, scenario: Scenario, simulator: Simulator) -> None:
        self._scenario = scenario
        self._simulator = simulator
        self._count = len(simulator.states)
        check_size("num_envs × window", self._count * scenario.market.longest)
        self._shared: EpisodeQueue | None = None
        self._own: dict[int, EpisodeQueue] = {}

    def check_started(self) -> None:
        if self._shared is None:
            raise EpisodeOverError("no episode is under way; call reset before step")

    def reset(self, rng: np.random.Generator, seeds: Sequence[Any] | None, options: dict[str, Any] | None) -> Ints:
        """Begin every slot, or those of the `reset_mask`, with the next instances or with the one in `options`."""
        options = dict(options or {})
        slots = self._chosen(options.pop(RESET_MASK, None))
        own = {} if seeds is None else self._seeded(seeds, slots)
        given = self._scenario.exactly(options, rng).take(np.zeros_like(slots)) if options else None
        if self._shared is None or rng is not self._shared.rng:  # seeded anew
            self._shared = EpisodeQueue(self._scenario, rng)
            self._own = {slot: self._own[slot] for slot in self._own.keys() - set(slots.tolist())}
        self._own |= own
        if given is None or not slots.size:
            self.begin_next(slots)
        else:
            self._simulator.begin(slots, given, 0)
        return slots

    def begin_next(self, slots: Ints) -> None:
        """Begin the next instances in these slots."""
        assert self._shared is not None
        if not self._own:
            self._shared.begin_next(self._simulator, slots)
            return
        for place, slot in enumerate(slots.tolist()):
            self._own.get(slot, self._shared).begin_next(self._simulator, slots[place : place + 1])

    def _chosen(self, mask: Any) -> Ints:
        if mask is None:
            return np.arange(self._count)
        mask = np.asarray(mask)
        if mask.shape != (self._count,) or mask.dtype != bool:
            raise InputError(f"{RESET_MASK} is {mask.dtype} of shape {mask.shape}; give {self._count} booleans")
        if self._shared is None and not mask.all():
            raise EpisodeOverError(f"some slots have no episode yet; call reset without a {RESET_MASK} first")
        return np.flatnonzero(mask)

    def _seeded(self, seeds: Sequence[Any], slots: Ints) -> dict[int, EpisodeQueue]:
        if len(seeds) != self._count:
            raise InputError(f"there are {len(seeds)} seeds; give one, or {self._count}: one for each slot")
        given = {slot: check_count("seed", seeds[slot], 0) for slot in slots.tolist() if seeds[slot] is not None}
        return {slot: EpisodeQueue(self._scenario, np.random.default_rng(seed)) for slot, seed in given.items()}


def split_seed(seed: Any) -> tuple[int | None, Sequence[Any] | None]:
    """The seed of the shared queue, and those of the slots: a user gives one or the other."""
    if isinstance(seed, list | tuple | np.ndarray):
        return None, list(seed)
    return None if seed is None else check_count("seed", seed, 0), None
