"""Calling a user's policy, and reading its answer as actions of the space that it acts in."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from ota_env.basics.errors import InputError
from ota_env.basics.stacks import is_instance


def is_module(value: Any) -> bool:
    return is_instance(value, "torch.nn", "Module")


class PolicyCall:
    def __init__(self, policy: Callable[..., Any]) -> None:
        self.policy = policy
        self.name = getattr(policy, "__name__", type(policy).__name__)
        self.seed(0)

    def seed(self, seed: int) -> None:
        self._rng = np.random.default_rng([seed, 1])

    def __call__(self, inputs: Any, space: Any, deterministic: bool) -> np.ndarray:
        """An action of this space for each row of the inputs."""
        shape = arrays_in(inputs)[0].shape
        if isinstance(inputs, np.ndarray) and len(shape) > 1 and shape[0] == shape[-1] > 1:
            # A policy for one observation would pass for one that takes rows.
            return np.concatenate([self(part, space, deterministic) for part in (inputs[:1], inputs[1:])])
        actions, count = self._answer(inputs, deterministic), shape[0]
        if isinstance(space, spaces.Discrete) and space.n > 1 and actions.shape == (count, space.n):
            _check_logits(actions)
            noise = 0.0 if deterministic else self._rng.gumbel(size=actions.shape)
            return space.start + (actions + noise).argmax(axis=1)
        one_number = np.prod(space.shape) == 1 and actions.shape in ((count,), (count, 1))
        if actions.shape != (count, *space.shape) and not one_number:
            raise InputError(
                f"the policy returned shape {actions.shape} for observations of shape {shape}; it must take a row "
                "for each episode, as in observations[:, 0], and return an action for each"
            )
        actions = actions.reshape(count, *space.shape).astype(np.float64)
        if isinstance(space, spaces.Box):
            return actions
        if not (whole := actions == actions.round()).all():
            raise InputError(f"the policy returned {actions[~whole][0]:g}; {space} takes whole numbers")
        return actions.astype(np.int64)

    def _answer(self, inputs: Any, deterministic: bool) -> np.ndarray:
        policy = self.policy
        answer = _call_module(policy, inputs) if is_module(policy) else policy(_each_array(np.copy, inputs))
        if is_instance(answer, "torch.distributions", "Categorical"):
            _check_logits(answer.logits.detach().cpu().numpy())
        if is_instance(answer, "torch.distributions", "Distribution"):
            answer = _mode(answer) if deterministic else answer.sample()
        if isinstance(answer, tuple):
            raise InputError(f"the policy returned a tuple of {len(answer)}; it must return the actions alone")
        return np.asarray(answer.detach().cpu() if is_instance(answer, "torch", "Tensor") else answer)


def _check_logits(logits: np.ndarray) -> None:
    if np.isnan(logits).any():  # the largest of them would be the first
        raise InputError("the policy's logits are NaN, as those of a network that has diverged; give numbers")


def stacked(rows: Any) -> Any:
    """Observations as one batch, as Gymnasium's vector environments make it: dicts and tuples hold the arrays."""
    if isinstance(rows[0], dict):
        return {key: stacked([row[key] for row in rows]) for key in rows[0]}
    return tuple(map(stacked, zip(*rows, strict=True))) if isinstance(rows[0], tuple) else np.array(rows)


def arrays_in(batch: Any) -> list[np.ndarray]:
    if isinstance(batch, dict | tuple):
        return [array for part in (batch.values() if isinstance(batch, dict) else batch) for array in arrays_in(part)]
    return [batch]


def _each_array(function: Callable[[Any], Any], batch: Any) -> Any:
    if isinstance(batch, dict):
        return {key: _each_array(function, part) for key, part in batch.items()}
    return tuple(_each_array(function, part) for part in batch) if isinstance(batch, tuple) else function(batch)


def _mode(distribution: Any) -> Any:
    """A squashed Gaussian has none in torch. Its deterministic action is the squashed mean, as in SAC."""
    if not is_instance(distribution, "torch.distributions", "TransformedDistribution"):
        return distribution.mode
    action = _mode(distribution.base_dist)
    for transform in distribution.transforms:
        action = transform(action)
    return action


def _call_module(module: Any, inputs: Any) -> Any:
    torch, modes = sys.modules["torch"], {part: part.training for part in module.modules()}
    device = next((parameter.device for parameter in module.parameters()), None)
    try:
        with torch.no_grad():
            return module.eval()(
                _each_array(lambda rows: torch.tensor(rows, dtype=torch.float32, device=device), inputs)
            )
    finally:
        for part, training in modes.items():
            part.training = training
