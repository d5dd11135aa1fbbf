"""A variant: a problem, its rate limit, and what its observation shows."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from ota_env.basics.arrays import Floats, Numbers
from ota_env.basics.compiling import compiled
from ota_env.basics.errors import InputError, check_choice
from ota_env.basics.stacks import base_env_caller
from ota_env.rules.observation import ALWAYS_SHOWN, CLOCK, REMAINING, RUNNING_MAX, Field, read_back
from ota_env.rules.problem import Problem
from ota_env.rules.rate import check_rate, no_best_prices, prices_needed
from ota_env.rules.rewards import REWARDS
from ota_env.rules.state import NOT_SHOWN, RULES, STATE, Rules, State, States
from ota_env.rules.step import amount_of
from ota_env.rules.switching import check_switching_cost

_OVER = np.zeros(1, STATE)
_OVER["over"] = True
_OVER["band"] = 0.5
_OVER["later"] = np.inf


@dataclass(frozen=True)
class Variant:
    problem: Problem
    clock: bool = False
    rate: float = 1.0
    leads: tuple[int, ...] = ()
    """How many prices ahead each forecast looks."""
    timed: bool = False
    """Whether the time of day and week follow the forecast."""
    switching_cost: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "leads", tuple(map(int, self.leads)))
        object.__setattr__(self, "rate", check_rate(self.rate, self.problem))
        object.__setattr__(self, "switching_cost", check_switching_cost(self.switching_cost, self.problem, self.rate))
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
        switching = f" with a switching cost of {self.switching_cost:g}" if self.switching_cost else ""
        return f"{self.problem} at rate {self.rate:g}{switching}" if self.limited else str(self.problem)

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
        end = ALWAYS_SHOWN
        for name, width in self._optional_parts.items():
            if width:
                places[name] = slice(end, end + width) if name in ("best_prices", "forecast") else end
                end += width
        return places

    @property
    def _optional_parts(self) -> dict[str, int]:
        """Their widths, in order."""
        times = int(self.timed and bool(self.leads))
        parts = {"clock": int(self.clock), "best_prices": self.best_count, "forecast": len(self.leads)}
        return {**parts, "time_of_day": times, "time_of_week": times, "last_amount": int(self.switching_cost > 0)}

    @cached_property
    def size(self) -> int:
        return ALWAYS_SHOWN + sum(self._optional_parts.values())

    def capacity(self, observations: Floats) -> Floats:
        """What an action of 1 converts, for each row."""
        return np.minimum(observations[:, REMAINING], self.rate)

    def blank_states(self, count: int) -> States:
        """Of episodes that are over, in some valid band."""
        return States(_OVER.repeat(count), self._no_best_prices.repeat(count, axis=0))

    def read(self, observations: Floats, band: tuple[Numbers, Numbers] = (np.nan, np.nan)) -> States:
        """The states behind rows of observations, as far as they show them.

        They hide the band's width, which weighs a switching cost against prices. With such a cost, give L and U.
        """
        needed = self.size if self.switching_cost else ALWAYS_SHOWN + 1 + self.best_count
        if self.limited and observations.shape[1] < needed:
            check_layout(self, observations)
        states = self.blank_states(len(observations))
        read_back(self.default_rules, observations, states.records, states.best_prices)
        if self.switching_cost:
            states["low"][:], states["high"][:] = band
            states["scaled_switching_cost"][:] = self.switching_cost / (states["high"] - states["low"])
        return states

    def amounts(self, observations: Floats, fractions: Floats) -> Floats:
        """The share of the whole unit that each action would convert."""
        amounts = np.array(fractions, np.float64)
        _amounts(self.default_rules, self.read(observations).records, amounts)
        return amounts

    def observation_space(self) -> spaces.Space[Any]:
        space: Any = spaces.Box(0.0, 1.0, (self.size,), np.float64)
        space.ota_terms = self.plain()  # saved with a model, which can so tell what its inputs were
        return space

    def rules(self, reward: str = "ratio", finite_horizon: bool = False) -> np.ndarray:
        """For compiled code, as an array of one record: Numba takes that far more quickly than the record alone."""
        kind = REWARDS.index(check_choice("reward", reward, REWARDS))
        rules = np.zeros(1, RULES)
        starts = {name: getattr(at, "start", at) for name, at in self.layout.items()}
        for name in set(self._optional_parts) & set(RULES.names or ()):
            rules[name] = starts.get(name, NOT_SHOWN)
        rules["sign"] = self.problem.sign
        rules["fractional"] = self.problem.fractional
        rules["reward"] = kind
        rules["limited"] = self.limited
        rules["rate"] = self.rate
        rules["lead_count"] = len(self.leads)
        rules["switching_cost"] = self.switching_cost
        rules["finite_horizon"] = finite_horizon
        rules["leads"][0, : len(self.leads)] = self.leads
        return rules

    @cached_property
    def default_rules(self) -> np.ndarray:
        return self.rules()

    @cached_property
    def _no_best_prices(self) -> Floats:
        return no_best_prices(self.rate)[None]


@compiled
def _amounts(rules: Rules, states: State, fractions: Floats) -> None:
    for row in range(fractions.size):
        fractions[row] = amount_of(rules[0], states[row], fractions[row])[0]


def check_layout(variant: Variant, observations: Floats) -> None:
    """Refuse observations with another rate limit or forecast than this variant has, which would be misread."""
    width = observations.shape[1]
    if width != variant.size and (
        variant.limited or variant.leads or (width > CLOCK + 2 and _shows_best_prices(observations))
    ):
        raise InputError(
            f"the agent was made for {variant}, but this observation has another rate limit, forecast or switching "
            "cost; make the agent from the environment that it plays"
        )


def _shows_best_prices(observations: Floats) -> bool:
    """At an episode's opening the best price is the only one and the second best is 0, as no forecast would be."""
    first = observations[:, CLOCK + 1]
    second = observations[:, CLOCK + 2]
    best = observations[:, RUNNING_MAX]
    return np.array_equal(first, best) and bool(((second == 0) & (best > 0) & (best < 1)).any())
