"""A Stable-Baselines3 model, together with the wrappers that it was trained in, as one agent."""

import inspect
import warnings
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from ota_agents.adapters.layers import is_normalised, layers
from ota_agents.adapters.normalisers import check_normalisers
from ota_agents.adapters.policy_calls import is_module
from ota_agents.adapters.proxy import PolicyCoroutine, ProxySimulator, WrappedPolicy
from ota_agents.adapters.sampling import ask_model
from ota_agents.adapters.stacks import (
    REMEDY,
    ProxyVecEnv,
    WrapperStack,
    data_of,
    labelled,
    may_read_rewards,
    read_stack,
)
from ota_agents.agent import Agent, InternalAgent, TrainingData
from ota_agents.policies.vec_wrappers import VecEncoding
from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.basics.stacks import is_vec_env
from ota_env.envs.quotes import Quote, quote
from ota_env.envs.vec_shield import VecShield
from ota_env.guarantees.promise import Promise
from ota_env.rules.labels import wrappers_in
from ota_env.rules.observation import BAND, as_batch, check_raw
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant
from ota_env.task_envs import shielded_for
from ota_env.tasks import task_named

_NOT_IN_THE_FILE = (
    "the model was trained under VecNormalize or another wrapper that is not here; load it with the environment and "
    f"the statistics of its training, or {REMEDY}"
)


def adapt(model: Any, env: Any) -> Agent:
    own = getattr(model, "env", None)
    policy: Any = getattr(model, "policy", None)
    if is_module(policy) and any(weights.isnan().any() for weights in policy.parameters()):
        raise InputError("the model's weights are NaN, as those of a network that has diverged; train it again")
    if callable(env) and not isinstance(env, gym.Env):
        wrap = _around_the_task(model, env)
        stack = read_stack(own, wrap) if is_vec_env(own) else _as_saved(model, wrap)
    elif env is not None:
        stack = read_stack(env)
        if not is_vec_env(env) and is_vec_env(own):  # a single environment cannot hold a VecNormalize
            stack.around_all.extend(read_stack(own, lambda env: env).around_all)
            stack = replace(stack, normalised=is_normalised(own))
    else:
        stack = read_stack(own) if is_vec_env(own) else _as_saved(model, None)
    source = env if isinstance(env, gym.Env) or is_vec_env(env) else own
    agent = WrappedModel(model, stack, source) if stack.around_one or stack.around_all else BareModel(model, stack)
    agent.note_training(_training_data(model))
    if env is None and not is_vec_env(own):
        names = ", ".join(name for name, _ in wrappers_in(model.observation_space)) or "no wrappers"
        warnings.warn(
            f"the model has no environment, so it is played in {names}; if it had others, {REMEDY}", stacklevel=3
        )
    return agent


def _training_data(model: Any) -> tuple[TrainingData, ...] | None:
    """Its own space tells where it began. The environment that it was loaded with counts once it has learned there."""
    found = [TrainingData.of_space(model.observation_space)]
    if is_vec_env(getattr(model, "env", None)) and getattr(model, "_last_obs", None) is not None:
        found += reversed(data_of(model.env))  # `learned_from` names the last of these, which is the first slot's
    distinct = [data for place, data in enumerate(found) if data is not None and data not in found[place + 1 :]]
    return tuple(distinct) or None


def _around_the_task(model: Any, wrap: Any) -> Any:
    """A task comes in its shield, so the user's wrappers were put around that."""
    own = [model, *(layers(model.env) if is_vec_env(getattr(model, "env", None)) else ())]
    tasks = [layer.observation_space.ota_task for layer in own if hasattr(layer.observation_space, "ota_task")]
    return (lambda env: wrap(shielded_for(task_named(tasks[0]), env))) if tasks else wrap


def _as_saved(model: Any, wrap: Any) -> WrapperStack:
    """For a model that was loaded without an environment. Its spaces and its last observation are all that is left."""
    stack = labelled(model.observation_space)
    if wrap is not None:
        return replace(stack, around_one=wrap, around_all=[])
    if any(name == "Features" for name, _ in wrappers_in(model.observation_space)) and _was_normalised(model):
        raise InputError(_NOT_IN_THE_FILE)
    return stack


def _was_normalised(model: Any) -> bool:
    """True also if only the rewards were."""
    return getattr(model, "_last_original_obs", None) is not None


def _check_traces(model: Any, shown: Any, normalised: bool, raw: bool) -> None:
    """Refuse, or else tell of, a stack that differs from what training has left in the model."""
    then, now = wrappers_in(model.observation_space), wrappers_in(shown)
    last = getattr(model, "_last_obs", None)
    if raw and isinstance(last, np.ndarray) and not _is_raw(last):
        raise InputError(_NOT_IN_THE_FILE)
    for wrapper in (wrapper for wrapper in then if wrapper not in now):
        message = "the model was trained in {} with {}, which its environment now lacks".format(*wrapper)
        if wrapper[0] != "Shield":
            raise InputError(f"{message}; {REMEDY}")
        warnings.warn(message, stacklevel=1)
    if _was_normalised(model) and not normalised and last is None:
        warnings.warn(
            "the model was trained under VecNormalize, and is played without; that is right only for norm_obs=False",
            stacklevel=1,
        )


