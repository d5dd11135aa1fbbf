"""What an agent remembers of its episodes, and how it tells which of them an observation belongs to.

One observation does not show how long its episode was at the opening, or which switching costs it has been spared. A
promise with a finite horizon or a switching cost depends on both.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.rules.observation import BAND, CLOCK, FLOOR, OPENING_PREDICTION, PRICE, REMAINING, RUNNING_MAX
from ota_env.rules.variant import Variant

NEW = -1
"""In place of a row of the memory, for an observation that goes on from none."""
MOST_PAUSED = 10_000
"""How many unfinished episodes are remembered while the agent is not asked about them."""
_CLOSE = 1e-6  # observations may have passed through float32
_PER_EPISODE = ("observations", "length", "unswitched", "amounts", "kept")


@dataclass(frozen=True)
class Memory:
    """The `state` that `predict` returns. Its arrays have a row for each episode, those of the latest call first."""

    observations: Floats
    length: Floats
    unswitched: Floats
    amounts: Floats
    """What the agent's latest action converts."""
    kept: np.ndarray | None
    """Whatever else its policy remembers."""
    asked: int
    """How many rows the latest call had."""
    inner: Any = None
    """What cannot be split by episode, such as the state of an agent inside this one."""

    def unfinished(self, variant: Variant) -> Bools:
        """Whether the agent can be asked about each episode again."""
        is_left = self.observations[:, REMAINING] - self.amounts > 0
        return is_left & (prices_left(self.observations) > 2) if variant.clock else is_left

    def with_paused(self, earlier: "Memory", rows: Ints) -> "Memory":
        """This memory, and these rows of an earlier one behind it."""
        if not rows.size:
            return self
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(earlier, name)[rows[:MOST_PAUSED]]])
            for name in _PER_EPISODE
            if getattr(self, name) is not None
        }
        return replace(self, **joined)


def prices_left(observations: Floats) -> Floats:
    """By the clock, the present price included."""
    return np.round(1 / np.maximum(observations[:, CLOCK], 1e-18))


def opens(variant: Variant, observations: Floats) -> Bools:
    """Whether each row could be the first of an episode. So can a new best price, if nothing has been converted."""
    untouched = (observations[:, REMAINING] == 1) & (observations[:, FLOOR] == 0)
    if variant.limited:
        untouched &= observations[:, variant.layout["best_prices"]][:, 1] == 0
    return untouched & (observations[:, RUNNING_MAX] == observations[:, PRICE])


def opened_alike(before: Floats, now: Floats) -> Bools:
    return (now[:, BAND] == before[:, BAND]) & (now[:, OPENING_PREDICTION] == before[:, OPENING_PREDICTION])


def goes_on(variant: Variant, before: Floats, now: Floats) -> Bools:
    """Whether each row is the one before asked again, or one step on from it."""
    amount = before[:, REMAINING] - now[:, REMAINING]
    stepped = opened_alike(before, now) & (amount >= 0)
    stepped &= now[:, RUNNING_MAX] == np.maximum(before[:, RUNNING_MAX], now[:, PRICE])
    stepped &= np.abs(now[:, FLOOR] - before[:, FLOOR] - amount * before[:, PRICE]) <= _CLOSE
    if variant.clock and now.shape[1] > CLOCK:
        stepped &= prices_left(now) == prices_left(before) - 1
    if variant.limited:
        best = variant.layout["best_prices"]
        with_this_price = np.column_stack([before[:, best], now[:, PRICE]])
        stepped &= (np.sort(with_this_price)[:, :0:-1] == now[:, best]).all(axis=1)
    return stepped | (before == now).all(axis=1)


def did_as_told(memory: Memory, rows: Any, now: Floats) -> Bools:
    """Whether what remains now is what the agent's action left in these rows of the memory, or nothing moved."""
    before = memory.observations[rows]
    left = before[:, REMAINING] - memory.amounts[rows]
    return (np.abs(left - now[:, REMAINING]) <= _CLOSE) | (before == now).all(axis=1)


def predecessors(variant: Variant, memory: Memory, observations: Floats) -> list[Ints]:
    """For each row, the rows of the memory that it could go on from: where there are any, by the agent's action."""
    by_opening = defaultdict(list)
    for row, opening in enumerate(memory.observations[:, [BAND, OPENING_PREDICTION]].tolist()):
        by_opening[tuple(opening)].append(row)
    found = []
    for observation in observations:
        candidates = np.array(by_opening[observation[BAND], observation[OPENING_PREDICTION]], np.int64)
        now = np.broadcast_to(observation, (candidates.size, observation.size))
        possible = goes_on(variant, memory.observations[candidates], now)
        likely = possible & did_as_told(memory, candidates, now)
        found.append(candidates[likely if likely.any() else possible])
    return found
