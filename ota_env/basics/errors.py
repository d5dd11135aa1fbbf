"""The errors that a user can cause, and the checks that raise them."""

import math
from numbers import Integral
from typing import Any

from gymnasium.error import ResetNeeded


class InputError(ValueError):
    """A mistake in what the user gave. The message names the value and the remedy."""


class EpisodeOverError(ResetNeeded, InputError):
    """`step` was called with no episode under way."""


class NeedsClockError(InputError):
    """The environment does not show how many prices are left. Evaluation then shows it, and tries again."""


class UnknownArgumentError(InputError, TypeError):
    """Also Python's own error for it, by which libraries such as TorchRL find out what an environment takes."""


def check_number(name: str, value: Any, lowest: float = -math.inf, highest: float = math.inf) -> float:
    """`value` as a finite float in [lowest, highest]."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is {value!r}; give a number") from None
    if not (lowest <= number <= highest and math.isfinite(number)):
        wanted = f" of {lowest:g} or more" if math.isfinite(lowest) else ""
        if math.isfinite(highest):
            wanted = f" in [{lowest:g}, {highest:g}]"
        raise InputError(f"{name} is {number!r}; give a finite number{wanted}")
    return number


def check_count(name: str, value: Any, lowest: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < lowest:
        raise InputError(f"{name} is {value!r}; give a whole number of {lowest} or more")
    return int(value)


def check_lam(lam: Any) -> float:
    if hasattr(lam, "finite_horizon"):  # a Promise, which is defined in a later layer
        raise InputError("lam (λ) is a Promise, but only a number has a meaning here; give that, such as promise.lam")
    return check_number("lam (λ)", lam, 0, 1)


def check_bounds(bounds: Any) -> tuple[float, float]:
    try:
        low, high = (float(bound) for bound in ([bounds] if isinstance(bounds, str) else bounds))
    except (TypeError, ValueError):
        raise InputError(f"bounds is {bounds!r}; give two numbers (L, U)") from None
    if not 0 < low < high < math.inf:
        raise InputError(f"bounds are L = {low!r}, U = {high!r}; give finite bounds with 0 < L < U")
    return low, high


def check_prediction(prediction: Any, bounds: tuple[float, float]) -> float:
    """The prediction, clipped to the band."""
    if isinstance(prediction, float) and math.isinf(prediction):
        return bounds[prediction > 0]
    return min(max(check_number("the prediction", prediction), bounds[0]), bounds[1])


def check_choice(name: str, value: Any, choices: Any) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose one of {', '.join(choices)}")
    return value