def _is_raw(observations: Any) -> bool:
    try:
        check_raw(as_batch(observations))
    except InputError:
        return False
    return True


def _variant(model: Any, stack: WrapperStack) -> Variant:
    """Where nothing tells it, the default one that suits the model's actions."""
    discrete = isinstance(model.action_space, gym.spaces.Discrete)
    problem = Problem.ONE_MAX_SEARCH if discrete else Problem.ONE_WAY_TRADING
    return stack.variant or Variant(problem, bool(getattr(model, "reveal_horizon", False)))


def _takes_masks(model: Any) -> bool:
    return "action_masks" in inspect.signature(model.predict).parameters


def _check_spaces(model: Any, observation_space: Any, action_space: Any) -> None:
    for kind, own, given in (
        ("observations", model.observation_space, observation_space),
        ("actions", model.action_space, action_space),
    ):
        boxes = isinstance(own, gym.spaces.Box) and isinstance(given, gym.spaces.Box) and own.shape == given.shape
        if own != given and not (boxes and np.allclose([own.low, own.high], [given.low, given.high])):
            raise InputError(
                f"the model's {kind} are {own}, but the wrappers known make {given}; {REMEDY}. "
                "If it only takes the clock, set model.reveal_horizon = True"
            )


class BareModel(InternalAgent):
    """One that takes the environment's own observations and actions."""

    def __init__(self, model: Any, stack: WrapperStack) -> None:
        super().__init__(_variant(model, stack))
        _check_spaces(model, self.variant.observation_space(), self.problem.action_space())
        _check_traces(model, self.variant.observation_space(), stack.normalised, raw=True)
        if _takes_masks(model):
            raise InputError(f"the model takes action masks, and no wrapper that makes them is known; {REMEDY}")
        self.model = model
        self.observation_space = model.observation_space
        self.reveal_horizon = self.variant.clock
        self.trained_on = self.variant

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        return ask_model(self.model, observation, state, episode_start, deterministic)


class WrappedModel(WrappedPolicy):
    def __init__(self, model: Any, stack: WrapperStack, source: Any = None) -> None:
        """`source` is the environment that the stack was read from."""
        super().__init__(_variant(model, stack))
        self.model = model
        self._stack = stack
        self._seed = 0
        self._masked = _takes_masks(model)
        self.batched = stack.around_one is None
        self.reveal_horizon = self.variant.clock
        self.trained_on = stack.variant
        if stack.variant is not None:
            self._inspect(source)

    def playing_in(self, env: Any) -> WrappedPolicy:
        twin: Any = super().playing_in(env)
        if self.trained_on is None:  # the function wraps whatever is played
            InternalAgent.__init__(twin, env)
            twin._inspect()
        return twin

    def _inspect(self, source: Any = None) -> None:
        env = self._stack.build(ProxySimulator(1, self.variant))
        _check_spaces(self.model, env.observation_space, env.action_space)
        normalised = self._stack.normalised or is_normalised(env)
        raw = all(type(layer) in (VecShield, VecEncoding, ProxyVecEnv) for layer in layers(env))
        _check_traces(self.model, env.observation_space, normalised, raw)
        if self._stack.reward is None and may_read_rewards(env):
            warnings.warn(
                "nothing tells which reward the model was trained with, so its wrappers get the default one; if they "
                "show it to the policy, pass an environment in those wrappers: ota_agents.from_sb3(model, env)",
                stacklevel=1,
            )
        check_normalisers(self.model, env, source)
        if self._masked and not env.has_attr("action_masks"):
            raise InputError(f"the model takes action masks, and none of its wrappers makes them; {REMEDY}")
        promises = (vars(layer).get("promise") for layer in layers(env))
        self.promise = next((promise for promise in promises if isinstance(promise, Promise)), None)
        self.written_for = self.promise.profile.bounds if self.promise and self.promise.profile else None

    def set_random_seed(self, seed: int) -> None:
        self._seed = seed * 1_000_003 % 2**31

    def _quote_alone(self, rows: Floats) -> Quote:
        low, high = self._stack.bounds or self.written_for or (np.nan, np.nan)
        return quote(rows, np.where(np.isclose(rows[:, BAND] * high, low), low, np.nan), high, self.problem.sign)

    def _coroutine(self, count: int) -> PolicyCoroutine:
        proxy = ProxySimulator(count, self.variant, self._stack.reward or "ratio")
        env = self._stack.build(proxy)
        model = self.model
        masked = self._masked
        self._seed += 1  # for wrappers that draw at random
        for layer in layers(env):
            if hasattr(layer, "envs"):
                layer.seed(self._seed)

        def policy(env: Any, observations: Any, state: Any, starts: Bools, deterministic: bool) -> tuple[Any, Any]:
            if isinstance(observations, np.ndarray) and np.isnan(observations).any():
                raise InputError(
                    "the model's wrappers show NaN. If they read real prices or rewards, tell the agent where it "
                    "plays: ota_agents.make(agent, env)"
                )
            masks = {"action_masks": np.stack(env.env_method("action_masks"))} if masked else {}
            return ask_model(model, observations, state, starts, deterministic, **masks)

        return PolicyCoroutine(proxy, env, policy)
