"""Which remembered episode each row of a call goes on from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ota_agents.memory import NEW, Memory, did_as_told, goes_on, opened_alike, opens, predecessors
from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.errors import InputError
from ota_env.envs.lookup import episodes_under_way, find_episodes
from ota_env.guarantees.promise import ROUNDING
from ota_env.rules.observation import OPENING_PREDICTION, REMAINING
from ota_env.rules.state import States
from ota_env.rules.variant import Variant


@dataclass(frozen=True)
class Sources:
    rows: Ints
    """For each row of the call, its row in the memory, or `NEW`."""
    unexplained: Bools
    """Whether it is in mid-episode, and yet goes on from nothing."""
    moved: bool = False
    """Whether rows were dropped, added or reordered."""
    rivals: dict[int, Ints] | None = None
    """For a row that could be of several episodes, all of them. `NEW` may be one."""
    is_everything: bool = False
    """Whether the rows are known to be all the episodes that there are."""

    def paused(self, memory: Memory, variant: Variant) -> Ints:
        """The rows of the memory that may yet be asked about, since they have not surely gone on."""
        gone_on = np.delete(self.rows, list(self.rivals or ()))
        unfinished = np.flatnonzero(memory.unfinished(variant) & (not self.is_everything))
        return np.setdiff1d(unfinished, gone_on)

    def restore(self, states: States, memory: Memory, variant: Variant) -> None:
        """Give the states what observations do not show. In doubt, the least keeps each rival's promise."""
        earlier = variant.read(memory.observations)

        def carried(rows: Any, sources: Ints) -> tuple[Floats, Floats]:
            has_stepped = states["later"][rows] == earlier["later"][sources] - 1
            spared = has_stepped * np.minimum(states["last_amount"][rows], earlier["last_amount"][sources])
            is_new = sources == NEW
            length = np.where(is_new, states["later"][rows] + 1, memory.length[sources])
            return length, np.where(is_new, 0.0, memory.unswitched[sources] + spared)

        states["length"][:], states["unswitched"][:] = carried(slice(None), self.rows)
        for row, rivals in (self.rivals or {}).items():
            states["length"][row], states["unswitched"][row] = map(np.min, carried(row, rivals))


