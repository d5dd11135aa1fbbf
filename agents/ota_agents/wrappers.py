"""Features and action encodings, for single, vector and Stable-Baselines3 environments alike.

The order is `Features(Encoding(Shield(env)))`; each can be left out.
"""

import warnings
from abc import ABC
from inspect import signature
from numbers import Real
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorActionWrapper, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ota_agents.policies.encodings import Decoder, guiding_lam
from ota_agents.policies.features import FeatureMap
from ota_env.basics.errors import InputError, UnknownArgumentError
from ota_env.basics.stacks import is_vec_env
from ota_env.envs.sampler import RESET_MASK
from ota_env.guarantees.promise import Promise, promise_from
from ota_env.guarantees.spelling import keywords_of
from ota_env.rules.labels import after_wrapper
from ota_env.rules.observation import RAW_ONLY
from ota_env.rules.variant import Variant

__all__ = ["Encoding", "Features"]

DEFAULT_LAM = 0.8


class Features(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs, ABC):
    """Replaces the observation with float32 inputs that a small network learns from quickly.

    The clock, a rate limit and a forecast each add inputs where the environment has them.

    Args:
        env: One of our environments: single, Gymnasium's vector kind, or Stable-Baselines3's.
        lam: Picks the OTA whose move is one of the inputs. A whole `Promise` picks that of its λ, or else of λ = 1.
        horizon: A typical episode's length. It adds the steps so far, the move since the opening, the trend and the
            volatility.

    Raises:
        InputError: If a wrapper beneath changes the observations.
    """

    def __new__(cls, env: Any = None, *arguments: Any, **keywords: Any) -> Any:
        for name in keywords.keys() & {"tolerance", "slack", "finite_horizon"}:
            raise UnknownArgumentError(f"Features keeps no promise, so it takes no {name}; give that to Shield")
        if isinstance(env, VectorEnv):
            return _VectorFeatures(env, feature_map(env, env.single_observation_space, *arguments, **keywords))
        if is_vec_env(env):
            from ota_agents.policies.vec_wrappers import VecFeatures

            return Features.register(VecFeatures)(env, feature_map(env, env.observation_space, *arguments, **keywords))
        return super().__new__(cls)

    def __init__(self, env: Any, lam: float | Promise = DEFAULT_LAM, horizon: float | None = None) -> None:
        super().__init__(env)
        self.feature_map = feature_map(env, env.observation_space, lam, horizon)
        RecordConstructorArgs.__init__(self, lam=self.feature_map.settings["lam"], horizon=horizon)
        self.observation_space = after_wrapper(
            env.observation_space, "Features", self.feature_map.settings, self.feature_map.space
        )

    __new__.__signature__ = signature(__init__)  # type: ignore[attr-defined]  # for help()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        features, self._memory = self.feature_map(observation[None], None, None)
        return features[0], info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        features, self._memory = self.feature_map(observation[None], self._memory, None)
        return features[0], reward, terminated, truncated, info


