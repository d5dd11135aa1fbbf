"""The shield of Stable-Baselines3's kind of vector environment. Importing this loads torch."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from ota_env.basics.arrays import Bools
from ota_env.envs.shielding import ShieldConnection
from ota_env.guarantees.promise import Promise
from ota_env.guarantees.spelling import plain_keywords
from ota_env.rules.labels import after_wrapper


class VecShield(VecEnvWrapper):
    """What `Shield` makes of a `VecEnv`."""

    def __init__(self, env: VecEnv, promise: Promise) -> None:
        super().__init__(env, after_wrapper(env.observation_space, "Shield", plain_keywords(promise)))
        self.promise = promise
        self._connection = ShieldConnection(env, promise)

    def reset(self) -> Any:
        answer = self._connection.reset(self.venv.reset)
        self.reset_infos = self.unwrapped.reset_infos
        return answer

    def step_async(self, actions: np.ndarray) -> None:
        self._connection.enter()
        self._connection.run(self.venv.step_async, actions)

    def step_wait(self) -> Any:
        answer = self._connection.run(self.venv.step_wait)
        for info, changed in zip(answer[3], np.hstack(self._connection.leave()).tolist(), strict=True):
            info["intervened"] = changed
        self.reset_infos = self.unwrapped.reset_infos
        return answer

    def action_masks(self) -> Bools:
        return self._connection.masks()

    def has_attr(self, attr_name: str) -> bool:
        return attr_name == "action_masks" or self.venv.has_attr(attr_name)

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        if method_name == "action_masks":  # how sb3-contrib's MaskablePPO asks
            return list(self.action_masks()[list(self._get_indices(indices))])
        return self.venv.env_method(method_name, *method_args, indices=indices, **method_kwargs)
