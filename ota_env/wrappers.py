"""The shield: whatever acts in it keeps a guarantee."""

from abc import ABC
from inspect import signature
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import EpisodeOverError, InputError
from ota_env.basics.stacks import is_vec_env
from ota_env.envs.shielding import ShieldConnection
from ota_env.envs.single import ConversionEnv
from ota_env.guarantees.profile import Profile
from ota_env.guarantees.promise import Promise, promise_from
from ota_env.guarantees.spelling import plain_keywords, shield_keywords
from ota_env.rules.labels import after_wrapper

__all__ = ["Shield"]


class Shield(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs, ABC):
    """Clips each action to the safe corridor, and sets `info["intervened"]` when it had to.

    The clipping is done by the environment itself, on its own state, so wrappers above and beneath cannot defeat it.

    Args:
        env: One of our environments under any wrappers: single, Gymnasium's vector kind, or Stable-Baselines3's.
        lam: Keep the (η, γ) of this λ. Or give a whole `Promise` here, in place of all the keywords.
        tolerance: With `lam`, keep γ and, in place of η, the best ratio possible for a best price within
            P(1 ± tolerance).
        profile: Keep this profile instead.
        slack: Keep only a γ whose excess is 1 + slack times the least possible. The only kind under a rate limit.
        finite_horizon: With `slack`, count the prices that are left, which lowers that γ. It needs the clock.

    Raises:
        InputError: If the promise cannot be made, or at the step from which it could not be kept.

    Examples:
        >>> safe = Shield(gym.make("OneWayTrading-v0"), lam=0.5)
        >>> _ = safe.reset(options={"prices": [8, 2], "prediction": 10})
        >>> info = safe.step([0.0])[4]
        >>> info["intervened"], round(float(info["sold"]), 4)
        (True, 0.0636)
    """

    def __new__(cls, env: Any = None, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(env, VectorEnv):
            return VectorShield(env, promise_from(*arguments, **keywords))
        if is_vec_env(env):
            from ota_env.envs.vec_shield import VecShield

            return Shield.register(VecShield)(env, promise_from(*arguments, **keywords))
        return super().__new__(cls)

    def __init__(
        self,
        env: Any,
        lam: float | Promise | None = None,
        tolerance: float | None = None,
        profile: Profile | None = None,
        slack: float | Promise | None = None,
        finite_horizon: bool = False,
    ) -> None:
        if not isinstance(env, gym.Env):
            raise InputError(f"{env!r} is not an ota-env environment; for an agent, use ota_agents.Shielded")
        super().__init__(env)
        self.promise = promise_from(lam, tolerance, profile, slack, finite_horizon)
        RecordConstructorArgs.__init__(self, **shield_keywords(self.promise))
        self._connection = ShieldConnection(self, self.promise)
        self._bare_env: Any = env if type(env).step is ConversionEnv.step else None
        self.observation_space = after_wrapper(env.observation_space, "Shield", plain_keywords(self.promise))

    __new__.__signature__ = signature(__init__)  # type: ignore[attr-defined]  # for help()

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """A task's own shield is made by the task's entry points, so its spec lists no wrapper."""
        is_the_tasks = hasattr(self.observation_space, "ota_task") and self.env is self._bare_env
        return self.env.spec if is_the_tasks else super().spec

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return self._connection.reset(self.env.reset, seed=seed, options=options)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if self.env is self._bare_env:
            return self._bare_env.step_within(self.promise, action)  # type: ignore[attr-defined]
        answer, (intervened,) = self._connection.step(self.env.step, action)
        answer[4]["intervened"] = bool(intervened)
        return answer

    def action_masks(self) -> Bools:
        """Whether holding, and converting everything, is safe now."""
        try:
            return self._connection.masks()[0]
        except EpisodeOverError:
            return np.array([True, False])  # as for an episode that has ended


@Shield.register
class VectorShield(VectorWrapper):
    """What `Shield` makes of a Gymnasium vector environment."""

    def __init__(self, env: VectorEnv, promise: Promise) -> None:
        super().__init__(env)
        self.promise = promise
        self._connection = ShieldConnection(self, promise)
        self._everywhere = np.ones(env.num_envs, bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return self._connection.reset(self.env.reset, seed=seed, options=options)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Any]:
        answer, flags = self._connection.step(self.env.step, actions)
        changed = np.atleast_1d(flags[0]) if len(flags) == 1 else np.hstack(flags)
        info = answer[4]
        if isinstance(info, list):  # as DictInfoToList makes it
            for one, flag in zip(info, changed.tolist(), strict=True):
                one["intervened"] = flag
        else:
            info["intervened"] = changed
            info["_intervened"] = self._everywhere.copy()
        return answer

    def action_masks(self) -> Bools:
        return self._connection.masks()
