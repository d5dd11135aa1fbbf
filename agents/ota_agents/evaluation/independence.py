"""Playing episodes in an order that says nothing, and checking by behaviour that none depends on the others.

Windows of a series overlap, so another episode may hold this one's later prices. A sample of the episodes is played
again, by a copy of the agent as it came, beside and after other episodes. Where the results change, the cause is
chance, rounding or dependence:

- Chance goes on changing them, however often the same episodes are repeated. Memory settles.
- Rounding changes them only with the size of the batch.
- Dependence under chance shows when the results tell which of two sets of other episodes was played with them.

A function cannot be copied as it came, so `MemoryWatch` looks for memory that had settled before these replays.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ota_agents.adapters.held_values import torch_state
from ota_agents.adapters.policy_memory import CHANGE
from ota_agents.agent import draws_at_random
from ota_agents.evaluation.playing import EpisodeBatch, Player
from ota_env.basics.arrays import Floats, Ints
from ota_env.rules.instances import Instances

ON_ITS_BATCH = "the other rows of its batch, as under batch normalisation"
ON_EARLIER_EPISODES = "earlier episodes, through memory that outlives one or statistics that go on learning"

_LARGEST_SAMPLE = 128
_SMALLEST_SAMPLE = 16
_FEWEST_CHANGED = 3  # episodes, so that one rare draw or flipped choice proves nothing
_REPEATS = 24
_GUESSES = 20  # chance alone gets them all right once in a million


class Behaviour(NamedTuple):
    stochastic: bool = False
    depends_on: str | None = None

    @property
    def independent(self) -> bool:
        return self.depends_on is None

    def warn(self, name: str) -> None:
        if self.depends_on is not None:
            warnings.warn(
                f"the play of {name} depends on {self.depends_on}. Other episodes can hold this one's later prices, so "
                "its result is not comparable; treat each row by itself, freeze statistics, and keep memory in `state`",
                stacklevel=4,
            )


class CheckedPlayer:
    """A player whose episodes are shuffled, and whose `behaviour` is known once it has played them."""

    def __init__(self, player: Player) -> None:
        self.player = player
        self._rng = np.random.default_rng(0)
        self._as_it_came = None if player.built_in else player.copy()
        self._first: tuple[Instances, Floats] | None = None
        self._has_sampled = False
        player.is_checked = True

    def totals(self, batch: EpisodeBatch) -> Floats:
        if self._as_it_came is None:
            return self.player.totals(batch)
        order = self._rng.permutation(len(batch.instances))
        shuffled = batch.instances.take(order)
        generator = torch_state()
        totals = self.player.totals(EpisodeBatch(shuffled))
        self._has_sampled |= not self.player.deterministic and torch_state() != generator
        self._first = self._first or (shuffled, totals)
        return totals[order.argsort()]

    def behaviour(self) -> Behaviour:
        found = self._in_replays()
        remembers = self.player.remembers(known=found.depends_on == ON_EARLIER_EPISODES)
        cause = found.depends_on or (ON_EARLIER_EPISODES if remembers else None)
        return Behaviour(found.stochastic or self._has_sampled, cause)

    def _in_replays(self) -> Behaviour:
        if self._as_it_came is None or self._first is None or len(self._first[0]) < 2 * _FEWEST_CHANGED:
            return Behaviour(stochastic=self.player.built_in and draws_at_random(self.player.agent))
        try:
            return _Replays(self._as_it_came, *self._first).behaviour(self._has_sampled)
        except Exception as error:  # it has played these very episodes without one
            return Behaviour(depends_on=f"what it played before, since asking it again raised {error!r}")


class _Replays:
    def __init__(self, as_it_came: Player, episodes: Instances, totals: Floats) -> None:
        self._as_it_came = as_it_came
        self._player = as_it_came.copy()
        self._episodes = episodes
        count = len(episodes)
        size = _LARGEST_SAMPLE if as_it_came.batched else min(max(count // 40, _SMALLEST_SAMPLE), _LARGEST_SAMPLE)
        self._sample = np.linspace(0, count - 1, min(size, count // 2)).astype(np.int64)
        self._widths = (episodes.high - episodes.low)[self._sample]
        self._original = totals[self._sample] / self._widths
        # The other episodes are unusual ones, which move any statistic the most.
        others = np.setdiff1d(np.arange(count), self._sample)
        by_price = others[episodes.scaled(episodes.buffer[episodes.start])[others].argsort(kind="stable")]
        half = max(self._sample.size // 2, 1)
        self._worst, self._best = by_price[:half], by_price[-half:]

    def behaviour(self, has_sampled: bool) -> Behaviour:
        """Rare draws can seem to settle, so a model that is known to have sampled is not asked that."""
        first = self._beside(self._worst)
        second = self._beside(self._worst)
        if not (_changed(self._original, first) or _changed(self._original, second)):
            return Behaviour()
        if has_sampled or not self._settles():
            return Behaviour(True, self._cause_under_chance())
        return Behaviour(False, self._cause() if self._player.batched else ON_EARLIER_EPISODES)

    def _settles(self) -> bool:
        """Whether repeats come to differ far less from one another than from the original play."""
        latest = self._beside(self._worst)
        for _ in range(_REPEATS):
            before, latest = latest, self._beside(self._worst)
            if _changed(before, latest) and 4 * _distance(before, latest) > _distance(self._original, latest):
                return False
        return True

    def _cause(self) -> str | None:
        """Each row keeps its place in a batch of the original size, so that rounding stays the same."""
        everyone = np.arange(len(self._episodes))
        among_others = np.resize(self._worst, everyone.size)
        among_others[self._sample] = self._sample

        def differs(player: Player, rows: Ints) -> bool:
            return _changed(self._original, self._play(player, rows)[self._sample] / self._widths)

        player = self._as_it_came.copy()
        if differs(player, everyone) or differs(player, everyone):
            return ON_EARLIER_EPISODES
        return ON_ITS_BATCH if differs(self._as_it_came.copy(), among_others) else None

    def _cause_under_chance(self) -> str | None:
        if self._player.batched and self._tells_apart(self._beside):
            return ON_ITS_BATCH
        return ON_EARLIER_EPISODES if self._tells_apart(self._after) else None

    def _tells_apart(self, play_with: Callable[[Ints], Floats]) -> bool:
        """Toss a coin for the other episodes, and guess it from the sample's results. One wrong guess ends it."""
        sides = self._worst, self._best
        latest = [play_with(others) for others in sides]
        for side in np.random.default_rng(0).integers(2, size=_GUESSES).tolist():
            results = play_with(sides[side])
            if _distance(results, latest[side]) >= _distance(results, latest[1 - side]):
                return False
            latest[side] = results
        return True

    def _beside(self, others: Ints) -> Floats:
        """The sample's results, with one of the others before each."""
        rows = np.column_stack([np.resize(others, self._sample.size), self._sample]).ravel()
        return self._play(self._player, rows)[1::2] / self._widths

    def _after(self, others: Ints) -> Floats:
        if self._player.batched:
            self._play(self._player, np.resize(others, 2 * self._sample.size))
        return self._beside(others)

    def _play(self, player: Player, rows: Ints) -> Floats:
        return player.totals(EpisodeBatch(self._episodes.take(rows)))


def _changed(one: Floats, other: Floats) -> bool:
    return int((np.abs(one - other) > CHANGE).sum()) >= _FEWEST_CHANGED


def _distance(one: Floats, other: Floats) -> float:
    return float(np.abs(one - other).sum())
