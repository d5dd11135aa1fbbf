"""How fast the amount may go. Without a limit, a price's room is infinite."""

import math
from dataclasses import dataclass

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError, check_number
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant


@dataclass(frozen=True)
class Limit:
    """A share at each price, or a share an hour."""

    per_price: float = math.inf
    per_hour: float | None = None

    @classmethod
    def of(cls, rate: float | None, max_per_hour: float | None, amount: float) -> "Limit":
        if max_per_hour is not None:
            if rate is not None:
                raise InputError("both --rate and --max-per-hour are given; give one of them")
            return cls(per_hour=check_number("max-per-hour", max_per_hour, 1e-100) / amount)
        rate = 1.0 if rate is None else check_number("rate", rate)
        if not 0 < rate <= 1:
            raise InputError(f"rate is {rate!r}; give the share that may go at one price, above 0 and up to 1")
        return cls(rate) if rate < 1 else cls()

    @property
    def exists(self) -> bool:
        return self.per_hour is not None or self.per_price < 1

    def room(self, hours: Floats) -> Floats:
        """For intervals of which this many hours can be used."""
        if self.per_hour is not None:
            return self.per_hour * np.maximum(hours, 0.0)
        return np.where(hours > 0, self.per_price, 0.0)

    def example_variant(self, problem: Problem) -> Variant:
        """One that is limited if and only if this is. It refuses what a limit rules out, and words the ratio."""
        return Variant(problem, rate=0.5 if self.exists else 1.0)