class Matcher:
    """Rows stay in their places unless they show that they have not. Only a state that is passed back is searched.

    Args:
        env: The environment that the agent was made for, if it is known. It may be playing other episodes.
        is_strict: Whether a promise depends on the answer.
    """

    def __init__(self, variant: Variant, observations: Floats, episode_start: Any, env: Any, is_strict: bool) -> None:
        self._variant = variant
        self._observations = observations
        self._env = env
        self._is_strict = is_strict
        self._is_told = episode_start is not None
        self._starts = _flags(episode_start, len(observations))
        self._places = np.arange(len(observations))
        self._none = np.zeros(len(observations), bool)

    def as_told(self, memory: Memory | None) -> Sources:
        """Each row goes on from the one in its place, unless the caller says that it starts."""
        if memory is None or memory.asked != len(self._observations):
            return Sources(np.full_like(self._places, NEW), self._none, moved=True)
        return Sources(np.where(self._starts, NEW, self._places), self._none)

    def sources(self, memory: Memory | None, may_move: bool) -> Sources:
        if memory is None:  # an episode that is taken up midway counts as beginning now, which promises no less
            return self.as_told(None)
        in_place = self._in_place(memory)
        if may_move and self._may_have_moved(memory, in_place):
            if self._is_strict and not in_place.moved and not in_place.unexplained.any() and self._is_the_whole_env:
                return replace(in_place, is_everything=True)
            searched = self._searched(memory)
            if self._is_strict or not searched.unexplained.any():
                return searched
            if in_place.moved:  # the others are taken up where they stand
                return replace(searched, unexplained=self._none)
        if self._is_told and not self._is_strict and not in_place.moved:
            return Sources(self.as_told(memory).rows, in_place.unexplained)
        return in_place

    def _in_place(self, memory: Memory) -> Sources:
        now, before = self._observations, memory.observations[: memory.asked]
        if len(before) != len(now):
            return Sources(np.full_like(self._places, NEW), self._midway & self._is_strict, moved=True)
        going_on = goes_on(self._variant, before, now) & ~self._starts
        doubtful = going_on & self._opens
        if doubtful.any():
            has_held = (memory.amounts[: memory.asked] <= ROUNDING) | (before == now).all(axis=1)
            opened, going = self._told_by_env
            going_on &= ~doubtful | going | (has_held & ~opened & ~self._is_from_another_env)
        going_on |= opened_alike(before, now) & (now[:, REMAINING] == 0)  # its last observation
        unexplained = self._midway & ~going_on
        if not self._is_strict:  # another episode is taken up where it stands
            unexplained &= opened_alike(before, now)
        return Sources(np.where(going_on, self._places, NEW), unexplained)

    def _may_have_moved(self, memory: Memory, in_place: Sources) -> bool:
        unmatched = (in_place.rows == NEW) & ~self._starts
        if in_place.moved or (unmatched & self._midway).any():
            return True
        if not self._is_strict:
            return False
        has_displaced = (unmatched & memory.unfinished(self._variant)[: memory.asked]).any()
        as_told = did_as_told(memory, slice(memory.asked), self._observations)
        is_changed = ((in_place.rows != NEW) & self._midway & ~as_told).any()
        paused = memory.observations[memory.asked :, OPENING_PREDICTION]
        return bool(has_displaced or is_changed or np.isin(self._observations[:, OPENING_PREDICTION], paused).any())

    def _searched(self, memory: Memory) -> Sources:
        opened, going = self._told_by_env
        rows = np.full_like(self._places, NEW)
        rivals = {}
        for row, candidates in enumerate(predecessors(self._variant, memory, self._observations)):
            if self._starts[row] or opened[row] or not candidates.size:
                continue
            rows[row] = row if row in candidates else candidates[0]
            if self._opens[row] and not going[row] and self._could_be_new(row, memory, candidates):
                candidates = np.append(candidates, NEW)
            if candidates.size > 1:
                rivals[row] = candidates
        return Sources(rows, self._midway & (rows == NEW), moved=True, rivals=rivals)

    def _could_be_new(self, row: int, memory: Memory, candidates: Ints) -> bool:
        """A row that looks like an opening is none if its one predecessor held, and no other episode opened alike."""
        observation = self._observations[[row]]
        alike = max(opened_alike(rows, observation).sum() for rows in (memory.observations, self._observations))
        return bool(alike > 1 or memory.amounts[candidates[0]] > ROUNDING)

    @cached_property
    def _opens(self) -> Bools:
        return opens(self._variant, self._observations)

    @cached_property
    def _midway(self) -> Bools:
        """The rows that must go on from something."""
        return ~self._opens & ~self._starts & (self._observations[:, REMAINING] > 0)

    @cached_property
    def _told_by_env(self) -> tuple[Bools, Bools]:
        """Which rows the environment shows as openings, and which as later steps."""
        if self._env is None:
            return self._none, self._none
        states, found = find_episodes(self._observations, self._env, with_holdings=True)
        is_its_own = found.all()  # a row of another environment may look like one of this
        return is_its_own & (states["step"] == 0), is_its_own & (states["step"] > 0)

    @property
    def _is_the_whole_env(self) -> bool:
        """Whether the environment shows just these rows, in this order."""
        return self._env is not None and np.array_equal(episodes_under_way(self._env)[0], self._observations)

    @property
    def _is_from_another_env(self) -> Bools:
        """The environment's own episode opened as this row's did, and so may be the one that is remembered."""
        if self._env is None or self._is_told:
            return self._none
        shown = episodes_under_way(self._env)[0]
        return opened_alike(shown, self._observations) if len(shown) == len(self._observations) else self._none


def _flags(episode_start: Any, count: int) -> Bools:
    flags = np.asarray(False if episode_start is None else episode_start, bool).ravel()
    if flags.size not in (1, count):
        raise InputError(f"episode_start has {flags.size} flags for {count} observations; give one for each")
    return np.broadcast_to(flags, count)
