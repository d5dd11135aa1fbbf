"""Whether a function of prices is written for a list or for an array. `prices + [low]` runs on both, and differs."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from ota_agents.adapters.amounts import CheckedFunction, FunctionArguments, IllegalAmountsError, first_difference
from ota_env.basics.arrays import Floats


def prefers_lists(amounts: CheckedFunction, probes: Iterable[tuple[Floats, FunctionArguments]]) -> bool:
    """True if it works on lists, and either joins what it is given to a list or gives illegal amounts on arrays."""
    on_lists, on_arrays = (replace(amounts, prefers_lists=choice) for choice in (True, False))
    differs = False
    for prices, given in probes:
        try:
            listed = on_lists(prices, given)
            if _joins_a_list(amounts.function, prices, given):
                return True
        except Exception:  # the call with an array reports what is wrong with the function itself
            return False
        try:
            differs = differs or first_difference(listed, on_arrays(prices, given)) is not None
        except IllegalAmountsError:
            return True
    if differs:
        warnings.warn(
            "the function gives other amounts for a list of prices than for an array, and gets an array; start it "
            "with prices = list(prices) or prices = np.asarray(prices), and likewise for the rows of a forecast",
            stacklevel=1,
        )
    return False


def _joins_a_list(function: Callable[..., Any], prices: Floats, given: FunctionArguments) -> bool:
    """Whether it adds a list, or a part of another length, to the prices or the forecast."""
    joined = []

    class Watched(list[Any]):
        def __getitem__(self, index: Any) -> Any:
            found = super().__getitem__(index)
            return Watched(found) if isinstance(found, list) else found

        def __add__(self, other: Any) -> Any:
            joined.append(type(other) is list or (type(other) is Watched and len(other) != len(self)))
            return list(self) + other

        def __radd__(self, other: Any) -> Any:
            joined.append(type(other) is list)
            return other + list(self)

        __iadd__ = __add__

    given.call(function, Watched(prices.tolist()))
    return any(joined)
