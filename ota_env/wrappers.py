"""The shield: whatever acts in it keeps a guarantee."""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorObservationWrapper, VectorWrapper

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import EpisodeOverError, InputError
from ota_env.envs.single import ConversionEnv
from ota_env.guarantees.guard import Guard
from ota_env.guarantees.profile import Profile
from ota_env.guarantees.promise import FixedPromise, check_band_shown, check_written_for, make_promise
from ota_env.rules.observation import check_raw_observations
from ota_env.rules.problem import search_fraction, trading_fraction

__all__ = ["Shield"]

_BENEATH = "{} lies beneath the shield and changes what it sees or does; apply Shield first"


class Shield(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Clips each action to the safe corridor, and sets `info["intervened"]` when it had to.

    `lam` keeps the paper's (η, γ). With a `tolerance` it keeps γ and, in place of η, the best ratio possible for a
    maximum within P(1 ± tolerance). `profile` keeps that profile instead. `env` may also be a vector environment.

    >>> safe = Shield(gym.make("OneWayTrading-v0"), lam=0.5)
    >>> _ = safe.reset(options={"prices": [8, 2], "prediction": 10})
    >>> info = safe.step([0.0])[4]
    >>> info["intervened"], round(info["sold"], 4)
    (True, 0.0636)
    """

    def __new__(cls, env: Any = None, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(env, VectorEnv):
            return VectorShield(env, *arguments, **keywords)
        if is_vec_env(env):
            from ota_env.sb3 import VecShield

            return VecShield(env, *arguments, **keywords)
        return super().__new__(cls)

    def __init__(
        self, env: Any, lam: float | None = None, tolerance: float | None = None, profile: Profile | None = None
    ) -> None:
        RecordConstructorArgs.__init__(self, lam=lam, tolerance=tolerance, profile=profile)
        if not isinstance(getattr(env, "unwrapped", None), ConversionEnv):
            raise InputError(f"{env!r} is not an ota-env environment; for an agent, use ota_agents.Shielded")
        _refuse_beneath(env, gym.ActionWrapper)
        super().__init__(env)
        self.promise = make_promise(env, lam, tolerance, profile)
        self._guard = Guard(self.promise)
        self._core = env.unwrapped  # read directly, so that observation wrappers cannot mislead the shield
        self._fraction = trading_fraction if self.promise.problem.fractional else search_fraction

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        answer = self.env.reset(seed=seed, options=options)
        if isinstance(self.promise, FixedPromise):
            check_written_for(self.promise.profile.bounds, *self._core.bounds)
        return answer

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        wanted = self._fraction(action)
        safe = self._guard.clip_one(self._core.observation.tolist(), wanted)
        answer = self.env.step(action if safe == wanted else self.promise.problem.action(safe))
        answer[4]["intervened"] = safe != wanted
        return answer

    def action_masks(self) -> Bools:
        """Whether holding, and converting everything, is safe now."""
        return self._guard.masks(self._core.observation[None])[0]


class VectorShield(VectorWrapper):
    """What `Shield` makes of a Gymnasium vector environment."""

    def __init__(
        self, env: VectorEnv, lam: float | None = None, tolerance: float | None = None, profile: Profile | None = None
    ) -> None:
        _refuse_beneath(env, VectorActionWrapper, VectorObservationWrapper)
        check_raw_observations(env.single_observation_space)
        super().__init__(env)
        self.promise = make_promise(env, lam, tolerance, profile)
        self._guard = Guard(self.promise)
        self._observations: Any = None

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        check_band_shown(self.promise, observations, info["prediction"])
        self._observations = observations.copy()
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        actions, changed = self._guard.correct(self._shown(), actions)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._observations = observations.copy()
        info["intervened"], info["_intervened"] = changed, np.ones(self.num_envs, bool)
        return observations, rewards, terminated, truncated, info

    def action_masks(self) -> Bools:
        return self._guard.masks(self._shown())

    def _shown(self) -> Any:
        if self._observations is None:
            raise EpisodeOverError("no episode is under way; call reset first")
        return self._observations


def is_vec_env(env: Any) -> bool:
    """Whether this is Stable-Baselines3's kind of vector environment, without importing torch to find out."""
    module = sys.modules.get("stable_baselines3.common.vec_env")
    return module is not None and isinstance(env, module.VecEnv)


def _refuse_beneath(env: Any, *kinds: type) -> None:
    while env is not env.unwrapped:
        if isinstance(env, kinds):
            raise InputError(_BENEATH.format(type(env).__name__))
        env = env.env
