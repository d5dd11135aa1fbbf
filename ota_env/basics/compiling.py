"""Compiling plain functions of numbers with Numba, once for each version of their source.

`NUMBA_DISABLE_JIT=1` leaves them as Python, for a debugger. So they must run either way: no division by zero, and no
logarithm of it.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic, overload, register_jitable

from ota_env.basics.compile_cache import cache_folder, is_edited, keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

logger = logging.getLogger("ota_env.compiling")
# Without Numba's runtime, arrays are not reference-counted. That would cost more than a whole step.
_OPTIONS: Any = {"error_model": "numpy", "_nrt": False, "forceinline": True}


def compiled(function: Function) -> Function:
    """The function as machine code, made at its first call. It may not allocate: callers pass arrays to fill."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    dispatcher: Any = numba.njit(function, **_OPTIONS)
    keep_on_disk(dispatcher)
    return dispatcher


def formula(function: Function) -> Function:
    """Arithmetic that stays plain Python, for numbers and arrays alike, and that compiled code can call too."""
    return register_jitable(**_OPTIONS)(function)


def prefetch(values: Any, place: int) -> None:
    """In compiled code, have the processor fetch `values[place]` while other work goes on. It need not exist."""


@overload(prefetch, jit_options=_OPTIONS)
def _compiled_prefetch(values, place):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
    return lambda values, place: _prefetch_address(values.ctypes.data + numba.uintp(place * values.itemsize))


@intrinsic
def _prefetch_address(_: Any, address: Any) -> Any:
    def instruction(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), number(0), number(3), number(1)])  # to read

    return numba.void(numba.uintp), instruction


class FixedTypes:
    """`call` is a compiled function that takes its first arguments' types for those of all later calls.

    Checking the types takes longer than a step. So this is only for arrays that the caller itself has made.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self.call = function if numba.config.DISABLE_JIT else self._first_call  # type: ignore[attr-defined]

    def _first_call(self, *arguments: Any) -> Any:
        self.call = self._function.compile(tuple(map(numba.typeof, arguments)))
        return self.call(*arguments)


class _Notice(event.Listener):
    given = False

    def on_start(self, compiling: Any) -> None:
        if not self.given and compiling.data["dispatcher"].py_func.__module__.startswith(("ota_env.", "ota_agents.")):
            self.given = True
            later = "later runs skip this"
            if is_edited("ota_env"):
                later = "its files have changed since the import, so the result is not kept"
            elif cache_folder("ota_env") is None:
                later = "set NUMBA_CACHE_DIR to a writable folder to keep the result"
            logger.warning("ota-env is compiling its rules, which takes some seconds for each feature; %s", later)

    def on_end(self, compiling: Any) -> None:
        """Only the start is news."""


event.register("numba:compile", _Notice())
