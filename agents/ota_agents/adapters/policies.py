"""`from_policy`: a function or torch module from observations to actions."""

import copy
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ota_agents.adapters.layers import check_statistics, layers, wrapped
from ota_agents.adapters.proxy import PolicyCoroutine, ProxySimulator, WrappedPolicy
from ota_agents.adapters.stateless import actions_through, is_stateless, observations_through
from ota_agents.agent import Agent, like
from ota_agents.stateful import Memory
from ota_agents.wrappers import Encoding, Features
from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.basics.stacks import is_instance, is_vec_env
from ota_env.envs.single import ConversionEnv
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.guarantees.promise import fixed_bounds
from ota_env.rules.observation import as_batch
from ota_env.wrappers import Shield


def from_policy(f: Callable[..., Any], wrap: Callable[[Any], Any] | None = None) -> Agent:
    """An agent of a plain policy.

    Args:
        f: From rows of observations to rows of actions. A torch module gets a float32 tensor, in evaluation mode, and
            anything else a NumPy array. It may also return a torch distribution or, in a search, two logits a row.
        wrap: `wrap(env)` puts a single environment into the wrappers that `f` was trained in. With one that may
            remember something, such as a frame stack, episodes are played one at a time, which is slow.

    Returns:
        The agent. One with `wrap` learns its environment from `score`, `bench`, `audit` or `make`.

    Raises:
        InputError: If `f` is not callable and, in play, if it does not return an action for each row.

    Examples:
        >>> agent = from_policy(lambda rows: rows[:, 0] >= rows[:, 1])  # all at the predicted price
        >>> agent.predict([0.9, 0.8, 0.8, 0.9, 1, 0, 0.2])[0]
        array([1.])
    """
    if not callable(f) or not (wrap is None or callable(wrap)):
        raise InputError(f"{f!r} with wrap={wrap!r} is no policy; give f(observations), and wrap(env) if it needs one")
    return BarePolicy(f) if wrap is None else PolicyInWrappers(f, wrap)


def is_module(value: Any) -> bool:
    return is_instance(value, "torch.nn", "Module")


class BarePolicy(Agent):
    def __init__(self, policy: Callable[..., Any]) -> None:
        super().__init__()
        self._policy, self.__name__ = policy, getattr(policy, "__name__", type(policy).__name__)
        self.set_random_seed(0)

    def set_random_seed(self, seed: int) -> None:
        self._rng = np.random.default_rng([seed, 1])

    def _playing_in(self, env: Any) -> Agent:
        twin = copy.copy(self)
        Agent.__init__(twin, env)
        return twin

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        return like(observation, self.act(as_batch(observation), deterministic)), state

    def act(self, rows: np.ndarray, deterministic: bool) -> np.ndarray:
        count, policy = len(rows), self._policy
        if count > 1 and count == rows.shape[-1]:  # a policy for one observation would pass for one that takes rows
            return np.concatenate([self.act(part, deterministic) for part in (rows[:1], rows[1:])])
        answer = _call_module(policy, rows) if is_module(policy) else policy(rows.copy())
        if is_instance(answer, "torch.distributions", "Distribution"):
            answer = _mode(answer) if deterministic else answer.sample()
        if isinstance(answer, tuple):
            raise InputError(f"the policy returned a tuple of {len(answer)}; it must return the actions alone")
        actions = np.asarray(answer.detach().cpu() if is_instance(answer, "torch", "Tensor") else answer)
        if actions.shape == (count, 2) and not self.problem.fractional:
            return (actions if deterministic else actions + self._rng.gumbel(size=actions.shape)).argmax(axis=1)
        if actions.shape not in ((count,), (count, 1)):
            raise InputError(
                f"the policy returned shape {actions.shape} for observations of shape {rows.shape}; it must take a row "
                "for each episode, as in observations[:, 0], and return an action for each"
            )
        return actions.reshape(count, 1).astype(np.float64) if self.problem.fractional else actions.reshape(count)


