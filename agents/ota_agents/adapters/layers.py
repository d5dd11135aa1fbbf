"""Looking through a stack of wrappers, Gymnasium's or Stable-Baselines3's, without importing the latter."""

import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from ota_env.basics.errors import InputError
from ota_env.basics.stacks import is_instance, is_vec_env

_VEC_ENV = "stable_baselines3.common.vec_env"
FEWEST_OBSERVATIONS = 5


def layers(env: Any) -> Iterator[Any]:
    """From the outside in. Of several slots, the first stands for all."""
    while env is not None:
        yield env
        inner = vars(env).get("venv") or vars(env).get("env")
        env = env.envs[0] if is_instance(env, _VEC_ENV, "DummyVecEnv") else inner


def bottoms(env: Any) -> list[Any]:
    """The innermost layer of every slot."""
    stack = list(layers(env))
    for layer in stack:
        if is_instance(layer, _VEC_ENV, "DummyVecEnv"):
            return [bottom for slot in layer.envs for bottom in bottoms(slot)]
    return stack[-1:]


def wrapped(wrap: Any, env: gym.Env[Any, Any]) -> Any:
    """What a user's function makes of this environment, with normalising statistics frozen.

    Statistics that went on moving would make a result depend on the episodes before it.
    """
    stack = wrap(env)
    if not (isinstance(stack, gym.Env) or is_vec_env(stack)) or not any(layer is env for layer in layers(stack)):
        raise InputError(f"the function returned {stack!r}; it must return the environment that it is given, wrapped")
    for layer in layers(stack):
        if isinstance(layer, gym.wrappers.NormalizeObservation):
            layer.update_running_mean = False
        elif is_instance(layer, _VEC_ENV, "VecNormalize") and layer.norm_obs:
            layer.training = False
    return stack


def is_normalised(env: Any) -> bool:
    return any(is_instance(layer, _VEC_ENV, "VecNormalize") for layer in layers(env))


def normalisers(env: Any) -> list[Any]:
    """The layers that scale observations by running statistics."""
    return [layer for layer in layers(env) if _statistics_of(layer) and vars(layer).get("norm_obs", True)]


def observations_seen(normaliser: Any) -> float:
    return min(float(statistics.count) for statistics in _statistics_of(normaliser))


def _statistics_of(layer: Any) -> list[Any]:
    held = vars(layer).get("obs_rms")
    return [part for part in (held.values() if isinstance(held, dict) else [held]) if hasattr(part, "count")]


def check_statistics(env: Any) -> None:
    """Refuse, or warn of, a normaliser that has seen too few observations for any training."""
    for seen in map(observations_seen, normalisers(env)):
        if seen < 1:
            raise InputError("a wrapper normalises by statistics that have seen nothing; give it those of the training")
        if seen < FEWEST_OBSERVATIONS:
            warnings.warn(
                f"the normaliser's statistics have seen only {seen:,.0f} observations, so they are hardly those of the "
                "training; load the saved ones",
                stacklevel=1,
            )
