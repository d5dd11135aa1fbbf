"""Reading, without changing or copying it, what a function or object can reach: its closure, globals and attributes."""

import inspect
import random
import sys
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from ota_env.basics.stacks import is_instance

_MOST_VALUES = 20_000
_MOST_ITEMS = 200  # of one container, so that a long log hides nothing else

Place = tuple[Any, ...]
"""The names, keys and positions that lead to a value."""


def held_values(root: Any) -> dict[Place, int]:
    """A digest of each number and array within reach, and of the size of each container."""
    digests = {place: _digest(value) for place, value in _within_reach(root)}
    return {place: digest for place, digest in digests.items() if digest is not None}


def generator_states(root: Any) -> list[str]:
    """Those of the global generators, and of any within reach. A draw changes one."""
    own = [value for _, value in _within_reach(root)]
    states: list[Any] = [random.getstate(), np.random.get_state()]  # noqa: NPY002
    states += [value.getstate() for value in own if type(value) is random.Random]
    states += [value.bit_generator.state for value in own if isinstance(value, np.random.Generator)]
    states += [value.get_state() for value in own if isinstance(value, np.random.RandomState)]
    states += [_digest(value.get_state()) for value in own if is_instance(value, "torch", "Generator")]
    return [*map(repr, states), repr(torch_state())]


def torch_state() -> int | None:
    """A digest of torch's global generator, if torch is loaded."""
    get_state = getattr(sys.modules.get("torch"), "get_rng_state", None)
    return None if get_state is None else _digest(get_state())


def _within_reach(root: Any) -> Iterator[tuple[Place, Any]]:
    """The nearest first."""
    waiting: deque[tuple[Place, Any]] = deque([((), root)])
    opened: dict[int, Any] = {}
    for _ in range(_MOST_VALUES):
        if not waiting:
            return
        place, value = waiting.popleft()
        yield place, value
        if id(value) not in opened:
            opened[id(value)] = value
            with suppress(Exception):  # whatever looking into a user's object raises
                waiting.extend(((*place, key), part) for key, part in _parts(value))


def _parts(value: Any) -> list[tuple[Any, Any]]:
    if inspect.isfunction(value):
        return _parts_of_a_function(value)
    if inspect.ismethod(value):
        return [("self", value.__self__), ("function", value.__func__)]
    if isinstance(value, partial):
        return [("function", value.func), ("arguments", value.args), ("keywords", value.keywords)]
    if isinstance(value, dict):
        return [(repr(key), part) for key, part in islice(value.items(), _MOST_ITEMS)]
    if isinstance(value, list | tuple | deque):
        return list(enumerate(islice(value, _MOST_ITEMS)))
    if isinstance(value, ModuleType | type):
        return []
    methods = [(name, inspect.getattr_static(type(value), name, None)) for name in ("__call__", "forward")]
    return [*getattr(value, "__dict__", {}).items(), *(pair for pair in methods if inspect.isfunction(pair[1]))]


def _parts_of_a_function(function: Any) -> list[tuple[Any, Any]]:
    """Of modules and classes, only the attributes that its code names."""
    names = _names_in(function.__code__)
    parts = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a variable that has no value yet
            parts[name] = cell.cell_contents
    for owner, value in list(parts.items()):
        if isinstance(value, ModuleType | type):
            parts |= {f"{owner}.{name}": vars(value)[name] for name in names if name in vars(value)}
    defaults = (function.__defaults__, function.__kwdefaults__)
    return [*parts.items(), ("defaults", defaults), ("attributes", vars(function))]


def _names_in(code: CodeType) -> list[str]:
    nested = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for inner in nested for name in _names_in(inner))]


def _digest(value: Any) -> int | None:
    if is_instance(value, "torch", "Tensor"):
        with suppress(Exception):  # NumPy lacks some of torch's types and layouts
            return _digest(value.detach().cpu().numpy())
    if isinstance(value, np.ndarray | np.generic):
        return zlib.crc32(value.tobytes())
    if isinstance(value, int | float):
        return zlib.crc32(repr(value).encode())
    return len(value) if isinstance(value, dict | list | set | deque) else None
