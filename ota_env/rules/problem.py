"""The problems, and the actions of each."""

from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ota_env.basics.arrays import Floats, Numbers
from ota_env.basics.compiling import compiled
from ota_env.basics.errors import InputError, check_choice
from ota_env.basics.stacks import reach

TIE = 1e-12
"""Prices this close, relatively, count as equal: one ulp at a threshold would otherwise turn η into γ."""
_FLOAT32 = np.dtype(np.float32)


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
        stated = {terms.problem for terms in reach(source)("state_terms")}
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
        return trading_fraction(action) if self.fractional else search_fraction(action)

    def fractions(self, actions: Any, count: int) -> Floats:
        """The share of what remains that each of `count` actions converts."""
        if (
            self.fractional
            and type(actions) is np.ndarray
            and actions.dtype is _FLOAT32
            and actions.shape == (count, 1)
        ):
            values = np.empty(count)
            if _clamp(actions, values):
                return values
        values = _numbers(actions)
        if values.shape != (count,) and not (self.fractional and values.shape == (count, 1)):
            wanted = (count, 1) if self.fractional else (count,)
            raise InputError(f"the actions have shape {values.shape}; give shape {wanted}")
        values = values.reshape(count)
        wrong = np.isnan(values) if self.fractional else (values != 0) & (values != 1)
        if wrong.any():
            slot = int(wrong.argmax())
            remedy = "a number in [-1, 1]" if self.fractional else "0 (hold) or 1 (convert)"
            raise InputError(f"action {slot} is {_spell(values[slot])}; give {remedy}")
        return np.minimum(np.maximum(values, 0.0), 1.0)

    def action(self, fraction: float) -> Any:
        """`actions` for one."""
        return self.actions(np.array([fraction]))[0] if self.fractional else int(fraction)

    def actions(self, fractions: Floats) -> np.ndarray:
        """Actions that convert these shares."""
        if not self.fractional:
            return (fractions > 0.5).astype(np.int64)
        actions = np.empty((len(fractions), 1), np.float32)
        _round_all(np.array(fractions, np.float64), self.sign, actions)
        return actions


@compiled
def _clamp(actions: np.ndarray, fractions: Floats) -> bool:
    """Fill in the fractions of the usual kind of batch, and say whether all are numbers."""
    numbers = 0
    for row in range(fractions.size):
        action = actions[row, 0]
        fractions[row] = 1.0 if action > 1.0 else action if action > 0.0 else 0.0
        numbers += action == action
    return numbers == fractions.size


@compiled
def rounded(fraction: float, sign: float) -> float:
    """The float32 on the safe side. What a seller lacks later, or a buyer has left to buy, costs up to θ times over."""
    nearest = np.float32(fraction)
    unsafe = (fraction > 0.0) & (sign * (np.float64(nearest) - fraction) > 0.0)
    return np.float64(np.int32(np.float32(nearest).view(np.int32) - int(sign) * unsafe).view(np.float32))


@compiled
def _round_all(fractions: Floats, sign: float, actions: np.ndarray) -> None:
    for row in range(fractions.size):
        actions[row, 0] = rounded(fractions[row], sign)


def heights(prices: Numbers, low: Numbers, high: Numbers, sign: float) -> Numbers:
    """How many times better than the worst price each is, within the band: from 1 to θ on either side."""
    clipped = np.minimum(np.maximum(prices, low), high)
    return clipped / low if sign > 0 else high / clipped


def prices_at(height: Numbers, low: Numbers, high: Numbers, sign: float) -> Numbers:
    """The inverse of `heights`."""
    return np.minimum(height * low, high) if sign > 0 else np.maximum(high / height, low)


def trading_fraction(action: Any) -> float:
    """The share of what remains that one action of a fractional problem converts."""
    if type(action) is not np.ndarray or action.dtype is not _FLOAT32 or action.shape != (1,):
        action = _numbers(action)
        if action.shape not in ((), (1,)):
            raise InputError(f"the action has shape {action.shape}; give one number, in shape (1,)")
    value: float = action.item()
    if value <= 0.0:
        return 0.0
    if value != value:
        raise InputError("the action is NaN; give a number in [-1, 1]")
    return value if value < 1.0 else 1.0


def search_fraction(action: Any) -> float:
    """The share that one action of a search converts: none or all."""
    if type(action) is not int and type(action) is not np.int64:
        action = _numbers(action)
        if action.shape != ():
            raise InputError(f"the action has shape {action.shape}; in a search give a bare 0 (hold) or 1 (convert)")
    if action == 0:
        return 0.0
    if action != 1:
        raise InputError(f"the action is {_spell(action)}; give 0 (hold) or 1 (convert)")
    return 1.0


def _numbers(actions: Any) -> Floats:
    try:
        return np.asarray(actions).astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise InputError(f"the action is {actions!r}; give numbers") from None


def _spell(value: Any) -> str:
    return "NaN" if np.isnan(value) else f"{float(value):g}"
