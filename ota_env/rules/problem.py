"""The four problems. Importing this does not load Numba."""

from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ota_env import rules
from ota_env.basics.arrays import Floats, Numbers
from ota_env.basics.errors import InputError, check_choice
from ota_env.basics.stacks import base_env_caller

TIE = 1e-12
"""Prices this close, relatively, count as equal: one ulp at a threshold would otherwise turn η into γ."""


class Words(NamedTuple):
    """What one side calls things, for every table, message and plot."""

    person: str
    total: str
    best: str
    ratio: str
    worst_bound: str


_SELLING = Words("seller", "revenue", "highest price", "highest price / revenue", "L")
_BUYING = Words("buyer", "cost", "lowest price", "cost / lowest price", "U")


class Problem(StrEnum):
    """Selling or buying one unit, in parts or all at once."""

    ONE_WAY_TRADING = "one-way-trading"
    ONE_MAX_SEARCH = "one-max-search"
    ONE_WAY_BUYING = "one-way-buying"
    ONE_MIN_SEARCH = "one-min-search"

    @classmethod
    def of(cls, source: Any) -> "Problem":
        """The problem with this name, or the one that this environment states."""
        if isinstance(source, str):
            return cls(check_choice("problem", source, list(cls)))
        stated = {variant.problem for variant in base_env_caller(source)("state_terms")}
        if len(stated) > 1:
            raise InputError(f"the environments pose different problems ({', '.join(sorted(stated))}); use one kind")
        return stated.pop()

    @cached_property
    def fractional(self) -> bool:
        return self in (Problem.ONE_WAY_TRADING, Problem.ONE_WAY_BUYING)

    @cached_property
    def sign(self) -> float:
        """1 where a higher price is better, and −1 where a lower one is."""
        return 1.0 if self in (Problem.ONE_WAY_TRADING, Problem.ONE_MAX_SEARCH) else -1.0

    @property
    def words(self) -> Words:
        return _SELLING if self.sign > 0 else _BUYING

    @property
    def env_id(self) -> str:
        return f"{self.title().replace('-', '')}-v0"

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (1,), np.float32) if self.fractional else spaces.Discrete(2)

    def fraction(self, action: Any) -> float:
        """The share that one action converts."""
        return (rules.actions.trading_fraction if self.fractional else rules.actions.search_fraction)(action)

    def fractions(self, actions: Any, count: int) -> Floats:
        return rules.actions.fractions_of(actions, count, self.fractional)

    def action(self, fraction: float) -> Any:
        """The action that converts this share."""
        return self.actions(np.array([fraction]))[0] if self.fractional else int(fraction)

    def actions(self, fractions: Floats) -> np.ndarray:
        return rules.actions.actions_for(fractions, self.sign, self.fractional)


def relative_prices(prices: Numbers, low: Numbers, high: Numbers, sign: float) -> Numbers:
    """How many times better than the worst price each is, within the band: from 1 to θ on either side."""
    clipped = np.minimum(np.maximum(prices, low), high)
    return clipped / low if sign > 0 else high / clipped


def prices_at(relative: Numbers, low: Numbers, high: Numbers, sign: float) -> Numbers:
    """The inverse of `relative_prices`."""
    return np.minimum(relative * low, high) if sign > 0 else np.maximum(high / relative, low)
