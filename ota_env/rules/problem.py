"""The two problems, which differ only in their actions."""

from enum import StrEnum
from typing import Any

import numpy as np
from gymnasium import spaces

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError, check_choice

TIE = 1e-12
"""Prices this close, relatively, count as equal: one ulp at a threshold would otherwise turn η into γ."""


class Problem(StrEnum):
    ONE_WAY_TRADING = "one-way-trading"
    ONE_MAX_SEARCH = "one-max-search"

    @classmethod
    def of(cls, source: Any) -> "Problem":
        """The problem with this name, or the one that this environment poses."""
        if isinstance(source, str):
            return cls(check_choice("problem", source, list(cls)))
        for holder in (source, getattr(source, "unwrapped", None)):
            space = getattr(holder, "single_action_space", None) or getattr(holder, "action_space", None)
            for problem in cls:
                if space is not None and space == problem.action_space():
                    return problem
        raise InputError(f"{source!r} poses neither problem; give an ota-env environment or a problem's name")

    @property
    def fractional(self) -> bool:
        return self is Problem.ONE_WAY_TRADING

    @property
    def env_id(self) -> str:
        return "OneWayTrading-v0" if self.fractional else "OneMaxSearch-v0"

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (1,), np.float32) if self.fractional else spaces.Discrete(2)

    def fraction(self, action: Any) -> float:
        return trading_fraction(action) if self.fractional else search_fraction(action)

    def action(self, fraction: float) -> Any:
        """`actions` for one."""
        if not self.fractional:
            return int(fraction)
        action = np.array((fraction,), np.float32)
        if action.item() > fraction:
            action[0] = action.item() * (1 - 2**-24)  # the float32 below
        return action

    def fractions(self, actions: Any, count: int) -> Floats:
        """The share of what remains that each of `count` actions converts."""
        values = _numbers(actions)
        if values.shape != (count,) and not (self.fractional and values.shape == (count, 1)):
            wanted = (count, 1) if self.fractional else (count,)
            raise InputError(f"the actions have shape {values.shape}; give shape {wanted}")
        values = values.reshape(count)
        if self.fractional and values.max(initial=0.0) <= 1.0:  # false if there is a NaN
            return np.maximum(values, 0.0)
        wrong = np.isnan(values) if self.fractional else (values != 0) & (values != 1)
        if wrong.any():
            slot = int(wrong.argmax())
            remedy = "a number in [-1, 1]" if self.fractional else "0 (hold) or 1 (convert)"
            raise InputError(f"action {slot} is {_spell(values[slot])}; give {remedy}")
        return np.minimum(np.maximum(values, 0.0), 1.0)

    def actions(self, fractions: Floats) -> np.ndarray:
        """Actions that convert these shares.

        float32 is rounded towards keeping: a unit short of the reserve costs up to θ, one sold late costs little.
        """
        if not self.fractional:
            return (fractions > 0.5).astype(np.int64)
        rounded = fractions.astype(np.float32)
        return (rounded.view(np.int32) - (rounded > fractions)).view(np.float32)[:, None]


def trading_fraction(action: Any) -> float:
    """The share of what remains that one action of one-way trading converts."""
    if type(action) is not np.ndarray or action.shape != (1,) or action.dtype.kind != "f":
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
    """The share that one action of 1-max search converts: none or all."""
    if type(action) is not int and type(action) is not np.int64:
        action = _numbers(action)
        if action.shape != ():
            raise InputError(
                f"the action has shape {action.shape}; in 1-max search give a bare 0 (hold) or 1 (convert)"
            )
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
