"""The rules of conversion for many episodes at once. A property test holds this equal to `env`."""

from typing import Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.errors import check_choice
from ota_env.rules.instances import Instances
from ota_env.rules.observation import Field, observation_size
from ota_env.rules.rewards import REWARDS

# Rows of the state, after those of the observation.
_PRICE, _PREDICTION, _PEAK, _LOW, _HIGH, _SPAN, _REVENUE, _SCORE, _LAST, _OPTIMAL, _OUTSIDE, _ROWS = range(
    len(Field), len(Field) + 12
)


class Step(NamedTuple):
    sold: Floats
    reward: Floats
    done: Bools
    ended: Ints  # the slots where `done`


class Simulator:
    """Slots that each play an instance of a pool. What a slot does after its end means nothing until `begin`."""

    def __init__(self, slots: int, reward: str = "ratio", reveal_horizon: bool = False) -> None:
        self._reward = REWARDS[check_choice("reward", reward, REWARDS)]
        self._reveal_horizon = reveal_horizon
        self._size = observation_size(reveal_horizon)
        self._state = np.zeros((_ROWS, slots))
        self._rows = tuple(self._state)
        self._cursor = np.zeros(slots, np.int64)
        self._end = np.zeros(slots, np.int64)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._rows = tuple(self._state)  # a copy of a view is no view of the copy

    def use(self, pool: Instances) -> None:
        """Prepare the opening state of every instance, so that beginning one is a single copy."""
        self.pool = pool
        self._pool_end = pool.start + pool.length - 1
        self._openings = rows = np.zeros((_ROWS, len(pool)))
        span = pool.high - pool.low
        rows[_PRICE] = rows[_PEAK] = pool.buffer[pool.start]
        rows[Field.PRICE] = rows[Field.RUNNING_MAX] = np.clip((rows[_PRICE] - pool.low) / span, 0.0, 1.0)
        rows[Field.PREDICTION] = rows[Field.OPENING_PREDICTION] = (pool.prediction - pool.low) / span
        rows[Field.REMAINING], rows[Field.BAND], rows[Field.URGENCY] = 1.0, pool.low / pool.high, 1.0 / pool.length
        rows[_PREDICTION], rows[_LOW], rows[_HIGH], rows[_SPAN] = pool.prediction, pool.low, pool.high, span
        rows[_LAST], rows[_OPTIMAL], rows[_OUTSIDE] = pool.last, pool.optimal, pool.out_of_bounds

    def begin(self, slots: Ints, chosen: slice) -> None:
        self._state[:, slots] = self._openings[:, chosen]
        self._cursor[slots] = self.pool.start[chosen]
        self._end[slots] = self._pool_end[chosen]

    def observe(self) -> Floats:
        return self._state[: self._size].T.copy()

    def shown(self) -> Floats:
        """The prices and the predictions now shown, in their own units."""
        return self._state[_PRICE : _PREDICTION + 1].copy()

    def outcomes(self, slots: Ints) -> tuple[Floats, Floats, Bools]:
        """The revenue, the optimum and `out_of_bounds` of slots that have just ended."""
        state = self._rows
        return state[_REVENUE][slots], state[_OPTIMAL][slots], state[_OUTSIDE][slots] > 0

    def step(self, fractions: Floats, idle: Ints | None = None) -> Step:
        """Act in every slot. Those in `idle` have ended already, and are not reported again."""
        scaled, expected, _, running_max, remaining, floor, _, urgency, *rest = self._rows
        price, prediction, peak, low, high, span, revenue, old_score, last, optimal, _ = rest
        sold = fractions * remaining
        remaining -= sold
        revenue += sold * price
        floor += sold * scaled

        self._cursor += 1
        at_end = self._cursor >= self._end
        self.pool.buffer.take(self._cursor, out=price, mode="clip")
        np.copyto(price, last, where=at_end)
        np.subtract(price, low, out=scaled)
        scaled /= span
        np.minimum(np.maximum(scaled, 0.0, out=scaled), 1.0, out=scaled)
        np.maximum(running_max, scaled, out=running_max)
        np.maximum(peak, price, out=peak)
        if self.pool.revisions is not None:
            self.pool.revisions.take(self._cursor, out=prediction, mode="clip")
            np.divide(prediction - low, span, out=expected)
        if self._reveal_horizon:
            np.divide(1.0, np.maximum(self._end - self._cursor, 0) + 1, out=urgency)

        score = self._reward.running(revenue, remaining, price, peak, high)
        done = at_end | (remaining == 0.0)
        if idle is not None:
            done[idle] = False
        ended = done.nonzero()[0]
        if ended.size:
            left = remaining[ended]
            revenue[ended] = total = revenue[ended] + left * price[ended]
            floor[ended] += left * scaled[ended]
            remaining[ended] = 0.0
            score[ended] = self._reward.final(total, optimal[ended], high[ended])
        np.minimum(floor, 1.0, out=floor)
        reward = score - old_score
        old_score[:] = score
        return Step(sold, reward, done, ended)
