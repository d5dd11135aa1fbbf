"""`from_sb3`, and models in files. Importing this loads neither torch nor Stable-Baselines3."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ota_agents.agent import Agent
from ota_env.basics.errors import InputError

_TRUSTED = ContextVar("pickles are trusted", default=False)


def from_sb3(model: Any, env: Any = None) -> Agent:
    """An agent of a Stable-Baselines3 model and the wrappers that it was trained in.

    `bench`, `evaluate` and `audit` do this by themselves. The wrappers are copied as they are now, with normalising
    statistics frozen, and a `Shield` among them gives the agent its promise.

    Args:
        model: The model, also a maskable or recurrent one from sb3-contrib.
        env: An environment in those wrappers, or a function that puts a fresh environment into them. By default,
            the model's own. Where the result is no `VecEnv`, the `VecNormalize` and `VecFrameStack` of the model's
            own environment go around it.

    Returns:
        An agent that takes the bare environment's observations and gives its actions.

    Raises:
        InputError: If the wrappers cannot be copied, or do not make the model's spaces.
    """
    if not all(hasattr(model, name) for name in ("predict", "observation_space", "action_space")):
        raise InputError(f"{model!r} is no Stable-Baselines3 model; give one, loaded")
    from ota_agents.adapters.models import adapt

    return adapt(model, env)


@contextmanager
def trusting_pickles(trusted: bool) -> Iterator[None]:
    token = _TRUSTED.set(trusted)
    try:
        yield
    finally:
        _TRUSTED.reset(token)


def load_model(path: Path) -> Agent:
    """Only the policy is built, so the algorithm need not be known."""
    if not _TRUSTED.get():
        raise InputError(
            f"{path} is a pickle, and opening it can run any code; if you trust it, add --trust-pickle. "
            "In Python or a sweep, load it yourself and pass the model, or a module:name that returns it"
        )
    try:
        import torch
        from stable_baselines3.common.save_util import load_from_zip_file

        saved: Any = load_from_zip_file(path, device="cpu")
        data = saved[0]
        weights = saved[1]["policy"]
        spaces = {name: data[name] for name in ("observation_space", "action_space")}
        settings = {**({"use_sde": True} if data.get("use_sde") else {}), **data["policy_kwargs"]}
        with torch.random.fork_rng([]):  # a new policy draws its weights
            policy = data["policy_class"](*spaces.values(), lambda _: 0.0, **settings)
        policy.load_state_dict(weights)
    except Exception as error:
        raise InputError(f"{path} cannot be opened as a Stable-Baselines3 model ({error!r})") from error
    last = {name: data.get(name) for name in ("_last_obs", "_last_original_obs")}
    exploring = {name: data[name] for name in ("exploration_rate", "sde_sample_freq") if name in data}
    return from_sb3(SimpleNamespace(predict=policy.predict, policy=policy, **spaces, **last, **exploring))
