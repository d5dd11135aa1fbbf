"""Actions, and the fractions that they convert of what may go."""

from typing import Any

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.basics.errors import InputError

_FLOAT32 = np.dtype(np.float32)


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


def fractions_of(actions: Any, count: int, fractional: bool) -> Floats:
    """The share that each of `count` actions converts."""
    if fractional and type(actions) is np.ndarray and actions.dtype is _FLOAT32 and actions.shape == (count, 1):
        values = np.empty(count)
        if _clamp(actions, values):
            return values
    values = _numbers(actions)
    if values.shape != (count,) and not (fractional and values.shape == (count, 1)):
        raise InputError(f"the actions have shape {values.shape}; give shape {(count, 1) if fractional else (count,)}")
    values = values.reshape(count)
    wrong = np.isnan(values) if fractional else (values != 0) & (values != 1)
    if wrong.any():
        slot = int(wrong.argmax())
        remedy = "a number in [-1, 1]" if fractional else "0 (hold) or 1 (convert)"
        raise InputError(f"action {slot} is {_spell(values[slot])}; give {remedy}")
    return np.minimum(np.maximum(values, 0.0), 1.0)


def actions_for(fractions: Floats, sign: float, fractional: bool) -> np.ndarray:
    """Actions that convert these shares."""
    if not fractional:
        return (fractions > 0.5).astype(np.int64)
    actions = np.empty((len(fractions), 1), np.float32)
    _round_all(np.array(fractions, np.float64), sign, actions)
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


def _numbers(actions: Any) -> Floats:
    try:
        return np.asarray(actions).astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise InputError(f"the action is {actions!r}; give numbers") from None


def _spell(value: Any) -> str:
    return "NaN" if np.isnan(value) else f"{float(value):g}"
