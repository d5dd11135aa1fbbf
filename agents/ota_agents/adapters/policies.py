"""`from_policy`: a function or torch module from observations to actions."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from ota_agents.adapters.batched_wrappers import BatchedWrappers
from ota_agents.adapters.layers import check_statistics, wrapped
from ota_agents.adapters.policy_calls import PolicyCall, stacked
from ota_agents.adapters.proxy import PolicyCoroutine, ProxySimulator, WrappedPolicy
from ota_agents.agent import Agent, InternalAgent, like
from ota_agents.stateful import Call
from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.basics.stacks import fixed_bounds, is_vec_env
from ota_env.envs.single import ConversionEnv
from ota_env.rules.observation import as_batch
from ota_env.wrappers import Shield


def from_policy(f: Callable[..., Any], wrap: Callable[[Any], Any] | None = None) -> Agent:
    """An agent of a plain policy.

    Args:
        f: From rows of observations to rows of actions. A torch module gets a float32 tensor, in evaluation mode, and
            anything else a NumPy array. It may also return a torch distribution or, for discrete actions, logits.
        wrap: `wrap(env)` puts a single environment into the wrappers that `f` was trained in, and `f` then gets
            their observations and gives their actions. With one that remembers something, such as a frame stack,
            episodes are played one at a time, which is slow.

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


class BarePolicy(InternalAgent):
    def __init__(self, policy: Callable[..., Any]) -> None:
        super().__init__()
        self.policy_call = PolicyCall(policy)
        self._space = self.problem.action_space()
        self.__name__ = self.policy_call.name

    def set_random_seed(self, seed: int) -> None:
        self.policy_call.seed(seed)

    def playing_in(self, env: Any) -> InternalAgent:
        twin = copy.copy(self)
        InternalAgent.__init__(twin, env)
        twin.policy_call = copy.copy(self.policy_call)
        twin._space = twin.problem.action_space()
        return twin

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        return like(observation, self.policy_call(as_batch(observation), self._space, deterministic)), state


class PolicyInWrappers(WrappedPolicy):
    """Wrappers are applied to all rows at once if that agrees with stepping them. Else each row has a coroutine."""

    def __init__(self, policy: Callable[..., Any], wrap: Callable[[Any], Any]) -> None:
        super().__init__()
        self.policy_call = PolicyCall(policy)
        self._wrap = wrap
        self.__name__ = self.policy_call.name
        self._batched_wrappers: BatchedWrappers | None = None

    def set_random_seed(self, seed: int) -> None:
        self.policy_call.seed(seed)

    def _wrapped(self, env: Any, proxy: ProxySimulator | None = None) -> Any:
        """The user's wrappers around a stand-in for `env`, which has its shield if it is a task."""
        base: Any = ConversionEnv.on(self.variant, fixed_bounds(env), proxy)
        return wrapped(self._wrap, Shield(base, env.promise) if isinstance(env, Shield) else base)

    def playing_in(self, env: Any) -> WrappedPolicy:
        twin: Any = super().playing_in(env)
        InternalAgent.__init__(twin, env)
        twin.policy_call = copy.copy(self.policy_call)
        stack = twin._wrapped(env)
        check_statistics(stack)
        batched = BatchedWrappers(stack, twin.variant)
        twin.promise = batched.promise
        twin.batched = batched.agree_with(lambda: twin._wrapped(env))
        twin._batched_wrappers = batched if twin.batched else None
        return twin

    @property
    def _promise_needs_memory(self) -> bool:
        wrappers = self._batched_wrappers
        return super()._promise_needs_memory or (wrappers is not None and wrappers.needs_memory)

    def _act(self, call: Call) -> Floats:
        wrappers = self._batched_wrappers
        if wrappers is None and self.played_env is None:
            raise InputError("the policy's wrappers need an environment; use ota_agents.make(agent, env)")
        if wrappers is None:
            return super()._act(call)
        inputs, history = wrappers.inputs(call.observations, None if call.kept is None else call.kept.T, call.starts)
        call.kept = None if history is None else history.T
        actions = self.policy_call(inputs, wrappers.action_space, call.deterministic)
        fractions, self.intervened = wrappers.fractions(call.observations, actions, call.states)
        return fractions

    def _coroutine(self, count: int) -> PolicyCoroutine:
        proxy = ProxySimulator(count, self.variant)
        call = self.policy_call
        env = self._wrapped(self.played_env, proxy)
        space = env.action_space

        def policy(env: Any, observations: Any, state: Any, starts: Bools, deterministic: bool) -> tuple[Any, Any]:
            return call(observations, space, deterministic), state

        return PolicyCoroutine(proxy, env if is_vec_env(env) else _OneSlot(env), policy)


class _OneSlot:
    """A single environment with a `VecEnv`'s methods, where Stable-Baselines3 may not be installed."""

    num_envs = 1

    def __init__(self, env: Any) -> None:
        self.env = env

    def reset(self) -> Any:
        return stacked([self.env.reset()[0]])

    def step(self, actions: np.ndarray) -> tuple[Any, None, Bools, None]:
        observation, _, terminated, truncated, _ = self.env.step(actions[0])
        ended = terminated or truncated
        return self.reset() if ended else stacked([observation]), None, np.array([ended]), None
