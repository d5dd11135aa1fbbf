"""A variant: a problem, its rate limit, and what its observation shows."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError, check_choice
from ota_env.basics.stacks import base_env_caller
from ota_env.rules.observation import ALWAYS_SHOWN, BEST_PRICES, CLOCK, REMAINING, RUNNING_MAX, Field
from ota_env.rules.problem import Problem
from ota_env.rules.rate import check_rate, prices_needed
from ota_env.rules.rewards import REWARDS
from ota_env.rules.state import RULES


@dataclass(frozen=True)
class Variant:
    problem: Problem
    clock: bool = False
    rate: float = 1.0
    leads: tuple[int, ...] = ()
    """How many prices ahead each forecast looks."""
    timed: bool = False
    """Whether the time of day and week follow the forecast."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "leads", tuple(map(int, self.leads)))
        object.__setattr__(self, "rate", check_rate(self.rate, self.problem))
        object.__setattr__(self, "clock", self.clock or self.limited)

    @classmethod
    def of(cls, source: Any) -> "Variant":
        """That of an environment under any wrappers, or the default one of the problem with this name."""
        if isinstance(source, Variant):
            return source
        if isinstance(source, str):
            return cls(Problem.of(source))
        stated = set(base_env_caller(source)("state_terms"))
        if len(stated) > 1:
            raise InputError("the environments differ in their problem or in what they show; make them alike")
        return stated.pop()

    @classmethod
    def of_space(cls, space: Any) -> "Variant | None":
        """That of the environment whose own observation space this is or was copied from."""
        stated = getattr(space, "ota_terms", None)
        return None if stated is None else cls.from_plain(stated)

    @classmethod
    def from_plain(cls, stated: dict[str, Any]) -> "Variant":
        return cls(**{**stated, "problem": Problem.of(stated["problem"])})

    def plain(self) -> dict[str, Any]:
        return {**asdict(self), "problem": self.problem.value, "leads": list(self.leads)}

    def changed_from_defaults(self) -> dict[str, Any]:
        defaults = Variant(self.problem).plain()
        return {name: value for name, value in self.plain().items() if value != defaults[name]}

    def __str__(self) -> str:
        return f"{self.problem} at rate {self.rate:g}" if self.limited else str(self.problem)

    @cached_property
    def limited(self) -> bool:
        return self.rate < 1

    @property
    def best_count(self) -> int:
        """How many of the best prices so far are shown."""
        return prices_needed(self.rate) if self.limited else 0

    @property
    def ratio_in_words(self) -> str:
        if not self.limited:
            return self.problem.words.ratio
        return "highest possible revenue / revenue" if self.problem.sign > 0 else "cost / lowest possible cost"

    @cached_property
    def layout(self) -> dict[str, int | slice]:
        """Where each part of the observation is, by name."""
        places: dict[str, int | slice] = {field.name.lower(): int(field) for field in Field if field < ALWAYS_SHOWN}
        if self.clock:
            places["clock"] = CLOCK
        if self.limited:
            places["best_prices"] = slice(BEST_PRICES, BEST_PRICES + self.best_count)
        if self.leads:
            end = self.size_before_forecast + len(self.leads)
            places["forecast"] = slice(self.size_before_forecast, end)
            if self.timed:
                places["time_of_day"], places["time_of_week"] = end, end + 1
        return places

    @cached_property
    def size_before_forecast(self) -> int:
        return ALWAYS_SHOWN + self.clock + self.best_count

    @cached_property
    def size(self) -> int:
        return self.size_before_forecast + len(self.leads) + 2 * self.timed

    def capacity(self, observations: Floats) -> Floats:
        """What an action of 1 converts, for each row."""
        return np.minimum(observations[:, REMAINING], self.rate)

    def observation_space(self) -> spaces.Space[Any]:
        space: Any = spaces.Box(0.0, 1.0, (self.size,), np.float64)
        space.ota_terms = self.plain()  # saved with a model, which can so tell what its inputs were
        return space

    def rules(self, reward: str = "ratio") -> np.ndarray:
        """For compiled code, as an array of one record: Numba takes that far more quickly than the record alone."""
        kind = REWARDS.index(check_choice("reward", reward, REWARDS))
        return np.array(
            [(self.problem.sign, self.problem.fractional, self.rate, self.best_count, self.clock, kind)], RULES
        )


def check_layout(variant: Variant, observations: Floats) -> None:
    """Refuse observations with another rate limit or forecast than this variant has, which would be misread."""
    width = observations.shape[1]
    if width != variant.size and (
        variant.limited or variant.leads or (width > BEST_PRICES + 1 and _shows_best_prices(observations))
    ):
        raise InputError(
            f"the agent was made for {variant}, but this observation has another rate limit or forecast; "
            "make the agent from the environment that it plays"
        )


def _shows_best_prices(observations: Floats) -> bool:
    """At an episode's opening the best price is the only one and the second best is 0, as no forecast would be."""
    first, second, best = observations[:, BEST_PRICES], observations[:, BEST_PRICES + 1], observations[:, RUNNING_MAX]
    return np.array_equal(first, best) and bool(((second == 0) & (best > 0) & (best < 1)).any())
