"""Whether a function of prices is written for a list or for an array. `prices + [low]` runs on both, and differs."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ota_agents.adapters.amounts import CheckedFunction, Setting, first_difference
from ota_env.basics.arrays import Floats


def prefers_lists(amounts: CheckedFunction, probes: Iterable[tuple[Floats, Setting]]) -> bool:
    """True if it works on lists, and either joins the prices to a list or makes no use of NumPy."""
    on_lists, on_arrays = (replace(amounts, prefers_lists=choice) for choice in (True, False))
    differs = False
    for prices, setting in probes:
        try:
            setting.call(amounts.function, prices.tolist())
            listed = on_lists(prices, setting)
        except Exception:  # the call with an array reports what is wrong with the function itself
            return False
        if _joins_a_list(amounts.function, prices, setting):
            return True
        if _uses_numpy(amounts.function):
            differs = differs or first_difference(listed, on_arrays(prices, setting)) is not None
    if differs:
        warnings.warn(
            "the function gives other amounts for a list of prices than for an array, and gets an array; "
            "start it with prices = list(prices) or prices = np.asarray(prices)",
            stacklevel=1,
        )
    return not _uses_numpy(amounts.function)


def _joins_a_list(function: Callable[..., Any], prices: Floats, setting: Setting) -> bool:
    """Whether it adds a list, or a part of the prices of another length, to the prices."""
    joined = []

    class Watched(list[float]):
        def __getitem__(self, index: Any) -> Any:
            found = super().__getitem__(index)
            return Watched(found) if isinstance(index, slice) else found

        def __add__(self, other: Any) -> Any:
            joined.append(_is_joined(self, other))
            return list(self) + other

        def __radd__(self, other: Any) -> Any:
            joined.append(_is_joined(self, other))
            return other + list(self)

        __iadd__ = __add__

    def _is_joined(part: Watched, other: Any) -> bool:
        return type(other) is list or (type(other) is Watched and len(other) != len(part))

    setting.call(function, Watched(prices.tolist()))
    return any(joined)


def _uses_numpy(function: Callable[..., Any]) -> bool:
    """Whether its module or its closure holds NumPy, or something of it. Unknown counts as yes."""
    if not inspect.isfunction(function):
        return True
    held = [*function.__globals__.values(), *inspect.getclosurevars(function).nonlocals.values()]
    return any(value is np or getattr(value, "__module__", None) == "numpy" for value in held)
