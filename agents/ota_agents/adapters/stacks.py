"""Reading the stack of wrappers that a model was trained in, so that it can be built again on another environment."""

import copy
import inspect
import pickle
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import gymnasium as gym
from gymnasium import wrappers
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecCheckNan,
    VecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
    VecVideoRecorder,
)

from ota_agents.adapters.layers import bottoms, is_normalised, layers, wrapped
from ota_agents.adapters.proxy import ProxySimulator
from ota_agents.agent import TrainingData
from ota_agents.policies.vec_wrappers import VecEncoding, VecFeatures
from ota_agents.wrappers import Encoding, Features
from ota_env.basics.errors import InputError
from ota_env.basics.stacks import base_env_caller, is_bare
from ota_env.envs.single import ConversionEnv
from ota_env.envs.vec_shield import VecShield
from ota_env.rules.labels import wrappers_in
from ota_env.rules.variant import Variant
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield

REMEDY = "pass ota_agents.from_sb3(model, wrap), where wrap(env) puts a fresh environment into the model's wrappers"
OURS: dict[str, Any] = {"Shield": Shield, "Encoding": Encoding, "Features": Features}
# These change nothing that a policy sees or does. A time limit is not one of the problem's rules.
_PASSIVE = {
    *(Monitor, VecMonitor, VecVideoRecorder, VecCheckNan, wrappers.RecordEpisodeStatistics, wrappers.RecordVideo),
    *(wrappers.OrderEnforcing, wrappers.PassiveEnvChecker, wrappers.TimeLimit, wrappers.HumanRendering),
    wrappers.RenderCollection,
}
Wrap = Callable[[Any], Any]


class ProxyVecEnv(NativeVecEnv):
    def __init__(self, proxy: ProxySimulator) -> None:
        variant = proxy.variant
        super().__init__(variant.problem, len(proxy.states), window=max(variant.best_count, 2), rate=variant.rate)
        self._set_up(self.scenario, proxy)


@dataclass(frozen=True)
class WrapperStack:
    variant: Variant | None = None
    bounds: tuple[float, float] | None = None
    reward: str | None = None
    """None where nothing tells which the model was trained with."""
    normalised: bool = False
    around_one: Wrap | None = None
    """Wrappers that take one environment at a time."""
    around_all: list[Wrap] = field(default_factory=list)
    """Those that take a `VecEnv`, from the inside out. They go around the former, unless that has made one itself."""

    def build(self, proxy: ProxySimulator) -> VecEnv:
        if self.around_one is None:
            env: VecEnv = ProxyVecEnv(proxy)
        else:
            single = wrapped(self.around_one, ConversionEnv.on(proxy.variant, self.bounds, proxy))
            if isinstance(single, VecEnv):
                return single
            env = DummyVecEnv([lambda: single])
        for wrap in self.around_all:
            env = wrap(env)
        return env


def labelled(space: Any) -> WrapperStack:
    """What an observation space tells: only our own wrappers label it."""
    ours: list[Wrap] = [partial(OURS[name], **settings) for name, settings in wrappers_in(space)]
    return WrapperStack(
        Variant.of_space(space),
        reward=getattr(space, "ota_reward", None),
        around_all=ours,
    )


def read_stack(env: Any, around_one: Wrap | None = None) -> WrapperStack:
    """A copy of this environment's wrappers as they are now. `around_one` replaces those that cannot be copied."""
    if not isinstance(env, gym.Env | VecEnv):
        raise InputError(f"{env!r} is no environment that Stable-Baselines3 takes; {REMEDY}")
    *above, bottom = layers(env)
    inside_out = _active(above)[::-1]
    singles = [layer for layer in inside_out if isinstance(layer, gym.Wrapper)]
    vectors = [layer for layer in inside_out if isinstance(layer, VecEnvWrapper)]
    stack = replace(labelled((singles or [bottom])[-1].observation_space), normalised=is_normalised(env))
    if _can_be_asked(bottom):
        reward, bounds, *_ = base_env_caller(bottom)("state_setup")[0]
        stack = replace(stack, variant=Variant.of(bottom), reward=reward, bounds=bounds)
    if around_one is not None:
        known = [wrap for layer in vectors if isinstance(layer, VecNormalize | VecFrameStack) for wrap in _again(layer)]
        return replace(stack, around_one=around_one, around_all=known)
    if len({_outline(slot) for layer in above for slot in vars(layer).get("envs", ())}) > 1:
        raise InputError(f"the model's environments are not all wrapped alike; {REMEDY}")
    _check_bottom(bottom)
    if any(type(layer) not in OURS.values() for layer in singles):
        snapshot = _copied(singles, ConversionEnv.on(Variant.of(bottom)))
        stack = replace(stack, around_one=partial(_copied, list(layers(snapshot))[-2::-1]), around_all=[])
    return replace(stack, around_all=[*stack.around_all, *(wrap for layer in vectors for wrap in _again(layer))])


def data_of(env: Any) -> list[TrainingData]:
    """The episodes that the slots of this environment play, as far as they are known."""
    return [data for bottom in bottoms(env) for data in _data_at(bottom)]


