"""Reaching our own environments through any stack of wrappers, single or vector, here or in other processes."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from ota_env.basics.errors import InputError

EnvCaller = Callable[..., list[Any]]
"""Calls the method of this name on each environment at the bottom of a stack."""

_MARK = "state_terms"  # a method that every one of ours has


def base_env_caller(env: Any) -> EnvCaller:
    """The way to our environments beneath `env`: one, or one for each slot of a foreign vector environment."""
    bottom = getattr(env, "unwrapped", None)
    if hasattr(type(bottom), _MARK):
        return partial(_call_directly, env)
    call = getattr(bottom, "env_method" if is_vec_env(bottom) else "call", None)
    try:
        # Asking for a method that is not there would end a worker process.
        if call is not None and all(call("has_wrapper_attr", _MARK)):
            return call
    except (AttributeError, NotImplementedError, TypeError):
        pass
    raise InputError(
        f"{env!r} is not an ota-env environment, or hides the ones in it; give one of ours, under any wrappers"
    )


def _call_directly(env: Any, method: str, *arguments: Any) -> list[Any]:
    return [getattr(env.unwrapped, method)(*arguments)]  # a wrapper may swap what it wraps


def fixed_bounds(env: Any) -> tuple[float, float] | None:
    """The band that every episode of this environment has, if it is known."""
    return getattr(getattr(getattr(env, "unwrapped", env), "scenario", None), "bounds", None)


def is_bare(env: Any) -> bool:
    """Whether this is one of our environments with nothing around it."""
    return hasattr(type(env), _MARK)


def is_vec_env(env: Any) -> bool:
    """Whether this is Stable-Baselines3's kind of vector environment, without importing torch to find out."""
    return is_instance(env, "stable_baselines3.common.vec_env", "VecEnv")


def is_instance(value: Any, module: str, kind: str) -> bool:
    """`isinstance`, for a module that may not be imported, or only half: another thread may be at it."""
    return isinstance(value, getattr(sys.modules.get(module), kind, ()))
