"""What `Features` and `Encoding` make of a Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from ota_agents.learning.encodings import Decoder
from ota_agents.learning.features import FeatureMap
from ota_env.sb3 import check_raw


class VecFeatures(VecEnvWrapper):
    def __init__(self, env: VecEnv, features: FeatureMap) -> None:
        check_raw(env)
        super().__init__(env, observation_space=features.space)
        self._map = features

    def reset(self) -> Any:
        features, self._memory = self._map(np.asarray(self.venv.reset()), None, None)
        return features

    def step_wait(self) -> Any:
        observations, rewards, done, infos = self.venv.step_wait()
        features, self._memory = self._map(np.asarray(observations), self._memory, done)
        ended = np.flatnonzero(done)
        for slot, blank in zip(ended.tolist(), np.zeros_like(features[ended]), strict=True):
            infos[slot]["terminal_observation"] = blank  # as the features of any ended episode are
        return features, rewards, done, infos


class VecEncoding(VecEnvWrapper):
    changes_actions = True  # so that a shield refuses to go on top

    def __init__(self, env: VecEnv, decode: Decoder) -> None:
        check_raw(env)
        super().__init__(env)
        self._decode, self.ota = decode, decode.ota

    def reset(self) -> Any:
        observations = self.venv.reset()
        self._observations = np.array(observations)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self._decode(self._observations, actions))

    def step_wait(self) -> Any:
        answer = self.venv.step_wait()
        self._observations = np.array(answer[0])
        return answer
