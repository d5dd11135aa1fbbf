"""Calling a user's policy, and reading its answer as actions of the space that it acts in."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from operator import itemgetter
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
        self._batch_size = _exported_batch_size(policy)
        self.seed(0)

    def seed(self, seed: int) -> None:
        self._rng = np.random.default_rng([seed, 1])

    def __call__(self, inputs: Any, space: Any, deterministic: bool) -> np.ndarray:
        """An action of this space for each row of the inputs."""
        shape = arrays_in(inputs)[0].shape
        if isinstance(inputs, np.ndarray) and len(shape) > 1 and shape[0] == shape[-1] > 1:
            # A policy for one observation would pass for one that takes rows.
            return np.concatenate([self(part, space, deterministic) for part in (inputs[:1], inputs[1:])])
        count = shape[0]
        actions = self._answer_in_batches(inputs, count, deterministic)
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
        whole = actions == actions.round()
        if not whole.all():
            raise InputError(f"the policy returned {actions[~whole][0]:g}; {space} takes whole numbers")
        return actions.astype(np.int64)

    def _answer_in_batches(self, inputs: Any, count: int, deterministic: bool) -> np.ndarray:
        if self._batch_size is None:
            return self._answer(inputs, deterministic)
        padded = np.resize(np.arange(count), (math.ceil(count / self._batch_size), self._batch_size))
        answers = [self._answer(_each_array(itemgetter(rows), inputs), deterministic) for rows in padded]
        return np.concatenate(answers)[:count]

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
    torch = sys.modules["torch"]
    device = next((parameter.device for parameter in module.parameters()), None)
    with torch.no_grad(), _in_evaluation_mode(module):
        return module(_each_array(lambda rows: torch.tensor(rows, dtype=torch.float32, device=device), inputs))


@contextmanager
def _in_evaluation_mode(module: Any) -> Iterator[None]:
    """An exported or frozen module keeps the mode that it was made in."""
    modes = {part: part.training for part in module.modules() if hasattr(part, "training")}
    if modes:
        with suppress(NotImplementedError):
            module.eval()
    try:
        yield
    finally:
        for part, training in modes.items():
            part.training = training


def _exported_batch_size(policy: Any) -> int | None:
    """`torch.export` fixes the number of rows, unless it is told that they may vary."""
    if not is_instance(policy, "torch.fx", "GraphModule"):
        return None
    example = next((node.meta.get("val") for node in policy.graph.nodes if node.op == "placeholder"), None)
    shape: Any = getattr(example, "shape", ())
    return shape[0] if len(shape) > 1 and type(shape[0]) is int else None