class Encoding(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs, ABC):
    """Gives the action of a fractional problem another meaning.

    - `"corridor"`: a place in the corridor of `lam` and `tolerance`, or of `slack`: the least at 0, the most at 1.
    - `"target"`: the total to have converted, from none at -1 to all at 1.
    - `"shift"`: OTA at `lam`, shown a price θ^(action / 4) times as good. Action 0 is exactly OTA.
    - `"plan"`: the planner, shown a price θ^(action / 10) times as good. It needs a forecast and the clock.
    - `"fraction"`: the environment's own meaning.

    Args:
        env: One of our environments: single, Gymnasium's vector kind, or Stable-Baselines3's.
        encoding: One of the above.
        lam: For `"shift"` and `"corridor"`; 0.8 unless a slack is given. Or a whole `Promise`, as for `Shield`.
        tolerance: For `"corridor"`, as for `Shield`.
        slack: For `"corridor"`, in place of `lam`.
        finite_horizon: For `"corridor"`, as for `Shield`.

    Raises:
        InputError: If the problem is a search, or the environment lacks what the encoding needs.
    """

    def __new__(cls, env: Any = None, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(env, VectorEnv):
            return _VectorEncoding(env, decoder(env, env.single_observation_space, *arguments, **keywords))
        if is_vec_env(env):
            from ota_agents.policies.vec_wrappers import VecEncoding

            return Encoding.register(VecEncoding)(env, decoder(env, env.observation_space, *arguments, **keywords))
        return super().__new__(cls)

    def __init__(
        self,
        env: Any,
        encoding: str = "shift",
        lam: float | Promise | None = None,
        tolerance: float | None = None,
        slack: float | Promise | None = None,
        finite_horizon: bool = False,
    ) -> None:
        super().__init__(env)
        self._core = env.unwrapped
        self.decoder = decoder(env, self._core.observation_space, encoding, lam, tolerance, slack, finite_horizon)
        RecordConstructorArgs.__init__(self, **self.decoder.settings)
        self.observation_space = after_wrapper(env.observation_space, "Encoding", self.decoder.settings)

    __new__.__signature__ = signature(__init__)  # type: ignore[attr-defined]  # for help()

    def action(self, action: Any) -> Any:
        return self.decoder.in_env(self._core.observation[None], np.asarray(action)[None], self._core)[0]


def feature_map(env: Any, space: Any, lam: float | Promise = DEFAULT_LAM, horizon: float | None = None) -> FeatureMap:
    if isinstance(lam, Promise):
        keywords_of(lam, "Features")  # refuses one that has no OTA to show
        lam = guiding_lam(lam)
    return FeatureMap(_raw_variant(env, space), lam, horizon, vars(env).get("ota"))


def decoder(
    env: Any,
    space: Any,
    encoding: str = "shift",
    lam: float | Promise | None = None,
    tolerance: float | None = None,
    slack: float | Promise | None = None,
    finite_horizon: bool = False,
) -> Decoder:
    if slack is None and lam is None:
        lam = DEFAULT_LAM
    elif slack is not None and lam == DEFAULT_LAM:  # stored specs hold that default beside any slack
        warnings.warn(f"Encoding is given a slack, so its lam={lam} has no effect; leave that out", stacklevel=1)
        lam = None
    elif slack is not None and lam == 1:  # which is the OTA that goes with a slack, as saved models record it
        lam = None
    elif slack is not None and isinstance(lam, Real):
        raise InputError("Encoding is given both a lam and a slack; give one of them")
    promise = promise_from(lam, tolerance, None, slack, finite_horizon)
    keywords_of(promise, "Encoding")  # refuses a profile
    return Decoder(_raw_variant(env, space), encoding, promise)


def _raw_variant(env: Any, space: Any) -> Variant:
    variant = Variant.of(env)
    layer = env
    normalised = False
    while is_vec_env(layer):  # VecNormalize leaves the space as it was
        normalised = normalised or vars(layer).get("norm_obs", False)
        layer = vars(layer).get("venv")
    if normalised or space != variant.observation_space():
        raise InputError(f"a wrapper beneath changes the observations; {RAW_ONLY}, or apply that wrapper last")
    return variant


@Features.register
class _VectorFeatures(VectorWrapper):
    def __init__(self, env: VectorEnv, features: FeatureMap) -> None:
        if env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP) != AutoresetMode.NEXT_STEP:
            raise InputError("Features needs next-step autoreset; use that, or wrap each environment on its own")
        super().__init__(env)
        self.feature_map = features
        self._features = np.empty(0)
        self._memory = None
        self._restarting = np.zeros(env.num_envs, bool)
        self.single_observation_space = features.space
        self.observation_space = batch_space(features.space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        mask = (options or {}).get(RESET_MASK)  # Gymnasium's vector environments take it out of the options
        observations, info = self.env.reset(seed=seed, options=options)
        self._features, self._memory = self.feature_map.restart(observations, self._features, self._memory, mask)
        self._restarting[slice(None) if mask is None else mask] = False
        return self._features.copy(), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._features, self._memory = self.feature_map(observations, self._memory, self._restarting)
        self._restarting = terminated | truncated
        return self._features.copy(), rewards, terminated, truncated, info


@Encoding.register
class _VectorEncoding(VectorActionWrapper):
    def __init__(self, env: VectorEnv, decode: Decoder) -> None:
        super().__init__(env)
        self.decoder = decode
        self.ota = decode.ota

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        answer = self.env.reset(seed=seed, options=options)
        self._observations = answer[0].copy()
        return answer

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        answer = self.env.step(self.actions(actions))
        self._observations = answer[0].copy()
        return answer

    def actions(self, actions: Any) -> Any:
        return self.decoder.in_env(self._observations, actions, self.env)
