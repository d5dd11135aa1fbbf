"""Asking a Stable-Baselines3 model for actions, so that each episode gets draws of its own.

Left to itself, DQN tosses one coin for a whole batch, and gSDE keeps the noise that training left behind. Here both
draw from torch's generator, as every other model does, so that one seed fixes them all.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import StateDependentNoiseDistribution

from ota_agents.adapters.policy_calls import arrays_in, is_module

_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")


class NoisyState(NamedTuple):
    """The `state` of a gSDE model that samples."""

    own: Any
    matrices: torch.Tensor
    """The noise of each row."""
    ages: np.ndarray
    """For how many steps each row has had it."""


def ask_model(
    model: Any, observations: Any, state: Any, starts: Any, deterministic: bool, **keywords: Any
) -> tuple[np.ndarray, Any]:
    """As `model.predict`."""
    noise = state if isinstance(state, NoisyState) else None
    keywords |= {"state": noise.own if noise else state, "episode_start": starts}
    if deterministic:
        return model.predict(observations, deterministic=True, **keywords)
    if _is_epsilon_greedy(model):
        greedy, state = model.predict(observations, deterministic=True, **keywords)
        return _explored(greedy, model.action_space, model.exploration_rate), state
    actor = _actor_with_gsde(model)
    if actor is None:
        return model.predict(observations, deterministic=False, **keywords)
    noise = _next_noise(model, actor, noise, _row_count(model, observations), starts)
    with _using_noise(actor.action_dist, noise.matrices):
        actions, state = model.predict(observations, deterministic=False, **keywords)
    return actions, noise._replace(own=state)


def _is_epsilon_greedy(model: Any) -> bool:
    """A subclass with a `predict` of its own may explore in another way."""
    is_standard = getattr(model.predict, "__module__", "").startswith(_LIBRARIES)
    return is_standard and hasattr(model, "exploration_rate") and isinstance(model.action_space, spaces.Discrete)


def _explored(greedy: np.ndarray, space: Any, rate: float) -> np.ndarray:
    if rate <= 0:
        return greedy
    explores = torch.rand(greedy.shape).numpy() < rate
    at_random = space.start + torch.randint(int(space.n), greedy.shape).numpy()
    return np.where(explores, at_random, greedy)


def _actor_with_gsde(model: Any) -> Any:
    """The part of the policy that holds the noise: itself in PPO, and its actor in SAC."""
    policy: Any = getattr(model, "policy", None)
    for part in policy.modules() if is_module(policy) else ():
        if isinstance(getattr(part, "action_dist", None), StateDependentNoiseDistribution):
            return part
    return None


def _row_count(model: Any, observations: Any) -> int:
    return len(arrays_in(observations)[0]) if model.policy.is_vectorized_observation(observations) else 1


def _next_noise(model: Any, actor: Any, noise: NoisyState | None, count: int, starts: Any) -> NoisyState:
    """A row gets new noise when its episode starts and, as in training, every `sde_sample_freq` steps."""
    deviations = actor.action_dist.get_std(actor.log_std).detach()

    def drawn(rows: int) -> torch.Tensor:
        return torch.randn(rows, *deviations.shape).to(deviations) * deviations

    if noise is None or len(noise.ages) != count:
        return NoisyState(None, drawn(count), np.ones(count, np.int64))
    is_due = noise.ages == getattr(model, "sde_sample_freq", -1)
    if starts is not None:
        is_due |= np.asarray(starts, bool)
    matrices = noise.matrices
    if is_due.any():
        matrices = matrices.clone()  # the caller may keep the state that it gave
        matrices[torch.from_numpy(is_due)] = drawn(int(is_due.sum()))
    return NoisyState(None, matrices, np.where(is_due, 1, noise.ages + 1))


@contextmanager
def _using_noise(distribution: Any, matrices: torch.Tensor) -> Iterator[None]:
    """The model gets its own back, since its training may go on."""
    own = {name: getattr(distribution, name) for name in ("exploration_mat", "exploration_matrices")}
    distribution.exploration_mat = matrices[0]
    distribution.exploration_matrices = matrices
    try:
        yield
    finally:
        vars(distribution).update(own)
