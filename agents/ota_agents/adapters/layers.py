"""Looking through a stack of wrappers, Gymnasium's or Stable-Baselines3's, without importing the latter."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from ota_env.basics.errors import InputError
from ota_env.basics.stacks import is_instance, is_vec_env

_VEC_ENV = "stable_baselines3.common.vec_env"
_FEWEST_OBSERVATIONS = 5


def layers(env: Any) -> Iterator[Any]:
    """From the outside in. Of several slots, the first stands for all."""
    while env is not None:
        yield env
        inner = vars(env).get("venv") or vars(env).get("env")
        env = env.envs[0] if is_instance(env, _VEC_ENV, "DummyVecEnv") else inner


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


def check_statistics(env: Any, steps: int = 0) -> None:
    """Refuse, or warn of, a normaliser that has seen far fewer observations than a training of this many steps."""
    for layer in layers(env):
        seen = getattr(vars(layer).get("obs_rms"), "count", math.inf)
        if seen < 1:
            raise InputError("a wrapper normalises by statistics that have seen nothing; give it those of the training")
        # A single environment's wrapper has seen only its own share of the steps.
        if seen < max(steps / (2 if is_vec_env(layer) else 512), _FEWEST_OBSERVATIONS):
            training = f", and the model {steps:,}" if steps else ""
            warnings.warn(
                f"the normaliser's statistics have seen only {seen:,.0f} observations{training}, so they are hardly "
                "those of the training; load the saved ones",
                stacklevel=1,
            )
