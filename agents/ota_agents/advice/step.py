"""One price of a sale."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ota_env.basics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Step:
    """Its time and room, and what follows it up to the deadline."""

    time: Any
    room: float
    room_left: float
    """What still fits, where part of the interval has passed."""
    known: pd.Series
    """The later prices that are known in advance."""
    known_rooms: Floats
    expected: pd.DatetimeIndex | None
    """The times of the later prices that are not. None without a deadline."""
    expected_rooms: Floats
    stale: bool = False
    """Whether this is the latest price, and its interval was over before now."""

    @property
    def later(self) -> int | None:
        return None if self.expected is None else len(self.known) + len(self.expected)

    @property
    def expected_room(self) -> float:
        return math.inf if self.expected is None else float(self.expected_rooms.sum())