def _data_at(bottom: Any) -> list[TrainingData]:
    if _can_be_asked(bottom):
        return [TrainingData(*setup[2:]) for setup in base_env_caller(bottom)("state_setup")]
    first = TrainingData.of_space(bottom.observation_space)
    if first is None:
        return []
    has_other_slots = getattr(bottom, "num_envs", 1) > 1  # the space is only that of the first
    return [first, first._replace(series=None, split=None)] if has_other_slots else [first]


def _active(outside_in: list[Any]) -> list[Any]:
    """The layers that may change what a policy sees or does. Scaled rewards do only under one that may read them."""
    active: list[Any] = []
    for layer in outside_in:
        unread = type(layer) is wrappers.NormalizeReward and all(
            type(other) in OURS.values() or isinstance(other, VecEnv) for other in active
        )
        if type(layer) not in _PASSIVE and not unread:
            active.append(layer)
    return active


def _outline(env: Any) -> str:
    return repr([list(map(type, layers(env))), wrappers_in(env.observation_space)])


def _can_be_asked(bottom: Any) -> bool:
    if getattr(bottom, "closed", False):
        return False
    try:
        base_env_caller(bottom)
    except InputError:
        return False
    return True


class _MatchesForeignWrappers(type):
    def __instancecheck__(cls, layer: Any) -> bool:
        return type(layer) not in {*_PASSIVE, *OURS.values(), wrappers.NormalizeReward}


class ForeignWrapper(metaclass=_MatchesForeignWrappers):
    """For `env_is_wrapped`, which is all that a worker process can safely be asked about its wrappers' classes."""


def _check_bottom(bottom: Any) -> None:
    """Refuse, or else tell of, whatever acts on the policy where `layers` cannot see it."""
    if is_bare(bottom):
        known = all(getattr(bottom, name).__module__.startswith("ota_env.") for name in ("reset", "step"))
        known = known or type(bottom) is NativeVecEnv
    else:
        known = _can_be_asked(bottom)
        if known and any(bottom.env_is_wrapped(ForeignWrapper)):
            shown = bottom.env_method("__str__")[0]
            raise InputError(f"a wrapper of {shown} runs in another process, where it cannot be copied; {REMEDY}")
        if known and len({repr(wrappers_in(space)) for space in bottom.get_attr("observation_space")}) > 1:
            raise InputError(f"the model's environments are not all wrapped alike; {REMEDY}")
    if not known:
        cause = "has been closed" if getattr(bottom, "closed", False) else "is of a class of your own"
        warnings.warn(
            f"the model's environment {cause}, so only ota-env's own wrappers in it are known and played; "
            f"if it did more, {REMEDY}",
            stacklevel=1,
        )


def _again(layer: VecEnvWrapper) -> list[Wrap]:
    kind: type = type(layer)
    if kind in (VecShield, VecEncoding, VecFeatures):
        return labelled(layer.observation_space).around_all[-1:]
    if kind is VecNormalize:
        return [partial(_normalised, pickle.dumps(layer))] if layer.norm_obs else []
    if kind is VecFrameStack:
        order = {True: "first", False: "last", None: None}[getattr(layer.stacked_obs, "channels_first", None)]
        return [partial(VecFrameStack, n_stack=layer.stacked_obs.n_stack, channels_order=order)]
    raise InputError(f"{kind.__name__} cannot be copied to other episodes; {REMEDY}, DummyVecEnv included")


def _normalised(statistics: bytes, env: VecEnv) -> VecNormalize:
    twin = pickle.loads(statistics)  # of our own making; this is how a VecNormalize parts from its environment
    twin.set_venv(env)
    twin.training = False
    return twin


def _copied(inside_out: list[Any], env: Any) -> Any:
    """These wrappers around `env`. Whatever they hold of the old stack becomes the same part of the new one."""
    memo = {id(layer): env for layer in layers(inside_out[0].env)}
    for layer in inside_out:
        memo |= {id(skipped): env for skipped in layers(layer.env) if id(skipped) not in memo}
        if any(map(_holds_an_environment, vars(layer).values())):
            raise InputError(f"a function in {type(layer).__name__} refers to the training environment; {REMEDY}")
        try:
            env = copy.deepcopy(layer, memo)
        except Exception as error:
            raise InputError(f"{type(layer).__name__} cannot be copied ({error}); {REMEDY}") from error
        env.observation_space = layer.observation_space  # some wrappers set theirs on what they wrap
    return env


def _holds_an_environment(value: Any) -> bool:
    """A function is never copied, so it would go on reading the old environment. Gymnasium's read only constants."""
    if not inspect.isfunction(value) or value.__module__.startswith("gymnasium."):
        return False
    held = inspect.getclosurevars(value)
    referred = *held.nonlocals.values(), *held.globals.values(), *(value.__defaults__ or ())
    return any(isinstance(one, gym.Env | VecEnv) for one in referred)


def may_read_rewards(env: Any) -> bool:
    """Whether a wrapper that is not known to ignore rewards sees them."""
    blind = {*_PASSIVE, *OURS.values(), VecShield, VecEncoding, VecFeatures, VecNormalize, VecFrameStack}
    maps_only = (gym.ActionWrapper.step, gym.ObservationWrapper.step)
    return any(
        type(layer) not in blind and type(layer).step not in maps_only
        for layer in layers(env)
        if isinstance(layer, gym.Wrapper | VecEnvWrapper)
    )