class PolicyInWrappers(WrappedPolicy):
    """Our own wrappers and stateless ones are applied to all rows at once. Any other needs a coroutine for each."""

    def __init__(self, policy: Callable[..., Any], wrap: Callable[[Any], Any]) -> None:
        super().__init__()
        self._policy: Any = BarePolicy(policy)
        self._wrap, self.__name__ = wrap, self._policy.__name__
        self._wrappers: list[Any] | None = None

    def set_random_seed(self, seed: int) -> None:
        self._policy.set_random_seed(seed)

    def _wrapped(self, env: Any, proxy: ProxySimulator | None = None) -> Any:
        """The user's wrappers around a stand-in for `env`, which has its shield if it is a task."""
        base: Any = ConversionEnv.on(self.variant, fixed_bounds(env), proxy)
        return wrapped(self._wrap, Shield(base, **env.promise._keywords) if isinstance(env, Shield) else base)

    def _playing_in(self, env: Any) -> WrappedPolicy:
        twin: Any = super()._playing_in(env)
        Agent.__init__(twin, env)
        twin._policy, stack = self._policy._playing_in(env), twin._wrapped(env)
        check_statistics(stack)
        *twin._wrappers, _ = layers(stack)
        promises = {layer.promise for layer in twin._wrappers if type(layer) is Shield}
        others = [type(layer) for layer in twin._wrappers if type(layer) is not Shield and not is_stateless(layer)]
        twin.batched = set(others) <= {Encoding, Features} and len(set(others)) == len(others) and len(promises) < 2
        twin.promise = next((layer.promise for layer in twin._wrappers if isinstance(layer, Shield)), None)
        twin._corridor = twin.promise and SafeCorridor(twin.promise, twin.variant)
        return twin

    def _follow(self, memory: Memory, starts: Bools, deterministic: bool) -> Floats:
        if self._wrappers is None or not (self.batched or self._env):
            raise InputError("the policy's wrappers need an environment; use ota_agents.make(agent, env)")
        if not self.batched:
            return super()._follow(memory, starts, deterministic)
        inputs = memory.before
        for layer in reversed(self._wrappers):
            if type(layer) is Features:
                inputs, memory.kept = layer._map(inputs, memory.kept, starts)
            else:
                inputs = observations_through(layer, inputs)
        actions = self._policy.act(inputs, deterministic)
        for layer in self._wrappers:
            encodes = type(layer) is Encoding
            actions = layer._decode(memory.before, actions) if encodes else actions_through(layer, actions)
        if self.promise is not None:
            actions, self._intervened = self._corridor.correct(memory.before, actions)  # type: ignore[attr-defined]
        return self.problem.fractions(actions, len(inputs))

    def _coroutine(self, count: int) -> PolicyCoroutine:
        proxy, act = ProxySimulator(count, self.variant), self._policy.act
        env = self._wrapped(self._env, proxy)

        def policy(env: Any, observations: Any, state: Any, starts: Bools, deterministic: bool) -> tuple[Any, Any]:
            return act(observations, deterministic), state

        return PolicyCoroutine(proxy, env if is_vec_env(env) else _OneSlot(env), policy)


class _OneSlot:
    """A single environment with a `VecEnv`'s methods, where Stable-Baselines3 may not be installed."""

    num_envs = 1

    def __init__(self, env: Any) -> None:
        self.env = env

    def reset(self) -> np.ndarray:
        return np.asarray(self.env.reset()[0])[None]

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, None, Bools, None]:
        observation, _, terminated, truncated, _ = self.env.step(actions[0])
        ended = terminated or truncated
        return self.reset() if ended else np.asarray(observation)[None], None, np.array([ended]), None


def _mode(distribution: Any) -> Any:
    """A squashed Gaussian has none in torch. Its deterministic action is the squashed mean, as in SAC."""
    if not is_instance(distribution, "torch.distributions", "TransformedDistribution"):
        return distribution.mode
    action = _mode(distribution.base_dist)
    for transform in distribution.transforms:
        action = transform(action)
    return action


def _call_module(module: Any, rows: np.ndarray) -> Any:
    torch, modes = sys.modules["torch"], {part: part.training for part in module.modules()}
    device = next((parameter.device for parameter in module.parameters()), None)
    try:
        with torch.no_grad():
            return module.eval()(torch.tensor(rows, dtype=torch.float32, device=device))
    finally:
        for part, training in modes.items():
            part.training = training
